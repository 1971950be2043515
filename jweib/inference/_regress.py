"""`regress`: accelerated life tests, with standard errors and bounds at use conditions."""

from functools import partial
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri
from numpy.typing import ArrayLike

from jweib.estimation._regression import Regression, regression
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
from jweib.model._arguments import as_array, within
from jweib.model._call import Call
from jweib.model._data import Data, rows_of
from jweib.model._result import Result, result
from jweib.model._rows import Rows
from jweib.model._status import Status
from jweib.model._weibull import Weibull, fitted
from jweib.numerics._linear import dot
from jweib.runtime._arrays import Numeric
from jweib.runtime._choice import Choice
from jweib.runtime._errors import DataError

_MAX_COVARIATES = 200


class _Fields(NamedTuple):
    intercept: Array
    coef: Array
    shape: Array
    stderr: Array
    cov: Array
    loglik: Array
    fit: Regression


def _kernel(rows: Rows, covariates: Array) -> tuple[_Fields, Array]:
    fit, fault = regression(rows, covariates)
    uncentre = jnp.eye(len(fit.cov), dtype=fit.cov.dtype).at[0, 1:-1].set(-fit.centre)
    cov = dot(uncentre, fit.cov, uncentre.T)
    intercept, stderr = fit.level - dot(fit.centre, fit.coef), jnp.sqrt(jnp.diagonal(cov))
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
        margin = -ndtri(alpha) * jnp.sqrt(dot(gradient, fit.cov, gradient))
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

    def _at_conditions(
        self, covariates: ArrayLike, *others: Any
    ) -> tuple[Call, Numeric, tuple[int, ...]]:
        """A call over the batch, the conditions as a matrix, and their own shape."""
        conditions = within("covariates", covariates, -np.inf, np.inf, "finite")
        width = self.coef.shape[-1]
        if width == 1 and (conditions.ndim < 2 or conditions.shape[-1] != 1):
            conditions = conditions[..., None]
        if conditions.shape[-1:] != (width,):
            raise DataError(
                f"each condition needs {width} covariates, not shape {conditions.shape}"
            )
        call = Call(None, self.shape, others=(conditions, others))
        return call, conditions.reshape(-1, width), conditions.shape[:-1]

    def predict(self, covariates: ArrayLike) -> Weibull:
        """The fitted law at each condition. With several covariates they fill the last axis."""
        call, conditions, shape = self._at_conditions(covariates)
        laws, _ = call.map(_laws, self._fit, shared=(conditions,))
        return fitted(*call.deliver([x.reshape(call.batch + shape) for x in laws]), 0.0)

    def interval(
        self,
        covariates: ArrayLike,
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
        return IntervalResult(*call.deliver(values), of, alternative, "wald")


def regress(data: Data, covariates: ArrayLike) -> RegressionResult:
    """Fit log scale = intercept + covariates @ coef with one shape, under any censoring.

    `covariates` has a row for each row of the data and a column for each covariate; a vector is one
    covariate. Use 1 / kelvin for Arrhenius and log stress for the inverse power law. They need no
    scaling.

    >>> kelvin = np.repeat([420.0, 450.0], 4)
    >>> result = regress([900, 1400, 1900, 2600, 210, 330, 400, 620], 1 / kelvin)
    >>> b10 = result.interval(1 / 400, "quantile", at=0.1)
    >>> print(f"{result.coef[0]:.0f} {b10.estimate:.0f} [{b10.low:.0f}, {b10.high:.0f}]")
    9213 2639 [1181, 5896]
    """
    rows, matrix = rows_of(data), as_array(covariates, "covariates")
    length = rows.time.shape[-1]
    if matrix.ndim == 1 or (matrix.shape == rows.time.shape and matrix.shape[-2] != length):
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
    call = Call(rows, np.zeros(matrix.shape[:-2]), others=matrix)
    values, status = call.finish(
        *call.map(_kernel, call.rows, call.spread_rows(matrix, 1)), loc=0.0
    )
    return RegressionResult(*values, status)
