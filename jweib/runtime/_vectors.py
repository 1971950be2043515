"""Sums and stores in the forms that XLA turns into vector code on CPU."""

import jax.numpy as jnp
from jax import Array, lax

from jweib.numerics._lanes import lanewise
from jweib.numerics._linear import dot
from jweib.numerics._loops import while_loop
from jweib.runtime._device import on_cpu

_LONGEST_UNROLLED = 32


def kept(x: Array) -> Array:
    """`x`, which on CPU is computed once and stored.

    XLA would fuse it into each of its uses, and inside a sum or a transpose its `exp` is scalar.
    """
    return lax.optimization_barrier(x) if x.ndim and on_cpu() else x


def as_lanes(x: Array) -> Array:
    """Rows along the last axis, in memory too.

    XLA would only relabel the axes, but it lays out the state of a loop in order: here, of a loop
    that never runs.
    """
    moved = jnp.moveaxis(x, 0, -1)
    if x.ndim == 1 or not on_cpu():
        return moved
    barrier = lax.optimization_barrier
    return while_loop(lambda state: state[1], barrier, (kept(moved), barrier(False)))[0]


def total(x: Array) -> Array:
    """The sum over axis 0. Over lanes on CPU, XLA's matrix product beats its long reduction."""
    if x.ndim == 2 and on_cpu() and len(x) > _LONGEST_UNROLLED:
        return dot(jnp.ones(len(x), x.dtype), x)
    return x.sum(axis=0)


def running_total(x: Array, weight: Array) -> Array:
    """The cumulative sum of the products of two vectors."""
    if not on_cpu():
        return jnp.cumsum(x * weight)
    return lanewise(lambda x, weight: lax.associative_scan(jnp.add, kept(x * weight)))(x, weight)
