"""`regress`: accelerated life tests, with standard errors and bounds at use conditions."""

import math
from collections.abc import Mapping
from functools import partial
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri
from numpy.typing import ArrayLike

from jweib.estimation._regression import Regression, regression
from jweib.inference._design import Design, conditions_of, describe_bad_column, design_of, names_of
from jweib.inference._interval import IntervalResult
from jweib.inference._options import Alternative, Quantity
from jweib.inference.bounds._quantities import LogFrame, Target
from jweib.inference.bounds._requests import (
    Ends,
    flat_points,
    open_sides,
    points_for,
    shape_of_points,
    spread_points,
    tail_probability,
)
from jweib.model._arguments import probability, row_parameter, within
from jweib.model._call import Call
from jweib.model._containers import SampleAxis, misalignment, origin_of
from jweib.model._data import Data, origin_of_data, rows_of
from jweib.model._labelled import labelled
from jweib.model._result import Result, optional_label, result
from jweib.model._rows import Rows
from jweib.model._status import Fault, Status
from jweib.model._weibull import Weibull, fitted
from jweib.numerics._linear import dot
from jweib.runtime._arrays import Numeric
from jweib.runtime._choice import Choice
from jweib.runtime._errors import DataError, warn
from jweib.runtime._extras import require

if TYPE_CHECKING:
    from pandas import DataFrame

Covariates: TypeAlias = ArrayLike | Mapping[Any, Any]
"""An array, a pandas or Polars DataFrame or Series, or a mapping from names to columns."""

_MAX_COVARIATES = 200


class _Fields(NamedTuple):
    intercept: Array
    coef: Array
    shape: Array
    stderr: Array
    cov: Array
    loglik: Array
    fit: Regression


def _kernel(rows: Rows, covariates: Array, shape: Array | None) -> tuple[_Fields, Array]:
    fit, fault = regression(rows, covariates, shape)
    uncentre = jnp.eye(len(fit.cov), dtype=fit.cov.dtype).at[0, 1:-1].set(-fit.centre)
    cov = dot(uncentre, fit.cov, uncentre.T)
    intercept, variances = fit.level - dot(fit.centre, fit.coef), jnp.diagonal(cov)
    stderr = jnp.sqrt(variances) if shape is None else jnp.pad(jnp.sqrt(variances[:-1]), (0, 1))
    return _Fields(intercept, fit.coef, fit.shape, stderr, cov, fit.loglik, fit), fault


def _laws(fit: Regression, conditions: Array) -> tuple[tuple[Array, Array], Array]:
    scale = jnp.exp(fit.level + dot(conditions - fit.centre, fit.coef))
    return (jnp.full_like(scale, fit.shape), scale), jnp.int32(0)


def _bounds(
    fit: Regression,
    conditions: Array,
    at: Array,
    alpha: Array,
    *,
    of: Quantity,
    alternative: Alternative,
) -> tuple[Ends, Array]:
    estimates = jnp.concatenate([fit.level[None], fit.coef, jnp.log(fit.shape)[None]])

    def one(condition: Array, at: Array) -> Ends:
        target = Target(Choice.of(of), at, LogFrame(jnp.zeros_like(alpha), jnp.ones_like(alpha)))

        def coordinate(x: Array) -> Array:
            log_scale = x[0] + dot(condition - fit.centre, x[1:-1])
            return target.coordinate(jnp.stack([x[-1], jnp.exp(x[-1]) * log_scale]))

        centre, gradient = jax.value_and_grad(coordinate)(estimates)
        variance = dot(gradient, fit.cov, gradient)  # 0 for a known shape
        spread = jnp.where(variance == 0, 0, jnp.sqrt(jnp.where(variance == 0, 1, variance)))
        margin = -ndtri(alpha) * spread
        ends = target.value(centre - margin), target.value(centre + margin)
        return Ends(target.value(centre), *open_sides(*ends, of, 0, alternative))

    return jax.vmap(lambda condition: jax.vmap(partial(one, condition))(at))(conditions), jnp.int32(
        0
    )


@result
class RegressionResult(Result):
    """A regression. `stderr` and `cov` are of the intercept, `coef` and the log shape, in order."""

    _title: ClassVar[str] = "Weibull regression: log scale = intercept + covariates @ coef"
    intercept: Numeric
    coef: Numeric
    shape: Numeric
    stderr: Numeric
    cov: Numeric
    loglik: Numeric
    _fit: Regression
    status: Numeric
    _design: Design | None = optional_label(None)
    _caution: str | None = optional_label(None)

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each of `coef`. A category has one for each level but its first."""
        return names_of(self._design, self.coef.shape[-1])

    def _lines(self) -> list[tuple[str, str]]:
        return [("names", ", ".join(self.names))] * (self._design is not None) + super()._lines()

    def table(self, *, confidence_level: float = 0.95) -> "DataFrame":
        """A pandas DataFrame of the estimates, with Wald tests against 0 and Wald bounds.

        Its rows are the intercept, the `names` and, unless it was known, the log shape.
        """
        pandas = require("pandas", "pandas", "table")
        level = float(probability("confidence_level", confidence_level))
        if self._caution:
            warn(self._caution)
        ends = (np.asarray(x)[..., None] for x in (self.intercept, np.log(self.shape)))
        estimate = np.concatenate([next(ends), self.coef, next(ends)], axis=-1)
        terms, stderr = ["intercept", *self.names, "log shape"], np.asarray(self.stderr)
        if np.any(stderr[..., -1] == 0):
            terms, estimate, stderr = terms[:-1], estimate[..., :-1], stderr[..., :-1]
        z, margin = estimate / stderr, NormalDist().inv_cdf((1 + level) / 2) * stderr
        columns = {"estimate": estimate, "stderr": stderr, "z": z}
        columns["pvalue"] = np.vectorize(math.erfc)(np.abs(z) / math.sqrt(2))
        columns |= {"low": estimate - margin, "high": estimate + margin}
        index = self._index(np.shape(self.status), ("term", terms))
        return pandas.DataFrame({name: x.ravel() for name, x in columns.items()}, index=index)

    def _at_conditions(
        self, covariates: Covariates, *others: Any
    ) -> tuple[Call, Numeric, tuple[int, ...]]:
        """A call over the batch, the conditions as a matrix, and their own shape."""
        covariates, by_name = conditions_of(self._design, covariates)
        conditions = within("covariates", covariates, -np.inf, np.inf, "finite")
        width = self.coef.shape[-1]
        if width == 1 and not by_name and (conditions.ndim < 2 or conditions.shape[-1] != 1):
            conditions = conditions[..., None]
        if conditions.shape[-1:] != (width,):
            raise DataError(
                f"each condition needs {width} covariates, not shape {conditions.shape}"
            )
        call = Call(None, self.shape, others=(conditions, others))
        return call, conditions.reshape(-1, width), conditions.shape[:-1]

    def predict(self, covariates: Covariates) -> Weibull:
        """The fitted law at each condition: a table with the fit's columns, or an array of them."""
        call, conditions, shape = self._at_conditions(covariates)
        laws, _ = call.map(_laws, self._fit, shared=(conditions,))
        return fitted(*call.deliver([x.reshape(call.batch + shape) for x in laws]), 0.0)

    def interval(
        self,
        covariates: Covariates,
        of: Quantity = "quantile",
        *,
        at: ArrayLike | None = None,
        confidence_level: ArrayLike = 0.95,
        alternative: Alternative = "two-sided",
    ) -> IntervalResult:
        """Wald bounds at each condition, such as the B10 life in use; see `jweib.interval`."""
        at, (level, alpha) = points_for(of, at), tail_probability(confidence_level, alternative)
        if of == "loc":
            raise DataError("a regression has no loc")
        call, conditions, shape = self._at_conditions(covariates, at, level)
        points = flat_points(call, at)
        options = {"of": of, "alternative": alternative}
        bounds, _ = call.map(_bounds, self._fit, shared=(conditions, points, alpha), **options)
        full = call.batch + shape + shape_of_points(at)
        at = spread_points(call, at, full)
        ends, exact = Ends(*(x.reshape(full) for x in bounds)), self.status < Status.OK.value
        values = at, *ends, call.spread(call.cast(level)), None, self.status, exact
        if self._caution:
            warn(self._caution)
        return IntervalResult(*call.deliver(values), of, alternative, "wald")


def _check_index(data: Data, covariates: Covariates) -> None:
    for part in covariates.values() if isinstance(covariates, Mapping) else [covariates]:
        difference = misalignment(origin_of_data(data), origin_of(part))
        if difference == "order":
            raise DataError(
                "the index of the covariates differs from that of the times, so their rows would"
                " not be paired rightly; align them, as with covariates.loc[times.index]"
            )
        if difference:
            warn(
                "the covariates have other index numbers than the times, and are paired with them"
                " by position; give both the same index"
            )
            return


def _refuse_bad_column(call: Call, fault: Numeric, matrix: Numeric, design: Design | None) -> None:
    """For one concrete sample, the covariate at fault has a name."""
    if not call.traced and not call.batch and fault in (Fault.BAD_COVARIATE, Fault.COLLINEAR):
        live, names = np.asarray(call.unpadded.live), names_of(design, matrix.shape[-1])
        detail = describe_bad_column(np.asarray(matrix, call.dtype), live, names)
        raise Fault(int(fault)).error(detail)


@labelled
def regress(
    data: Data, covariates: Covariates, *, shape: ArrayLike | None = None, axis: SampleAxis = -1
) -> RegressionResult:
    """Fit log scale = intercept + covariates @ coef with one shape, under any censoring.

    `covariates` has a row for each row of the data and a column for each covariate; a vector is one
    covariate. Use 1 / kelvin for Arrhenius and log stress for the inverse power law. They need no
    scaling. The columns of a DataFrame go by name, and each category or column of text is coded
    against its first level. `shape` fixes the shape; 1 is the exponential law.

    >>> kelvin = np.repeat([420.0, 450.0], 4)
    >>> result = regress([900, 1400, 1900, 2600, 210, 330, 400, 620], 1 / kelvin)
    >>> b10 = result.interval(1 / 400, "quantile", at=0.1)
    >>> print(f"{result.coef[0]:.0f} {b10.estimate:.0f} [{b10.low:.0f}, {b10.high:.0f}]")
    9213 2639 [1181, 5896]
    """
    rows, (design, matrix) = rows_of(data, axis), design_of(covariates)
    _check_index(data, covariates)
    length = rows.time.shape[-1]
    one_each = matrix.shape == rows.time.shape and matrix.shape[-2:-1] != (length,)
    if design is None and (matrix.ndim == 1 or one_each):
        matrix = matrix[..., None]
    if matrix.ndim < 2 or matrix.shape[-2] != length:
        raise DataError(
            f"mismatched lengths: covariates has shape {matrix.shape} for {length} rows"
        )
    if not 1 <= matrix.shape[-1] <= min(_MAX_COVARIATES, length - 1):
        raise DataError(
            f"{matrix.shape[-1]} covariates for {length} rows: there must be at least 1, fewer than"
            f" the rows, and at most {_MAX_COVARIATES}"
        )
    known = None if shape is None else row_parameter("shape", shape, positive=True)
    call = Call(rows, np.zeros(matrix.shape[:-2]), known, others=matrix)
    values, fault = call.map(_kernel, call.rows, call.spread_rows(matrix, 1), call.parameters[1])
    _refuse_bad_column(call, fault, matrix, design)
    values, status = call.finish(values, fault, loc=0.0)
    return RegressionResult(*values, status, design, call.caution(fault))
