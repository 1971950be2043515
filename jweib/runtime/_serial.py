"""Replicates taken one at a time, which compile in half the time of a study's tiles."""

import time
from collections.abc import Callable
from contextlib import closing
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata

from jweib.runtime._compiling import HostFunction
from jweib.runtime._effort import Effort
from jweib.runtime._precision import eagerly
from jweib.runtime._progress import progress_bar
from jweib.runtime._rehearsal import pretending
from jweib.runtime._replicates import Replicate, index_words, replicate_key
from jweib.runtime._threads import run_jobs

_CAPACITY = 512  # replicates in one dispatch, at most
_DISPATCH_SECONDS = 0.05  # long against the hand-off, and brief enough to interrupt


def _block(function: Replicate, arguments: Any, key: Array, first: Array, count: Array) -> Array:
    one = jax.jit(lambda i: function(arguments, replicate_key(key, first, i)))
    shape = one.eval_shape(count)
    empty = jnp.zeros((_CAPACITY, *shape.shape), shape.dtype)

    def fill(index: Array, out: Array) -> Array:
        return lax.dynamic_update_index_in_dim(out, one(index), index, 0)

    return lax.fori_loop(jnp.zeros_like(count), count, fill, empty)


def _as_one_loop(function: Callable[..., Array], *args: Any) -> Array:
    """Have XLA emit all of `function` as one native function, with no dispatch between its steps.

    On short rows that runs four times as fast. Later versions of XLA do it by themselves.
    """
    return set_xla_metadata(jax.jit(function)(*args), xla_cpu_small_call="true", inlineable="false")


@lru_cache(maxsize=128)
def _compiled(function: Replicate) -> HostFunction[Array]:
    block = partial(_block, function)
    if jax.__version_info__ < (0, 11):
        block = partial(_as_one_loop, block)
    return HostFunction(block, ("serial", function), Effort.SERIAL)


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
