"""Keyed replicates of a function, as one traced computation."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.random import threefry_2x32

from jweib.numerics._loops import fori_loop
from jweib.numerics._moments import Tally
from jweib.numerics._random import fold_in
from jweib.runtime._arrays import is_traced
from jweib.runtime._budget import Cost, rows_in_budget
from jweib.runtime._precision import eagerly
from jweib.runtime._tiling import map_tiles

Replicate = Callable[[Any, Array], Any]
"""(arguments, key) -> pytree. It must be hashable: equal functions share a compilation."""


def batchable(key: Array) -> Array:
    """A key whose folds draw the same however they are batched.

    Under `vmap`, an rbg key draws for all the others too. So it seeds a threefry key instead.
    """
    if "rbg" not in str(jax.random.key_impl(key)):
        return key
    with nullcontext() if is_traced(key) else eagerly(np.float32):
        words = jax.random.key_data(key)
        return jax.random.wrap_key_data(threefry_2x32(words[:2], words[2:]), impl="threefry2x32")


def index_words(index: int) -> np.ndarray:
    return np.array(divmod(index, 2**32), np.uint32)


def replicate_key(key: Array, first: Array, offset: Array) -> Array:
    """`fold_in(key, first + offset)`, for a 64-bit `first` given as two words."""
    low = first[1] + offset
    return fold_in(key, low, first[0] + (low < offset).astype(jnp.uint32))


def replicate_block(
    function: Replicate, count: int, arguments: Any, key: Array, first: Array
) -> Any:
    offsets = jnp.arange(count, dtype=jnp.uint32)
    return map_tiles(lambda i: function(arguments, replicate_key(key, first, i)), offsets)


def replicate_in_trace(
    function: Replicate, arguments: Any, key: Array, count: int, start: int = 0
) -> Any:
    """The stacked replicates, as part of the caller's own computation."""
    return replicate_block(function, count, arguments, key, jnp.asarray(index_words(start)))


def tally_in_trace(
    function: Replicate, arguments: Any, key: Array, count: int, start: int
) -> Tally:
    """The replicates' moments, as part of the caller's computation, a block at a time."""
    outputs = jax.tree.leaves(jax.eval_shape(function, arguments, key))
    size = min(count, rows_in_budget(Cost(8 * sum(y.size for y in outputs) + 1, 0)))
    words = jnp.asarray(index_words(start))

    def block(done: Array) -> Tally:
        low = words[1] + done
        first = jnp.stack([words[0] + (low < done).astype(jnp.uint32), low])
        stacked = replicate_block(function, size, arguments, key, first)
        return Tally.of(stacked, np.uint32(count) - done, np.float32)

    if size == count:
        return block(jnp.uint32(0))
    nothing = jax.tree.map(lambda y: jnp.zeros(y.shape, y.dtype), jax.eval_shape(block, words[0]))
    return fori_loop(
        -(-count // size), lambda i, sofar: sofar.merge(block(i.astype(jnp.uint32) * size)), nothing
    )
