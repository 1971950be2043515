"""Binomial draws from one uniform number each, at a small part of the cost of JAX's own."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from jweib.numerics._loops import while_loop
from jweib.numerics._roots import choose

_LARGE_MEAN = 20.0  # from here on, the expansion's probabilities are within 0.001 of the true ones
_MOST_STEPS = 80  # 13 standard deviations above that mean


def binomial_quantile(trials: Array, p: Array, u: Array) -> Array:
    """The least count whose distribution function reaches `u`, elementwise.

    A small mean is inverted term by term, and a large one by the Cornish-Fisher expansion.
    """
    flipped = p > 0.5
    p, u = jnp.where(flipped, 1 - p, p), jnp.where(flipped, 1 - u, u)
    mean, odds = trials * p, p / (1 - p)
    last = jnp.where(mean < _LARGE_MEAN, jnp.minimum(trials, _MOST_STEPS), 0)

    def short(state: tuple[Array, Array, Array]) -> Array:
        return (state[2] < u) & (state[0] < last)

    def advance(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, mass, total = state
        mass = mass * odds * (trials - count) / (count + 1)
        return choose(short(state), (count + 1, mass, total + mass), state)

    first = jnp.exp(trials * jnp.log1p(-p))
    start = jnp.zeros_like(first), first, first
    small = while_loop(lambda state: short(state).any(), advance, start)[0]
    z = jnp.clip(ndtri(u), -8, 8)
    large = jnp.floor(mean + z * jnp.sqrt(mean * (1 - p)) + (1 - 2 * p) * (z * z - 1) / 6 + 0.5)
    count = jnp.where(mean < _LARGE_MEAN, small, jnp.clip(large, 0, trials))
    return jnp.where(flipped, trials - count, count)
