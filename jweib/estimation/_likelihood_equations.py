"""Maximising the likelihood over slope and offset, on whatever axis the rows were placed.

Exact and right-censored rows have the offset in closed form, and one monotone equation for the
slope. Intervals and truncation need Newton's method in both.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jweib.model._likelihood import Placed, bounds_of, exposure, log_likelihood
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.numerics._elementary import log_positive
from jweib.numerics._linear import dot
from jweib.numerics._loops import while_loop
from jweib.numerics._newton import maximize
from jweib.numerics._roots import find_root, halley_slope
from jweib.numerics._tolerances import HALF_THE_DIGITS, HALLEY_STEP, Tolerance
from jweib.runtime._vectors import kept, total

_WORTH_TWO_PRECISIONS = 2048  # cells in a tile; below this, compiling a second loop costs more
_LEVEL_RISE = Tolerance(1 / 3)  # a line that rises less over the data has a Hessian of pure noise


class Symmetric(NamedTuple):
    """A matrix of two by two, as its elements, which a batch need not interleave."""

    first: Array
    mixed: Array
    second: Array

    @classmethod
    def of(cls, matrix: Array) -> "Symmetric":
        return cls(matrix[0, 0], matrix[0, 1], matrix[1, 1])

    @property
    def matrix(self) -> Array:
        return jnp.array([[self.first, self.mixed], [self.mixed, self.second]])


class BestLine(NamedTuple):
    """The best line u = slope * v - offset."""

    log_slope: Array
    offset: Array
    loglik: Array
    fault: Array
    hessian: Symmetric | None = None
    """Of the log-likelihood, in the log slope and the offset."""


class Tilt(NamedTuple):
    """Of the rows' cumulative hazards: their sum, and the moments of v under them."""

    slope: Array
    mass: Array
    mean: Array
    variance: Array
    skew: Array


def latest_time(rows: Rows) -> Array:
    """The largest finite time. An axis with its zero there keeps exp(slope v) from overflowing."""
    lower, upper, _ = bounds_of(rows)
    return jnp.max(lower if upper is None else kept(jnp.where(upper > lower, upper, lower)), axis=0)


def existence_fault(rows: Rows, *, slope_known: bool = False) -> Array:
    """The reasons, visible in the data alone, for which no maximum can exist."""
    lower, _, entry = bounds_of(rows)
    if entry is not None:
        lower = jnp.where(lower > entry, lower, -jnp.inf)
    lower = lower if rows.plain else kept(lower)
    survived, first_failure = jnp.max(lower, axis=0), jnp.min(rows.failed_by, axis=0)
    return first_fault(
        (first_failure == jnp.inf, Fault.NO_FAILURES),
        (survived == -jnp.inf, Fault.NO_SURVIVAL),
        (not slope_known and survived <= first_failure, Fault.SHAPE_UNBOUNDED),
    )


def _slope_equation(
    log_slope: Array, v: Array, weight: Array | None, target: Array
) -> tuple[Array, Array, Tilt]:
    """slope * (tilted mean - target) - 1, and the divisor that makes a step Halley's."""
    slope = jnp.exp(log_slope)
    w = kept(jnp.exp(slope * v) if weight is None else weight * jnp.exp(slope * v))
    mass = total(w)
    m1, m2, m3 = (total(x) / mass for x in (w * v, w * v * v, w * v * v * v))
    variance, skew = m2 - m1 * m1, m3 - m1 * (3 * m2 - 2 * m1 * m1)
    value = slope * (m1 - target) - 1
    first = slope**2 * variance + 1
    second = first - 2 + slope**3 * skew
    return value, halley_slope(value, first, second), Tilt(slope, mass, m1, variance, skew)


def _cold_start(v: Array, weight: Array | None, target: Array, square: Array, skip: Array) -> Array:
    """A first log slope, from the failures' mean `target` and mean `square` of v."""
    # The spread of a Gumbel law, but no less than -1 / target, which bounds the slope below.
    spread = square - target**2
    guess = jnp.where(spread > HALF_THE_DIGITS(v) * square, math.pi * lax.rsqrt(6 * spread), 0)
    start = log_positive(jnp.maximum(guess, -1 / target))
    if v.dtype != jnp.float64 or v.size < _WORTH_TWO_PRECISIONS:
        return start
    # Steps in single precision, at half the cost, leave only one pass to make in double.
    single = jax.tree.map(lambda x: x.astype(jnp.float32), (start, v, weight, target))

    def step(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        value, halley, _ = _slope_equation(carry[0], *single[1:])
        move = jnp.where(skip | jnp.isnan(value / halley), 0, jnp.clip(-value / halley, -1, 1))
        return carry[0] + move, jnp.max(jnp.abs(move)), carry[2] + 1

    first = single[0], jnp.float32(1), jnp.int32(0)
    near = while_loop(lambda carry: (carry[1] > 0.03) & (carry[2] < 6), step, first)[0]
    return jnp.where(jnp.isfinite(near), near.astype(v.dtype), start)


def fit_plain(
    v: Array,
    weight: Array | None,
    failed: Array | None,
    skip: Array,
    start: Array | None = None,
    *,
    tolerance: float | None = None,
) -> tuple[BestLine, Tilt]:
    """The line for exact and right-censored rows at v <= 0, and the tilt at the solution.

    `weight` is each row's count and `failed` its count of failures; None stands for all 1 and
    for all failed. `start` is a nearby log slope. The log-likelihood is that of v, not of time.
    """
    v, failed = kept(v), weight if failed is None else failed
    failures = jnp.full(v.shape[1:], len(v), v.dtype) if failed is None else total(failed)
    failed_v = v if failed is None else failed * v
    target = total(failed_v) / failures
    if start is None:
        start = _cold_start(v, weight, target, total(failed_v * v) / failures, skip)
    root = find_root(
        lambda log_slope, _: _slope_equation(log_slope, v, weight, target),
        start,
        tolerance=max(tolerance or 0, HALLEY_STEP(v)),
        state=Tilt(start, start, start, start, start),
        skip=skip,
    )
    # The last pass was made one tiny step away; carry its moments over that step.
    slope, last = jnp.exp(root.x), root.state
    step = slope - last.slope
    offset = log_positive(last.mass / failures) + step * (last.mean + step * last.variance / 2)
    loglik = failures * (root.x + slope * target - offset - 1)
    line = BestLine(root.x, offset, loglik, first_fault((~root.converged, Fault.NOT_CONVERGED)))
    return line, Tilt(
        slope, failures, target + 1 / slope, last.variance + step * last.skew, last.skew
    )


def plain_weights(rows: Rows, placed: Placed) -> tuple[Array | None, Array | None]:
    """The `weight` and `failed` of `fit_plain`."""
    if rows.event is None:
        return (None if rows.count is None else placed.weight), None
    return jnp.where(placed.lower.present, placed.weight, 0), rows.failure_weight


def rough_offset(placed: Placed, slope: Array) -> Array:
    """The offset that expects as many failures as there were; the best one without intervals."""
    top = jnp.max(jnp.where(placed.lower.present, slope * placed.lower.v, -jnp.inf), axis=0)
    expected = jnp.sum(placed.weight * exposure(placed, slope, top), axis=0)
    failed = placed.failures > 0
    return jnp.where(
        failed, top + jnp.log(expected / jnp.where(failed, placed.failures, 1)), jnp.inf
    )


def _midpoints(placed: Placed) -> tuple[Array, Array]:
    """A typical position of the failures on the axis, and the spread of all times about it."""
    lower, upper = placed.lower, placed.upper or placed.lower
    v = jnp.where(upper.present, upper.v, lower.v)
    centre = jnp.sum(jnp.where(placed.failed, placed.weight * v, 0)) / placed.failures
    distance = jnp.maximum(
        *(jnp.where(m.present, jnp.abs(m.v - centre), 0) for m in (lower, upper))
    )
    return centre, jnp.max(distance)


def fit_general(placed: Placed, skip: Array, start: Array | None = None) -> BestLine:
    """The line for any rows of one sample. `start` is a nearby log slope."""
    centre, spread = _midpoints(placed)
    log_spread = jnp.log(spread)
    flat = math.log(_LEVEL_RISE(spread))

    def line(x: Array) -> tuple[Array, Array]:
        slope = jnp.exp(x[0] - log_spread)
        return slope, x[1] + slope * centre

    log_rise = jnp.ones_like(spread) if start is None else start + log_spread
    slope = jnp.exp(log_rise - log_spread)
    top = maximize(
        lambda x: log_likelihood(placed, *line(x)),
        jnp.stack([log_rise, rough_offset(placed, slope) - slope * centre]),
        inside=lambda x: (x[0] > flat) & (x[0] < -3 * flat),
        magnitude=placed.failures,
        skip=skip,
    )
    fault = first_fault(
        (top.x[0] <= flat, Fault.SHAPE_VANISHES),
        (top.x[0] >= -3 * flat, Fault.SHAPE_UNBOUNDED),
        (~top.converged, Fault.NOT_IDENTIFIED),
    )
    change = jax.jacfwd(lambda x: x.at[1].add(-line(x)[0] * centre))(top.x)
    hessian = Symmetric.of(dot(change.T, top.hessian, change))
    return BestLine(top.x[0] - log_spread, line(top.x)[1], top.value, fault, hessian)
