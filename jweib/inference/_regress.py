"""`regress`: accelerated life tests, with standard errors and bounds at use conditions."""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, TypeAlias, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.estimation._regression import Regression, regression
from jweib.inference._design import Design, conditions_of, describe_bad_column, design_of, names_of
from jweib.inference._interval import IntervalResult
from jweib.inference._method_result import advising
from jweib.inference._options import Alternative, Quantity, RegressionMethod
from jweib.inference.bounds._conditions import Fitted, regression_bounds
from jweib.inference.bounds._method import Question
from jweib.inference.bounds._method_choice import settle_method
from jweib.inference.bounds._requests import (
    Ends,
    ends_of,
    flat_points,
    points_for,
    requests_for,
    shape_of_points,
    spread_points,
    tail_probability,
)
from jweib.inference.bounds._two_parameter import SHARING
from jweib.model._arguments import check_choice, probability, row_parameter, within
from jweib.model._call import Call
from jweib.model._containers import SampleAxis, misalignment, origin_of
from jweib.model._data import Data, origin_of_data, rows_of
from jweib.model._labelled import labelled
from jweib.model._result import Result, optional_label, result
from jweib.model._rows import Rows
from jweib.model._status import Fault
from jweib.model._weibull import Weibull, fitted
from jweib.numerics._linear import dot
from jweib.runtime._arrays import Numeric, namespace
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


def _kept(rows: Rows, covariates: Any) -> Fitted:
    """A copy of the data, which later changes to them cannot reach."""
    return jax.tree.map(
        lambda x: x.copy() if isinstance(x, np.ndarray) else x, Fitted(rows, covariates)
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
    _known_shape: bool = optional_label(False)
    # These two are no part of the pytree, so that the fits of any samples have one structure.
    _caution: ClassVar[str | None] = None
    _data: ClassVar[Fitted | None] = None

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each of `coef`. A category has one for each level but its first."""
        return names_of(self._design, self.coef.shape[-1])

    def _lines(self) -> list[tuple[str, str]]:
        return [("names", ", ".join(self.names))] * (self._design is not None) + super()._lines()

    def table(
        self, *, confidence_level: float = 0.95, method: RegressionMethod = "wald"
    ) -> "DataFrame":
        """A pandas DataFrame of the estimates, with Wald tests against 0 and bounds by `method`.

        Its rows are the intercept, the `names` and, unless it was known, the log shape.
        """
        pandas = require("pandas", "pandas", "table")
        level = float(probability("confidence_level", confidence_level))
        if self._caution:
            warn(self._caution)
        ends = (np.asarray(x)[..., None] for x in (self.intercept, np.log(self.shape)))
        estimate = np.concatenate([next(ends), self.coef, next(ends)], axis=-1)
        terms, stderr = ["intercept", *self.names, "log shape"], np.asarray(self.stderr)
        known = np.any(stderr[..., -1] == 0)
        if known:
            terms, estimate, stderr = terms[:-1], estimate[..., :-1], stderr[..., :-1]
        z, margin = estimate / stderr, NormalDist().inv_cdf((1 + level) / 2) * stderr
        columns = {"estimate": estimate, "stderr": stderr, "z": z}
        columns["pvalue"] = np.vectorize(math.erfc)(np.abs(z) / math.sqrt(2))
        columns |= {"low": estimate - margin, "high": estimate + margin}
        if method != "wald":
            each_term = np.eye(self.coef.shape[-1] + 1)
            options: Any = None, level, "two-sided", method
            linear = self._bounds(each_term, "coef", *options)
            shape = None if known else self._bounds(each_term[0], "shape", *options)
            for name in ("low", "high"):
                with np.errstate(divide="ignore"):
                    last = [] if shape is None else [np.log(getattr(shape, name))[..., None]]
                columns[name] = np.concatenate([getattr(linear, name), *last], axis=-1)
        index = self._index(np.shape(self.status), ("term", terms))
        return pandas.DataFrame({name: x.ravel() for name, x in columns.items()}, index=index)

    def _conditions(self, covariates: Covariates) -> Numeric:
        """With the covariates along the last axis."""
        covariates, by_name = conditions_of(self._design, covariates)
        conditions = within("covariates", covariates, -np.inf, np.inf, "finite")
        width = self.coef.shape[-1]
        if width == 1 and not by_name and (conditions.ndim < 2 or conditions.shape[-1] != 1):
            conditions = conditions[..., None]
        if conditions.shape[-1:] != (width,):
            raise DataError(
                f"each condition needs {width} covariates, not shape {conditions.shape}"
            )
        return conditions

    def predict(self, covariates: Covariates) -> Weibull:
        """The fitted law at each condition: a table with the fit's columns, or an array of them."""
        conditions = self._conditions(covariates)
        call, (*shape, width) = Call(None, self.shape, others=conditions), conditions.shape
        laws, _ = call.map(_laws, self._fit, shared=(conditions.reshape(-1, width),))
        return fitted(*call.deliver([x.reshape((*call.batch, *shape)) for x in laws]), 0.0)

    def _settle(self, method: RegressionMethod, of: str) -> str:
        check_choice("method", method, get_args(RegressionMethod))
        if of == "loc":
            raise DataError("a regression has no loc")
        if method == "wald":
            return method
        if self._data is None:
            raise DataError(
                f"method={method!r} needs the data, which a result lacks if it has passed into or"
                " out of a JAX transform, or is from an older release; regress again here"
            )
        if of == "shape" and self._known_shape:
            raise DataError("a fixed shape has no interval of its own")
        if method == "calibrated":
            return "rstar" if self._data.rows.plain else "likelihood"
        return settle_method(method, Question(self._data.rows))

    def _bounds(
        self,
        contrasts: Numeric,
        of: Quantity | Literal["coef"],
        at: Numeric | None,
        confidence_level: ArrayLike,
        alternative: Alternative,
        method: RegressionMethod,
    ) -> IntervalResult:
        """For each contrast of the intercept and `coef`, along the last axis, and each of `at`."""
        used = self._settle(method, of)
        level, alpha = tail_probability(confidence_level, alternative)
        data = None if used == "wald" else self._data
        call = Call(data and data.rows, self.shape, others=(data, contrasts, at, level))
        data = data and Fitted(call.rows, call.spread_rows(data.covariates, 1))
        points, (*shape, width) = flat_points(call, at), contrasts.shape
        xp, contrasts = namespace(contrasts, points), call.cast(contrasts).reshape(-1, width)
        requests = requests_for(xp.tile(points, len(contrasts)), alpha, alternative)
        sides = len(requests.at) // (len(contrasts) * len(points))
        items = xp.tile(xp.repeat(contrasts, len(points), axis=0), (sides, 1)), requests
        quantity = call.choice("scale" if of == "coef" else of, SHARING)
        answers, fault = call.map(
            regression_bounds,
            self._fit,
            data,
            shared=(quantity, items),
            method=used,
            known_shape=self._known_shape,
            linear=of == "coef",
        )
        full, floor = (*call.batch, *shape, *shape_of_points(at)), -np.inf if of == "coef" else 0
        fault = call.check_options(fault, alpha, points)
        ends = call.blank(ends_of(answers, of, floor, alternative), fault)
        ends = Ends(*(end.reshape(full) for end in ends))
        values = spread_points(call, at, full), *ends, call.for_each_sample(level), None
        fresh = fault * (self.status == 0).astype(np.int32)  # the fit has told of its own
        (values, exact), status = call.finish((values, answers.preferred), fresh)
        bounds = IntervalResult(*values, status + self.status, exact, of, alternative, used)
        return advising(bounds, self._data and self._data.rows)

    def interval(
        self,
        covariates: Covariates | None,
        of: Quantity | Literal["coef"] = "quantile",
        *,
        at: ArrayLike | None = None,
        confidence_level: ArrayLike = 0.95,
        alternative: Alternative = "two-sided",
        method: RegressionMethod = "wald",
    ) -> IntervalResult:
        """Bounds at each condition, such as the B10 life in use; see `jweib.interval`.

        `of` may also be "coef". That and "shape" are the same everywhere, so `covariates` may be
        None. `method="calibrated"` is "rstar", or "likelihood" for intervals and truncation.
        """
        if of == "coef" and at is not None:
            raise DataError("at applies only to 'quantile' and 'reliability', not to 'coef'")
        points, width = None if of == "coef" else points_for(of, at), self.coef.shape[-1]
        if covariates is None and of not in ("coef", "shape"):
            raise DataError(f"the {of} depends on the covariates, so they cannot be None")
        conditions = np.zeros(width) if covariates is None else self._conditions(covariates)
        shape, xp = conditions.shape[:-1], namespace(conditions)
        if of == "coef":
            contrasts = np.broadcast_to(np.eye(width + 1)[1:], (*shape, width, width + 1))
        else:
            contrasts = xp.concatenate([xp.ones_like(conditions[..., :1]), conditions], axis=-1)
        bounds = self._bounds(contrasts, of, points, confidence_level, alternative, method)
        if self._caution:
            warn(self._caution)
        return bounds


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
    found = RegressionResult(*values, status, design, known is not None)
    object.__setattr__(found, "_caution", call.caution(fault))
    object.__setattr__(found, "_data", _kept(rows, matrix))
    return found
