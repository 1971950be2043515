"""Scalar root finding. Every step is elementwise, so one call can solve a whole tile."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jweib.numerics._loops import fori_loop, while_loop
from jweib.numerics._tolerances import HALF_THE_DIGITS, NEWTON_STEP, epsilon

MAX_STEPS = 120


class Root(NamedTuple):
    x: Array
    converged: Array
    state: Any
    """What the function returned with its last value."""


class _Search(NamedTuple):
    x: Array
    low: Array
    high: Array
    reach: Array
    moved: Array
    moved_before: Array
    done: Array
    state: Any
    steps: Array


def choose(condition: Array, if_true: Any, if_false: Any) -> Any:
    """`jnp.where` over pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)


def find_root(
    function: Callable[[Array, Any], tuple[Array, Array, Any]],
    start: Array,
    *,
    tolerance: Array | float,
    low: Array | float = -jnp.inf,
    high: Array | float = jnp.inf,
    reach: Array | float = 1.0,
    limit: Array | float | None = None,
    steepest: float | None = None,
    state: Any = None,
    skip: Array | bool = False,
) -> Root:
    """Find where `function` rises through zero, by Newton steps kept inside a bracket.

    `function(x, state)` returns the value, the slope (or a secant's) and a new state.
    A step goes at most `reach`, which doubles each time it binds. The search ends with a Newton
    step below `tolerance`, or a bracket closed to rounding. If it passes `limit` on either side
    the root is reported as infinite. A bracket across which the function rises more steeply than
    `steepest` has closed on a jump. Elements under `skip` cost no steps.
    """
    rounding = 4 * epsilon(start)

    def advance(s: _Search) -> _Search:
        value, slope, new_state = function(s.x, s.state)
        low, high = jnp.where(value < 0, s.x, s.low), jnp.where(value < 0, s.high, s.x)
        newton = jnp.where(value == 0, 0, -value / slope)
        sloped = (value == 0) | ((slope > 0) & (slope < jnp.inf))
        settled = sloped & (jnp.abs(newton) <= tolerance)
        width = high - low
        stalling = (width < jnp.inf) & (2 * jnp.abs(newton) > jnp.abs(s.moved_before))
        trusted = sloped & (s.x + newton > low) & (s.x + newton < high) & ~stalling
        move = jnp.where(settled | trusted, newton, jnp.where(value < 0, width, -width) / 2)
        move = jnp.clip(move, -s.reach, s.reach)
        x = jnp.where(jnp.isnan(value), jnp.nan, s.x + move)
        if limit is not None:
            escaped = (jnp.abs(s.x) > limit) & (width == jnp.inf) & (move * s.x > 0)
            x = jnp.where(escaped, x * jnp.inf, x)
        done = settled | (width <= rounding * (1 + jnp.abs(s.x))) | ~jnp.isfinite(x)
        if steepest is not None:
            done |= (steepest * width < jnp.abs(value)) & jnp.isfinite(value)
        reach = jnp.where(jnp.abs(move) < s.reach, s.reach, 2 * s.reach)
        if start.ndim:  # elements that are done wait for the others
            (x, new_state), done = choose(s.done, (s.x, s.state), (x, new_state)), s.done | done
        return _Search(x, low, high, reach, move, s.moved, done, new_state, s.steps + 1)

    def full(value: Array | float) -> Array:
        return jnp.full_like(start, value)

    first = _Search(
        *(start, full(low), full(high), full(reach), full(jnp.inf), full(jnp.inf)),
        done=jnp.full(start.shape, skip),
        state=state,
        steps=jnp.int32(0),
    )
    last = while_loop(lambda s: ~jnp.all(s.done) & (s.steps < MAX_STEPS), advance, first)
    return Root(last.x, last.done & ~jnp.isnan(last.x), last.state)


def halley_slope(value: Array, first: Array, second: Array) -> Array:
    """From two derivatives, the slope that makes Newton's step Halley's, within a factor of 2."""
    return first * jnp.clip(1 - value * second / (2 * first**2), 0.5, 2)


def solve(function: Callable[[Array], Array], start: Array, **options: Any) -> Array:
    """`find_root` with slopes by forward differentiation; NaN where it does not converge."""

    def with_slope(x: Array, _: None) -> tuple[Array, Array, None]:
        value, slope = jax.jvp(function, (x,), (jnp.ones_like(x),))
        return value, slope, None

    options.setdefault("tolerance", NEWTON_STEP(start))
    root = find_root(with_slope, start, **options)
    return jnp.where(root.converged, root.x, jnp.nan)


def bisect(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Plain bisection of a rising function, down to rounding."""

    def halve(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        low, high, steps = carry
        middle = (low + high) / 2
        below = function(middle) < 0
        return jnp.where(below, middle, low), jnp.where(below, high, middle), steps + 1

    def still_open(carry: tuple[Array, Array, Array]) -> Array:
        low, high, steps = carry
        return jnp.any(high - low > 2 * epsilon(low) * (1 + jnp.abs(low))) & (steps < MAX_STEPS)

    low, high, _ = while_loop(still_open, halve, (low, high, jnp.int32(0)))
    return (low + high) / 2


def golden_maximum(
    function: Callable[[Array], tuple[Array, Any]], like: Array
) -> tuple[Array, Any]:
    """Maximise the first output of `function` on (0, 1); return the place and the second output.

    Ties go to the left. The last bracket is about the root of the rounding error wide.
    """
    ratio = (3 - 5**0.5) / 2
    steps = math.ceil(math.log(HALF_THE_DIGITS(like)) / math.log(1 - ratio))

    def narrow(_: int, carry: tuple[Array, Array, Array, Array, Any]) -> Any:
        low, high, best, value, extra = carry
        x = best + ratio * jnp.where(high - best > best - low, high - best, low - best)
        new_value, new_extra = function(x)
        better = jnp.where(x < best, new_value >= value, new_value > value) | jnp.isnan(value)
        winner, loser = jnp.where(better, x, best), jnp.where(better, best, x)
        low, high = jnp.where(loser < winner, loser, low), jnp.where(loser < winner, high, loser)
        return low, high, *choose(better, (x, new_value, new_extra), (best, value, extra))

    zero = jnp.zeros((), like.dtype)
    blank = jax.tree.map(lambda y: jnp.zeros(y.shape, y.dtype), jax.eval_shape(function, zero)[1])
    found = fori_loop(steps, narrow, (zero, zero + 1, zero, zero + jnp.nan, blank))
    return found[2], found[4]
