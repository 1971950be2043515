"""Replicates taken one at a time, which compile in half the time of a study's tiles."""

import time
from contextlib import closing
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.flatten_util import ravel_pytree

from jweib.runtime._budget import cost_of
from jweib.runtime._compiling import HostFunction
from jweib.runtime._effort import Effort
from jweib.runtime._precision import eagerly
from jweib.runtime._progress import progress_bar
from jweib.runtime._rehearsal import pretending
from jweib.runtime._replicates import Replicate, index_words, replicate_key
from jweib.runtime._threads import run_jobs

_CAPACITY = 512  # replicates in one dispatch, at most
_SHORT_BYTES = 2**15  # in the largest array
_DISPATCH_SECONDS = 0.05  # long against the hand-off, and brief enough to interrupt


def _block(function: Replicate, arguments: Any, key: Array, first: Array, count: Array) -> Array:
    one = jax.jit(lambda i: function(arguments, replicate_key(key, first, i)))
    shape = one.eval_shape(count)
    empty = jnp.zeros((_CAPACITY, *shape.shape), shape.dtype)

    def fill(index: Array, out: Array) -> Array:
        return lax.dynamic_update_index_in_dim(out, one(index), index, 0)

    return lax.fori_loop(jnp.zeros_like(count), count, fill, empty)


def _native_block(
    function: Replicate, arguments: Any, key: Array, first: Array, count: Array
) -> Array:
    """`_block` as one native function, with no dispatch between its steps, if its rows are short.

    That runs four times as fast, and later versions of XLA do much the same by themselves. XLA
    aborts if such a call has an unused parameter, so the arguments travel with the count.
    """
    flat, unravel = ravel_pytree((arguments, count.astype(float)))

    @jax.jit
    def block(flat: Array, key: Array, first: Array) -> Array:
        arguments, count = unravel(flat)
        return _block(function, arguments, key, first, count.astype(jnp.uint32))

    out = block(flat, key, first)
    if cost_of(block, flat, key, first).largest > _SHORT_BYTES:
        return out
    return set_xla_metadata(out, xla_cpu_small_call="true", inlineable="false")


@lru_cache(maxsize=128)
def _compiled(function: Replicate) -> HostFunction[Array]:
    block = _native_block if jax.__version_info__[:2] == (0, 10) else _block
    return HostFunction(partial(block, function), ("serial", function), Effort.SERIAL)


def replicate_serially(
    function: Replicate, arguments: Any, key: Array, count: int, dtype: np.dtype
) -> np.ndarray:
    """The replicates of a function of one array, stacked, on all cores and keyed as in a study."""
    block = _compiled(function)

    def work(span: range) -> np.ndarray:
        out = block(arguments, key, index_words(span.start), np.uint32(len(span)))
        return np.asarray(out)[: len(span)]

    with eagerly(dtype):
        nothing = work(range(0))  # compiles, so that the trial can be timed
        if pretending():
            return np.zeros((count, *nothing.shape[1:]), nothing.dtype)
        began = time.perf_counter()
        trial = work(range(1))
    size = int(np.clip(_DISPATCH_SECONDS / (time.perf_counter() - began + 1e-9), 1, _CAPACITY))
    spans = (range(first, min(first + size, count)) for first in range(1, count, size))
    parts, jobs = [trial], run_jobs(work, spans, dtype)
    with progress_bar(count - 1, None) as advance, closing(jobs):
        for part in jobs:
            parts.append(part)
            advance(len(part))
    return np.concatenate(parts)
