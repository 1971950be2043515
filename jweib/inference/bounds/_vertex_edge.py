"""The vertex and edge methods of Zhao et al. (2015), for the shape of a complete sample.

At the true shape b, z_i = x_i^b / sum x_j^b is uniform on the simplex. Too small a b draws z to
the centre, and too large a one pushes it to a vertex and to an edge.
"""

from functools import partial

import jax.numpy as jnp
from jax import Array

from jweib.estimation._mle import Estimate
from jweib.inference.bounds._method import Method, Question
from jweib.inference.bounds._quantities import Request, ShapeEvidence
from jweib.model._likelihood import Placed
from jweib.model._ordering import is_censored
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import require_plain
from jweib.numerics._elementary import log_one_minus_exp
from jweib.numerics._implicit import implicit_root
from jweib.numerics._roots import bisect
from jweib.runtime._choice import Choice
from jweib.runtime._errors import DataError
from jweib.runtime._stages import each, stage
from jweib.runtime._tiling import solver

_LOG_RANGE = 30.0  # of the shapes searched, on either side of the estimate


def _log_extremes(placed: Placed, shape: Array) -> tuple[Array, Array]:
    """The logs of the smallest and the largest z."""
    v, live = placed.lower
    v = v - jnp.max(jnp.where(live, v, -jnp.inf))
    log_total = jnp.log(jnp.sum(placed.weight * jnp.exp(shape * jnp.where(live, v, 0))))
    return shape * jnp.min(jnp.where(live, v, 0)) - log_total, -log_total


@stage
def _simplex_test(rows: Rows, fit: Estimate, shape: Array, *, vertex: bool) -> ShapeEvidence:
    placed = fit.place(rows)
    n = placed.failures
    log_least, log_most = _log_extremes(placed, shape)
    log_centre = (n - 1) * jnp.log1p(-jnp.minimum(n * jnp.exp(log_least), 1))
    if vertex:  # Bonferroni's bound, which is exact once the largest z passes a half
        less = jnp.minimum(n * (-jnp.expm1(log_most)) ** (n - 1), 1)
        return ShapeEvidence(jnp.exp(log_most), jnp.exp(log_centre), less)
    return ShapeEvidence(jnp.exp(log_least), jnp.exp(log_centre), -jnp.expm1(log_centre))


def _excess(log_shape: Array, placed: Placed, p: Array, vertex: Array) -> Array:
    n = placed.failures
    log_least, log_most = _log_extremes(placed, jnp.exp(log_shape))
    log_tail = jnp.log(jnp.where(vertex, (1 - p) / n, p)) / (n - 1)
    log_threshold = log_one_minus_exp(jnp.log(-log_tail))
    return jnp.where(vertex, log_most - log_threshold, log_threshold - jnp.log(n) - log_least)


@solver
def _solve(placed: Placed, centre: Array, p: Array, vertex: Array) -> Array:
    excess = partial(_excess, placed=placed, p=p, vertex=vertex)
    found = bisect(excess, centre - _LOG_RANGE, centre + _LOG_RANGE)
    # With ties at the maximum, the largest z may never reach its threshold.
    return jnp.where(found > centre + _LOG_RANGE - 1, jnp.inf, found)


@stage
def _bound(rows: Rows, fit: Estimate, request: Request, *, vertex: bool) -> Array:
    """The log shape at which the smallest z meets its limit; for a vertex's upper, the largest."""
    placed, centre, largest = fit.place(rows), jnp.log(fit.shape), (request.upper != 0) & vertex
    found = _solve(placed, centre, request.p, largest)
    root = jnp.where(jnp.isinf(found), centre, found)
    root = implicit_root(_excess, root, None, placed, request.p, largest)
    return jnp.where(jnp.isinf(found), found, root)


def _simplex_bounds(
    rows: Rows, fit: Estimate, _: Choice, requests: Request, *, vertex: bool
) -> Array:
    return each(_bound, rows, fit, over=requests, vertex=vertex)


def _method(name: str) -> Method:
    def check(question: Question) -> None:
        if question.of != "shape" or question.parameters == 3:
            raise DataError(f"method={name!r} bounds only the shape of the two-parameter law")
        require_plain(question.rows, f"method={name!r}")

    return Method(
        check,
        lambda rows: first_fault((is_censored(rows), Fault.CENSORED)),
        two_parameter=partial(_simplex_bounds, vertex=name == "vertex"),
        shape_test=partial(_simplex_test, vertex=name == "vertex"),
    )


VERTEX, EDGE = _method("vertex"), _method("edge")
