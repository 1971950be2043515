"""Exact bounds: for data that are suspended only at failures, and at a known shape."""

import jax.numpy as jnp
from jax import Array

from jweib.estimation._mle import Estimate
from jweib.inference.bounds._exact_life import exact_bounds
from jweib.inference.bounds._exact_shape import exact_shape_bounds, exact_shape_test
from jweib.inference.bounds._method import Method, Question
from jweib.inference.bounds._quantities import Request, Target
from jweib.model._likelihood import exposure
from jweib.model._ordering import is_progressive, is_type_two
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import require_plain, rounding_fault
from jweib.numerics._gamma import log_gamma_quantile
from jweib.runtime._choice import Choice
from jweib.runtime._errors import DataError
from jweib.runtime._stages import each, stage


@stage
def _chi_square_bound(rows: Rows, fit: Estimate, of: Choice, request: Request) -> Array:
    """At a known shape the total cumulative hazard is gamma distributed.

    When the test was stopped by time, the lower bound counts one more failure. That is the usual
    conservative rule, and with no failures it is the Weibayes bound.
    """
    placed, target = fit.place(rows), Target.under(fit, of, request.at)
    log_total = jnp.log(jnp.sum(placed.weight * exposure(placed, fit.shape, 0 * fit.shape)))
    failures = placed.failures + jnp.where(is_type_two(rows) | (request.upper != 0), 0, 1)
    offset = log_total - log_gamma_quantile(jnp.where(failures > 0, failures, 1), 1 - request.p)
    return jnp.where(
        failures > 0, target.coordinate(jnp.stack([jnp.log(fit.shape), offset])), jnp.inf
    )


def _chi_square_bounds(rows: Rows, fit: Estimate, of: Choice, requests: Request) -> Array:
    return each(_chi_square_bound, rows, fit, of, over=requests)


def _check(question: Question) -> None:
    if question.parameters == 3:
        raise DataError("there is no exact method for three parameters; use 'calibrated'")
    if question.known_shape:  # truncation only shortens the exposure
        require_plain(question.rows._replace(entry=None), "method='exact'")
    elif question.of == "mean":
        raise DataError("there is no exact method for the mean; use 'calibrated'")
    else:
        require_plain(question.rows, "method='exact'")


def _fault(rows: Rows) -> Array:
    return first_fault(
        (~is_progressive(rows), Fault.NOT_TYPE_TWO),
        (rows.failure_weight.sum() < 2, Fault.ONE_FAILURE_TIME),
        rounding_fault(rows),
    )


EXACT = Method(
    _check,
    _fault,
    two_parameter=exact_bounds,
    shape=exact_shape_bounds,
    known_shape=_chi_square_bounds,
    needs_fit=False,
    shape_test=exact_shape_test,
)
