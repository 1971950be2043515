"""JAX's own random numbers, bit for bit, as straight vector code.

On CPU, JAX runs the rounds of its Threefry cipher as a loop, at several times the cost.
"""

import math
from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from jweib.numerics._elementary import log_ratio
from jweib.numerics._lanes import lanewise
from jweib.numerics._tolerances import epsilon

# Threefry-2x32 with 20 rounds (Salmon, Moraes, Dror and Shaw, 2011).
_ROTATIONS = (13, 15, 26, 6), (17, 29, 16, 24)
_PARITY = np.uint32(0x1BD11BDA)


def is_threefry(key: Array) -> bool:
    return jax.random.key_impl(key) == "threefry2x32"


def _words(key: Array) -> Sequence[Array]:
    return lax.optimization_barrier(jnp.unstack(jax.random.key_data(key)))


@jax.jit
def _encipher(words: Sequence[Array], left: Array, right: Array) -> tuple[Array, Array]:
    first, second = words
    schedule = first, second, first ^ second ^ _PARITY
    left, right = jnp.broadcast_arrays(left + first, right + second)
    for group in range(1, 6):
        for bits in _ROTATIONS[(group - 1) % 2]:
            left = lax.add(left, right)
            high = lax.shift_left(right, np.uint32(bits))
            low = lax.shift_right_logical(right, np.uint32(32 - bits))
            right = lax.bitwise_xor(lax.bitwise_or(high, low), left)
        left = left + schedule[group % 3]
        right = right + (schedule[(group + 1) % 3] + np.uint32(group))
    return left, right


def fold_in(key: Array, low: Array | np.uint32, high: Array | None = None) -> Array:
    """`jax.random.fold_in` of an unsigned word, or for Threefry of two.

    Threefry's enciphers the block (0, index). Putting a high word in place of that 0 extends it one
    to one, so no two indices can share a key.
    """
    if not is_threefry(key):
        return jax.random.fold_in(key, low)
    words = _encipher(_words(key), np.uint32(0) if high is None else high, low)
    return jax.random.wrap_key_data(jnp.stack(words), impl="threefry2x32")


def _uniform(words: Sequence[Array], index: Array, dtype: DTypeLike) -> Array:
    left, right = _encipher(words, np.uint32(0), index)
    info = jnp.finfo(dtype)
    wide = info.bits == 64
    bits = left.astype(np.uint64) << 32 | right.astype(np.uint64) if wide else left ^ right
    one = np.ones((), dtype).view(bits.dtype)
    draws = lax.bitcast_convert_type(bits >> (info.bits - info.nmant) | one, dtype) - 1
    return lax.optimization_barrier(draws)  # or XLA repeats the cipher for each use


def uniform(key: Array, size: tuple[int, ...], dtype: DTypeLike) -> Array:
    """`jax.random.uniform`, which takes the bits of each element from the cipher of its index."""
    if not (is_threefry(key) and jax.threefry_partitionable.value):
        return jax.random.uniform(key, size, dtype)
    index = lax.iota(np.uint32, math.prod(size)).reshape(size)
    return lanewise(partial(_uniform, dtype=dtype))(_words(key), index)


def exponential(key: Array, size: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Standard exponential draws, never exactly zero as `jax.random.exponential` can be."""
    inverse = lanewise(lambda u: -log_ratio(u + epsilon(u) / 2, jnp.ones((), dtype)))
    return inverse(uniform(key, size, dtype))
