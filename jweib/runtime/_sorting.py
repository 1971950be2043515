"""Sorting. XLA's CPU sort is slow, so short vectors are ranked by comparing every pair."""

import jax.numpy as jnp
from jax import Array

from jweib.runtime._device import on_cpu
from jweib.runtime._tiling import lane_solver

_PAIRWISE_LIMIT = 64


@lane_solver
def _ranks(key: Array, later: Array | None) -> Array:
    position = jnp.arange(len(key), dtype=jnp.int32).reshape(-1, *[1] * (key.ndim - 1))
    tiebreak = position if later is None else position + later * len(key)
    rank = jnp.zeros(key.shape, jnp.int32)
    for other, other_tiebreak in zip(key, tiebreak, strict=True):
        rank += (other < key) | ((other == key) & (other_tiebreak < tiebreak))
    return rank


def sorting_order(key: Array, later: Array | None = None) -> Array:
    """The stable order that sorts `key`, with elements flagged `later` after their ties."""
    if len(key) > _PAIRWISE_LIMIT or not on_cpu():
        return jnp.lexsort([key] if later is None else [later, key])
    position = jnp.arange(len(key), dtype=jnp.int32)
    return jnp.zeros_like(position).at[_ranks(key, later)].set(position)
