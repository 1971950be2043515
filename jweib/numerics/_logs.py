"""Arithmetic on the logs of probabilities and hazards. Infinities give no NaN, in slopes either.

A level is the log of a cumulative hazard. It alone is accurate in both tails of a law.
"""

import math
from collections.abc import Sequence
from functools import reduce

import jax
import jax.numpy as jnp
from jax import Array, lax

from jweib.numerics._tolerances import epsilon

_LOG_HALF = -math.log(2)
_SPENT_LEVEL = 7  # exp(-e^7) is 0 in float64

Weights = Sequence[Array | float]


def largest_exponent(like: Array) -> float:
    """The most that `exp` can take."""
    return math.log(float(jnp.finfo(like.dtype).max)) - 1


@jax.jit
def safe_exp(x: Array) -> Array:
    huge = x > largest_exponent(x)
    return jnp.where(huge, jnp.inf, jnp.exp(jnp.where(huge, 0, x)))


@jax.jit
def safe_log(x: Array) -> Array:
    """Minus infinity at 0 and below."""
    return jnp.where(x <= 0, -jnp.inf, jnp.log(jnp.where(x <= 0, 1, x)))


@jax.jit
def log_softplus(x: Array) -> Array:
    """log(log(1 + e^x)), which is x far below 0."""
    far = x < math.log(epsilon(x))
    return jnp.where(far, x, jnp.log(jax.nn.softplus(jnp.where(far, 0, x))))


def log_odds(p: Array) -> Array:
    """A scale on which distribution functions are nearly straight, for Newton's method."""
    return jnp.log(p) - jnp.log1p(-p)


def level_at(p: Array) -> Array:
    """Where a fraction `p` has failed."""
    return jnp.log(-jnp.log1p(-p))


def reliability_at(level: Array) -> Array:
    return jnp.exp(-jnp.exp(jnp.minimum(level, _SPENT_LEVEL)))


def log_product(a: Array, b: Array) -> Array:
    """a + b, where nothing times infinity is nothing."""
    return jnp.where(jnp.minimum(a, b) == -jnp.inf, -jnp.inf, a + b)


def _scaled(values: Sequence[Array], weights: Weights) -> tuple[Array, list[Array], Array]:
    """The largest value that has any weight, the values less that, and the log of their sum."""
    pairs = list(zip(values, weights, strict=True))
    fixed = lax.stop_gradient(pairs)
    top = reduce(jnp.maximum, (jnp.where(w > 0, value, -jnp.inf) for value, w in fixed))
    finite, cap = jnp.isfinite(top), largest_exponent(top) / 2
    shifted = [jnp.where(finite & (value - top < cap), value - top, 0) for value in values]
    return (
        top,
        shifted,
        jnp.log(sum(w * jnp.exp(x) for x, w in zip(shifted, weights, strict=True))),
    )


@jax.jit
def log_sum(values: Sequence[Array], weights: Weights | None = None) -> Array:
    """The log of the weighted sum of exp(value). A weight of 0 still has its derivative."""
    top, _, rest = _scaled(values, weights or [1.0] * len(values))
    return top + rest


@jax.jit
def log_ratios(values: Sequence[Array], weights: Weights | None = None) -> list[Array]:
    """Each value less their `log_sum`, accurate however large they are. If all are -inf, 0."""
    _, shifted, rest = _scaled(values, weights or [1.0] * len(values))
    return [x - rest for x in shifted]


@jax.jit
def refined(log_p: Array, log_complement: Array) -> Array:
    """`log_p`, with the digits near 0 that only its complement knows."""
    near = log_complement < _LOG_HALF
    return jnp.where(near, jnp.log1p(-jnp.exp(jnp.where(near, log_complement, -1))), log_p)


@jax.jit
def level_of(log_cdf: Array, log_sf: Array) -> Array:
    early = log_cdf < _LOG_HALF
    cdf = jnp.maximum(jnp.exp(jnp.where(early, log_cdf, -1)), epsilon(log_cdf) / 4)
    late = jnp.log(-jnp.where(early, -1, log_sf))
    return jnp.where(early, log_cdf + jnp.log(-jnp.log1p(-cdf) / cdf), late)
