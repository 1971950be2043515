"""Projected Newton steps along a path of ever less smoothed objectives, within a box."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jweib.numerics._linear import dot
from jweib.numerics._loops import while_loop
from jweib.numerics._newton import ascent_step, value_gradient_hessian
from jweib.numerics._tolerances import Tolerance, epsilon

_LENGTHS = (1.0, 0.5, 0.2, 0.05, 0.01, 1e-3)
_SETTLING_STEPS = 300
_SETTLED_STEP = Tolerance(0.7)  # well inside the last smoothing, where Newton's method is quadratic
_STALLED_GAIN = Tolerance(0.4)  # rounding can keep steps going; at the end, this little is as good


def minimize_smoothed(
    objective: Callable[[Array, Array], Array],
    start: Array,
    low: Array,
    high: Array,
    *,
    smoothing: tuple[Array, Array],
    steps: int,
    skip: Array,
) -> tuple[Array, Array]:
    """Minimise `objective(x, mu)` as mu falls geometrically over `smoothing` in `steps` steps.

    Steps then go on at the last mu until they gain nothing. Returns x and whether that happened.
    """
    first, last = smoothing
    eps = epsilon(start)
    lengths = jnp.array(_LENGTHS if steps else _LENGTHS[:1], start.dtype)  # corners need a search

    widen = 8 if steps else 2

    def advance(carry: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        x, reach, _, step = carry
        progress = jnp.minimum(step.astype(x.dtype) / steps, 1) if steps else 1
        smoothed = partial(lambda mu, x: objective(x, mu), first * (last / first) ** progress)
        value, gradient, hessian = value_gradient_hessian(smoothed, x)
        free = ~(((x <= low) & (gradient >= 0)) | ((x >= high) & (gradient <= 0)))
        hessian = jnp.where(free & free[:, None], hessian, jnp.eye(len(x), dtype=x.dtype))
        newton, _ = ascent_step(hessian, jnp.where(free, -gradient, 0))
        size = jnp.max(jnp.abs(newton))
        trials = jnp.clip(x + lengths[:, None] * newton * jnp.minimum(1, reach / size), low, high)
        values = jax.vmap(smoothed)(trials)
        values = jnp.where(jnp.isnan(values), jnp.inf, values)
        # Within rounding of the best, the full step wins: it is the one that zeroes the gradient.
        best = jnp.argmin(values.at[0].add(-16 * eps * value))
        gained = values[best] <= value * (1 + 16 * eps)
        reach = jnp.where(
            gained, jnp.minimum(widen * reach, 2), jnp.minimum(reach, size) * lengths[-1] / 4
        )
        promised = jnp.abs(dot(gradient, newton)) / value
        settled = (step >= steps) & (
            (size <= _SETTLED_STEP(x)) | (reach <= eps) | (promised <= 16 * eps)
        )
        settled |= (step + 1 == steps + _SETTLING_STEPS) & (promised <= _STALLED_GAIN(x))
        return jnp.where(gained, trials[best], x), reach, settled, step + 1

    def going(carry: tuple[Array, Array, Array, Array]) -> Array:
        return ~carry[2] & ~skip & (carry[3] < steps + _SETTLING_STEPS)

    carry = start, jnp.ones((), start.dtype), jnp.array(False), jnp.int32(0)
    x, _, settled, _ = while_loop(going, advance, carry)
    return x, settled
