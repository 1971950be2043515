"""Maximising the likelihood over slope and offset, on whatever axis the rows were placed.

Exact and right-censored rows have the offset in closed form, and one monotone equation for the
slope. Intervals and truncation need Newton's method in both.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jweib.model._likelihood import Placed, bounds_of, exposure, log_likelihood
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.numerics._elementary import epsilon, log_positive
from jweib.numerics._newton import maximize
from jweib.numerics._roots import Root, find_root


class Line(NamedTuple):
    """The best line u = slope * v - offset."""

    log_slope: Array
    offset: Array
    loglik: Array
    fault: Array


class Tilt(NamedTuple):
    """Of the weights w exp(slope v): their sum, and the mean and variance of v under them."""

    slope: Array
    total: Array
    mean: Array
    variance: Array


def latest_time(rows: Rows) -> Array:
    """The largest finite time. An axis with its zero there keeps exp(slope v) from overflowing."""
    lower, upper, _ = bounds_of(rows)
    return jnp.max(lower if upper is None else jnp.maximum(lower, upper), axis=0)


def existence_fault(rows: Rows, *, slope_known: bool = False) -> Array:
    """The reasons, visible in the data alone, for which no maximum can exist."""
    lower, _, entry = bounds_of(rows)
    if entry is not None:
        lower = jnp.where(lower > entry, lower, -jnp.inf)
    survived, first_failure = jnp.max(lower, axis=0), jnp.min(rows.failed_by, axis=0)
    return first_fault(
        (first_failure == jnp.inf, Fault.NO_FAILURES),
        (survived == -jnp.inf, Fault.NO_SURVIVAL),
        (not slope_known and survived <= first_failure, Fault.SHAPE_UNBOUNDED),
    )


def _solve_slope(
    v: Array, weight: Array | None, target: Array, start: Array, tolerance: float, skip: Array
) -> Root:
    """Solve mean_slope(v) - 1 / slope = target for the log slope, by Halley's method."""

    def equation(log_slope: Array, _: Tilt) -> tuple[Array, Array, Tilt]:
        slope = jnp.exp(log_slope)
        w = jnp.exp(slope * v) if weight is None else weight * jnp.exp(slope * v)
        total = w.sum(axis=0)
        m1, m2, m3 = (x.sum(axis=0) / total for x in (w * v, w * v * v, w * v * v * v))
        variance, skew = m2 - m1 * m1, m3 - m1 * (3 * m2 - 2 * m1 * m1)
        value = slope * (m1 - target) - 1
        first = slope**2 * variance + 1
        second = first - 2 + slope**3 * skew
        halley = first * jnp.clip(1 - value * second / (2 * first**2), 0.5, 2)
        return value, halley, Tilt(slope, total, m1, variance)

    state = Tilt(start, start, start, start)
    return find_root(equation, start, tolerance=tolerance, state=state, skip=skip)


def fit_plain(
    placed: Placed, skip: Array, start: Array | None = None, *, unweighted: bool = False
) -> tuple[Line, Tilt]:
    """The line for exact and right-censored rows with v <= 0, and the tilt at the solution.

    `start` is a nearby log slope. `unweighted` promises complete data with every count 1.
    """
    v = placed.lower.v
    weight = None if unweighted else jnp.where(placed.lower.present, placed.weight, 0)
    failed = jnp.where(placed.exact, placed.weight, 0)
    failures = failed.sum(axis=0)
    target = (failed * v).sum(axis=0) / failures
    eps = epsilon(v)
    if start is None:
        # The spread of a Gumbel law, but no less than -1 / target, which bounds the slope below.
        spread = (failed * v * v).sum(axis=0) / failures - target**2
        guess = jnp.where(spread > eps**0.5 * target**2, math.pi / jnp.sqrt(6 * spread), 0)
        start = log_positive(jnp.maximum(guess, -1 / target))
        if v.dtype == jnp.float64 and v.size > 512:
            # Single precision, at a third of the cost, leaves only one pass to make in double.
            rough = (
                None if x is None else x.astype(jnp.float32) for x in (v, weight, target, start)
            )
            near = _solve_slope(*rough, 0.03, skip)  # type: ignore[call-arg,arg-type]
            start = jnp.where(near.converged & jnp.isfinite(near.x), near.x.astype(v.dtype), start)
    root = _solve_slope(v, weight, target, start, eps ** (1 / 3), skip)
    # The last pass was made one tiny step away; carry its moments over that step.
    slope, last = jnp.exp(root.x), root.state
    step = slope - last.slope
    offset = log_positive(last.total / failures) + step * (last.mean + step * last.variance / 2)
    jacobian = (failed * placed.log_jacobian).sum(axis=0)
    loglik = failures * (root.x + slope * target - offset - 1) + jacobian
    fault = first_fault((~root.converged, Fault.NOT_CONVERGED))
    mean = target + 1 / slope
    return Line(root.x, offset, loglik, fault), last._replace(slope=slope, mean=mean)


def rough_offset(placed: Placed, slope: Array) -> Array:
    """The offset that expects as many failures as there were; the best one without intervals."""
    top = jnp.max(jnp.where(placed.lower.present, slope * placed.lower.v, -jnp.inf), axis=0)
    expected = jnp.sum(placed.weight * exposure(placed, slope, top), axis=0)
    return top + jnp.log(expected / placed.failures)


def _midpoints(placed: Placed) -> tuple[Array, Array]:
    """A typical position of the failures on the axis, and the spread of all times about it."""
    lower, upper = placed.lower, placed.upper or placed.lower
    v = jnp.where(upper.present, upper.v, lower.v)
    failed = placed.exact if placed.upper is None else placed.exact | upper.present
    centre = jnp.sum(jnp.where(failed, placed.weight * v, 0)) / placed.failures
    distance = jnp.maximum(
        *(jnp.where(m.present, jnp.abs(m.v - centre), 0) for m in (lower, upper))
    )
    return centre, jnp.max(distance)


def fit_general(placed: Placed, skip: Array, start: Array | None = None) -> Line:
    """The line for any rows of one sample. `start` is a nearby log slope."""
    centre, spread = _midpoints(placed)
    log_spread = jnp.log(spread)
    flat = math.log(epsilon(spread)) / 3  # a line with less rise than this over the data is level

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
    return Line(top.x[0] - log_spread, line(top.x)[1], top.value, fault)
