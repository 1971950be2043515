"""`shape_test`: is the shape a given value? Each test agrees with its method's interval."""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import sigmoid
from jax.scipy.special import ndtr

from jweib.estimation._mle import Estimate, maximum_likelihood, shape_fault
from jweib.inference.bounds._bootstrap import bootstrap
from jweib.inference.bounds._exact import exact_shape_log_odds
from jweib.inference.bounds._likelihood_ratio import shape_deviance
from jweib.inference.bounds._method_choice import (
    METHODS,
    NamesItsMethod,
    by_method,
    method_fault,
    settle_method,
)
from jweib.inference.bounds._vertex_edge import simplex_test
from jweib.inference.resampling._tails import pvalue_for, resample_count
from jweib.model._arguments import ALTERNATIVES, Key, as_key, check_choice, row_parameter
from jweib.model._call import Call, earliest
from jweib.model._data import Data, rows_of
from jweib.model._result import label, result
from jweib.model._rows import Rows
from jweib.model._status import first_fault
from jweib.runtime._arrays import Numeric, namespace


@result
class ShapeTestResult(NamesItsMethod):
    """A test of the shape. `estimate` is the maximum-likelihood shape.

    `statistic` is estimate / shape for the exact and bootstrap methods, twice the log of the
    likelihood ratio, or the largest (vertex) or smallest (edge) share x^shape / sum x^shape.
    """

    _title: ClassVar[str] = "Test of the Weibull shape"
    statistic: Numeric
    pvalue: Numeric
    estimate: Numeric
    failed_resamples: Numeric | None
    status: Numeric
    _exact: Numeric
    alternative: str = label()
    _method: str = label()


def _one_sided(rows: Rows, fit: Estimate, shape: Array, method: str) -> tuple[Array, ...]:
    """The statistic, and the p-values against a greater and a lesser true shape."""
    if method == "exact":
        log_odds = exact_shape_log_odds(rows, fit, shape)
        return fit.shape / shape, sigmoid(log_odds), sigmoid(-log_odds)
    if method == "likelihood":
        deviance = shape_deviance(rows, fit, shape)
        root = jnp.sign(fit.shape - shape) * jnp.sqrt(jnp.where(deviance > 0, deviance, 1))
        root = jnp.where(deviance > 0, root, 0)
        return deviance, ndtr(-root), ndtr(root)
    return simplex_test(rows, fit, shape, vertex=method == "vertex")


def _test(rows: Rows, loc: Array, shape: Array, *, method: str, alternative: str) -> Any:
    fit = maximum_likelihood(rows, loc)
    (statistic, *tails), exact = by_method(method, rows, lambda m: _one_sided(rows, fit, shape, m))
    fault = first_fault(fit.fault, shape_fault(shape), method_fault(method, rows))
    return (statistic, pvalue_for(alternative, *tails), fit.shape, None, exact), fault


def _ratio(estimate: Array, shape: Array) -> tuple[Array, Array]:
    return estimate / shape, shape_fault(shape)


def shape_test(
    data: Data,
    shape: Any,
    *,
    method: str = "auto",
    alternative: str = "two-sided",
    loc: Any = 0.0,
    n_resamples: int = 9999,
    key: Key = None,
) -> ShapeTestResult:
    """Test that the shape equals `shape`; 1 is a constant failure rate.

    `method` is "exact" (complete or type II data), "likelihood", "bootstrap", or for complete data
    "vertex" or "edge"; "auto" is exact where that holds and likelihood elsewhere.
    `alternative="greater"` says that the true shape is the greater.

    >>> hours = [74, 57, 48, 29, 502, 12, 70, 21, 29, 386, 59, 27, 153, 26, 326]
    >>> print(f"{shape_test(hours, 1.0).pvalue:.3f}")
    0.356
    """
    check_choice("method", method, [name for name in METHODS if name != "wald"])
    check_choice("alternative", alternative, ALTERNATIVES)
    count, key, rows = resample_count(n_resamples), as_key(key), rows_of(data)
    loc, used = row_parameter("loc", loc), settle_method(method, rows)
    shape = row_parameter("shape", shape, positive=True)
    call = Call(rows, loc, shape, others=key if used == "bootstrap" else None)
    if used == "bootstrap":
        known_loc, null = call.parameters
        estimate, tails, fault, _ = bootstrap(
            call, known_loc, "shape", np.zeros(1), observed=null, key=key, count=count
        )
        statistic, later = call.map(_ratio, estimate[..., 0], null)
        pvalue, fault = pvalue_for(alternative, tails.below, tails.above), earliest(fault, later)
        exact = namespace(fault).zeros(call.batch, bool)
        values = call.blank((statistic, pvalue, estimate[..., 0], tails.failed, exact), fault)
    else:
        options: dict[str, Any] = {"method": used, "alternative": alternative}
        values, fault = call.map(_test, call.rows, *call.parameters, **options)
    (statistic, pvalue, estimate, failed, exact), status = call.finish(values, fault, loc=loc)
    return ShapeTestResult(statistic, pvalue, estimate, failed, status, exact, alternative, used)
