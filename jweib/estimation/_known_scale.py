"""Maximum likelihood for the shape, with the scale and the location known."""

import math

import jax
import jax.numpy as jnp
from jax import Array

from jweib.estimation._mle import Estimate, Variances, positive_fault
from jweib.model._likelihood import Placed, bounds_of, log_likelihood, place_on_log_axis
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import data_fault
from jweib.numerics._implicit import implicit_root
from jweib.numerics._loops import fori_loop
from jweib.numerics._roots import choose, solve
from jweib.numerics._tolerances import HALF_THE_DIGITS, epsilon
from jweib.runtime._stages import stage
from jweib.runtime._tiling import solver

_SCAN_FROM, _SCAN_STEP, _SCAN_POINTS = -6.0, 0.25, 64  # in the log of the line's rise over the data


def _loglik(log_shape: Array, placed: Placed) -> Array:
    return log_likelihood(placed, jnp.exp(log_shape), jnp.zeros_like(log_shape))


def _descent(log_shape: Array, placed: Placed) -> Array:
    """Per unit of shape, so that it does not fade as the shape falls to 0."""
    return -jax.grad(_loglik)(log_shape, placed) * jnp.exp(-log_shape)


@solver
def _solve_shape(placed: Placed, skip: Array) -> Array:
    """The log shape, which is infinite if the likelihood keeps rising."""
    marks = (mark for mark in (placed.lower, placed.upper) if mark is not None)
    log_spread = jnp.log(jnp.max(jnp.stack([jnp.abs(mark.v) for mark in marks])))

    def descent(log_rise: Array) -> Array:
        value = _descent(log_rise - log_spread, placed)
        return jnp.where(jnp.isnan(value), jnp.inf, value)  # a hazard has overflowed

    def higher(index: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        log_rise = _SCAN_FROM + _SCAN_STEP * index.astype(log_spread.dtype)
        value = _loglik(log_rise - log_spread, placed)
        return choose(value > best[1], (log_rise, value), best)

    start = jnp.zeros_like(log_spread)
    if placed.entry is not None:  # only truncation can give the likelihood several maxima
        start = fori_loop(_SCAN_POINTS, higher, (start, start - jnp.inf))[0]
    found = solve(descent, start, reach=_SCAN_STEP, limit=-math.log(epsilon(start)), skip=skip)
    return jnp.where(found < math.log(HALF_THE_DIGITS(start)), -jnp.inf, found - log_spread)


@stage
def with_known_scale(rows: Rows, loc: Array, scale: Array) -> Estimate:
    placed = place_on_log_axis(rows, loc, scale)
    survived, first_failure = jnp.max(bounds_of(rows)[0]) - loc, jnp.min(rows.failed_by) - loc
    fault = first_fault(
        data_fault(rows, loc),
        positive_fault(scale),
        (first_failure == jnp.inf, Fault.NO_FAILURES),
        ((survived <= scale) & (scale <= first_failure), Fault.NO_SHAPE_AT_SCALE),
    )
    found = _solve_shape(placed, fault != 0)
    fault = first_fault(fault, (jnp.isinf(found), Fault.NO_SHAPE_AT_SCALE))
    log_shape = implicit_root(_descent, found, None, placed)
    shape, zero = jnp.exp(log_shape), jnp.zeros_like(log_shape)
    information = shape * jax.jacfwd(_descent)(log_shape, placed)
    variances = Variances(1 / information, zero, zero)
    return Estimate(shape, zero, scale, loc, _loglik(log_shape, placed), fault, scale, variances)
