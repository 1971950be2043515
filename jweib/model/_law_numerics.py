"""Quantiles, moments and modes of a law that has no formula for them.

Each works in y, the log of the time since the law's start, and elementwise in its parameters.
"""

from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jweib.model._law_methods import log_density
from jweib.numerics._elementary import log_one_minus_exp
from jweib.numerics._implicit import elementwise_root
from jweib.numerics._logs import largest_exponent, log_product, log_sum, safe_exp, safe_log
from jweib.numerics._loops import scan
from jweib.numerics._quadrature import unit_interval
from jweib.numerics._roots import solve
from jweib.numerics._tolerances import HALF_THE_DIGITS, epsilon
from jweib.runtime._tiling import solver

if TYPE_CHECKING:
    from jweib.model._law import Law

# From a failed fraction of 2e-16 to a surviving one of 1e-289, closest where most units fail.
_LEVELS = (-36, -28, -21, -15, -10, -7, -4.5, -3, -2, -1, *np.linspace(0, 6.5, 11))
_NODES = 16  # between two knots
_SHORT = 0.005  # a change in the log hazard up to which Simpson's rule is good to 1e-12


def _shape(law: "Law", *others: Array) -> tuple[int, ...]:
    return jnp.broadcast_shapes(*(x.shape for x in jax.tree.leaves((law, others))))


def filled(law: "Law", value: float) -> Array:
    """`value` in the shape and the dtype of the law's parameters."""
    return jnp.full(_shape(law), value, jnp.result_type(0.0, *jax.tree.leaves(law)))


def _stacked(law: "Law", *times: Array | float) -> Array:
    arrays = [jnp.asarray(time) for time in times]
    shape = _shape(law, *arrays)
    place = np.arange(len(times)).reshape(-1, *[1] * len(shape))
    return jnp.broadcast_to(
        sum(jnp.where(place == i, x, 0) for i, x in enumerate(arrays)), (len(times), *shape)
    )


def _excess(y: Array, law: "Law", level: Array) -> Array:
    return law._level(lax.stop_gradient(law._start()) + jnp.exp(y)) - level


@solver
def _solve_time(law: "Law", level: Array, skip: Array) -> Array:
    start, limit = jnp.zeros_like(level), largest_exponent(level)
    return solve(lambda y: _excess(y, law, level), start, reach=4.0, limit=limit, skip=skip)


def time_at(law: "Law", level: Array) -> Array:
    """The first time at which the law reaches a finite `level`; infinite if it never does."""
    level = jnp.broadcast_to(level, _shape(law, level))
    fixed, target = lax.stop_gradient((law, level))
    start, zero = fixed._start(), jnp.zeros_like(target)
    first, last = fixed._level(_stacked(law, start + zero, jnp.inf + zero))
    slack = 8 * epsilon(level) * (1 + jnp.abs(target))  # a probability has come through logs
    early, never = target <= first + slack, target >= last - slack
    y = _solve_time(law, level, early | never)
    never |= y > largest_exponent(level)
    regular = ~early & ~never & (y != -jnp.inf)
    time = start + jnp.exp(elementwise_root(_excess, jnp.where(regular, y, 0), law, level))
    return jnp.where(regular, time, jnp.where(never & ~early, jnp.inf, law._start()))


def log_gain(law: "Law", age: Array, further: Array) -> Array:
    """By a difference of cumulative hazards, or where that would cancel, by Simpson's rule."""
    times = _stacked(law, age, age + further / 2, age + further)
    (before, after), hazards = law._level(times[::2]), list(law._ln_hazard(times))
    both = jnp.isfinite(before) & jnp.isfinite(after)
    rise = jnp.where(both, after - before, 1)
    difference = jnp.where(both, after + log_one_minus_exp(safe_log(rise)), after)
    change = jnp.abs(hazards[1] - hazards[0]) + jnp.abs(hazards[2] - hazards[1])
    simpson = log_product(safe_log(further), log_sum(hazards, [1 / 6, 4 / 6, 1 / 6]))
    short = (rise < 2 * _SHORT) & (change < _SHORT)
    return jnp.where(short | (further == 0), simpson, difference)


def knots_of(law: "Law", like: Array, *more: Array) -> tuple[Array, Array]:
    """The start, and the sorted y of the knots and of `more` times. All are constants."""
    law, like, more = lax.stop_gradient((law, like, more))
    shape = _shape(law, like)
    levels = np.reshape(_LEVELS, (-1, *[1] * len(shape))).astype(like.dtype)
    times = law._knots(jnp.broadcast_to(levels, (len(levels), *shape)))
    times = jnp.concatenate([times, *(jnp.broadcast_to(x, (1, *shape)) for x in more)])
    start, top = jnp.asarray(law._start(), like.dtype), largest_exponent(like)
    y = jnp.minimum(safe_log(times - start), top - 1)
    least = jnp.where(y > 4 - top, y, top - 1).min(axis=0)
    return start, jnp.sort(jnp.maximum(y, least), axis=0)


def subdivided(knots: Array, parts: int) -> Array:
    """With so many even steps from each knot to the next, in order."""
    steps = np.arange(parts).reshape(-1, *[1] * (knots.ndim - 1)).astype(knots.dtype) / parts
    inner = knots[:-1, None] + steps * jnp.diff(knots, axis=0)[:, None]
    return jnp.concatenate([inner.reshape(-1, *knots.shape[1:]), knots[-1:]])


def panel_nodes(low: Array, high: Array) -> tuple[Array, Array]:
    """Points and weights between pairs of knots, along a new axis 0."""
    points, weights = (x.reshape(-1, *[1] * low.ndim) for x in unit_interval(_NODES, low.dtype))
    return low + (high - low) * points, (high - low) * weights


def mean_power(law: "Law", k: Array, about: Array) -> Array:
    """E (T - about)^k, by parts: the integrals of the slope against the tails, from a centre."""
    centre = lax.stop_gradient(jnp.maximum(about, law._start()))
    start, knots = knots_of(law, k, centre)

    def power(t: Array) -> Array:
        return jnp.where(t == about, 0, jnp.where(t == about, 1, t - about) ** k)

    def tail(t: Array) -> Array:
        level = law._level(t)
        return jnp.where(t < centre, log_one_minus_exp(level), -safe_exp(level))

    def integrand(y: Array, log_tail: Array) -> Array:
        t = start + jnp.exp(y)
        distance = jnp.where(t == about, 1, jnp.abs(t - about))
        size = safe_exp(log_tail + y + (k - 1) * jnp.log(distance))
        return k * jnp.where(t < centre, (-1) ** lax.stop_gradient(k), 1) * size * (t != about)

    def add_panel(total: Array, ends: tuple[Array, Array]) -> tuple[Array, None]:
        y, weights = panel_nodes(*ends)
        parts = integrand(y, tail(start + jnp.exp(y)))
        return total + jnp.sum(weights * jnp.where(weights > 0, parts, 0), axis=0), None

    first, last = ends = start + jnp.exp(knots[:: len(knots) - 1])
    first_tail, last_tail = tail(ends)
    head = jnp.exp(first_tail) * (power(first) - power(start))
    opening = power(centre) + jnp.where(first < centre, -head, head)
    total = scan(add_panel, opening, (knots[:-1], knots[1:]))[0]
    # Beyond the last knot, the reliability falls as a power of time, or faster.
    margin = jnp.exp(jnp.minimum(knots[-1] + law._ln_hazard(last), 20)) - k
    falls = margin > HALF_THE_DIGITS(k)
    total += integrand(knots[-1], last_tail) / jnp.where(falls, margin, 1)
    return jnp.where(falls, total, jnp.inf)


def _descent(y: Array, law: "Law") -> Array:
    start = lax.stop_gradient(law._start())
    return -jax.jvp(lambda y: log_density(law, start + jnp.exp(y)), (y,), (jnp.ones_like(y),))[1]


@solver
def _solve_mode(law: "Law", start: Array, low: Array, high: Array, skip: Array) -> Array:
    return solve(lambda y: _descent(y, law), start, low=low, high=high, skip=skip)


def mode(law: "Law") -> Array:
    """The highest point of a fine grid, polished. A mass at the start beats any density."""
    fixed, zero = lax.stop_gradient(law), filled(law, 0)
    start, knots = knots_of(law, zero)
    grid = subdivided(knots, 8)
    heights = log_density(fixed, start + jnp.exp(grid))
    best = jnp.take_along_axis(grid, heights.argmax(axis=0)[None], axis=0)[0]
    apart = 64 * epsilon(zero) * (1 + jnp.abs(best))
    low = jnp.where(grid < best - apart, grid, -jnp.inf).max(axis=0)
    high = jnp.where(grid > best + apart, grid, knots[-1]).min(axis=0)
    at_start = (low == -jnp.inf) | (fixed._ln_cdf(start + zero) > -jnp.inf)
    at_start |= log_density(fixed, start + zero) >= heights.max(axis=0) - apart
    y = _solve_mode(law, best, low, high, at_start)
    lower = ~(log_density(fixed, start + jnp.exp(y)) >= heights.max(axis=0) - apart)  # past a jump
    y = elementwise_root(_descent, jnp.where(at_start | lower, best, y), law)
    return jnp.where(at_start, law._start(), start + jnp.exp(y))
