"""The simulation engine: keyed replicates in tiles, and in chunks over threads and devices."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np
from jax import Array

from jweib.runtime._budget import Cost, chunk_rows, cost_of
from jweib.runtime._compiling import HostFunction, stored
from jweib.runtime._device import on_cpu
from jweib.runtime._effort import Effort
from jweib.runtime._precision import eagerly
from jweib.runtime._progress import progress_bar
from jweib.runtime._rehearsal import pretending
from jweib.runtime._replicates import Replicate, index_words, replicate_block
from jweib.runtime._threads import run_jobs

_BRIEF_REPLICATES = 4096  # the number for which the chunks of every brief study are sized


@lru_cache(maxsize=128)
def _compiled_block(function: Replicate, count: int) -> HostFunction[Any]:
    block = partial(
        replicate_block, lambda arguments, key: _jitted(function)(key, arguments), count
    )
    return HostFunction(block, ("replicates", function, count), Effort.CHUNKS)


@lru_cache(maxsize=128)
def _describe(function: Replicate, tree: Any, leaves: tuple[Any, ...], _: bool) -> tuple[Cost, Any]:
    traced = _jitted(function)
    inputs = tree.unflatten(leaves)
    name = "cost", function, str(inputs)
    return stored(name, lambda: (cost_of(traced, *inputs), traced.eval_shape(*inputs)))


class Study:
    """Replicates of one function, computed from the host on all local devices.

    A `brief` study is compiled once for any number of replicates.
    """

    def __init__(
        self, function: Replicate, arguments: Any, key: Array, dtype: Any, *, brief: bool = False
    ) -> None:
        self._brief = brief and on_cpu()
        self._function, self._inputs, self._dtype = function, (arguments, key), dtype
        leaves, tree = jax.tree.flatten((key, arguments))
        abstract = tuple(jax.ShapeDtypeStruct(x.shape, x.dtype) for x in leaves)
        with eagerly(dtype):
            self._cost, self.shapes = _describe(function, tree, abstract, dtype == np.float64)

    def chunks(
        self, count: int, start: int, digest: Callable[[Any], Any], progress: bool | None
    ) -> Iterator[Any]:
        """Yield `digest` of each successive chunk of replicates, stacked as NumPy arrays."""
        devices = jax.local_devices()
        size = chunk_rows(self._cost, _BRIEF_REPLICATES if self._brief else count)
        with eagerly(self._dtype):
            block = _compiled_block(self._function, size)
            inputs = [jax.device_put(self._inputs, device) for device in devices]
            block.prepare(*inputs[0], index_words(start))
        if pretending():
            return

        def work(first: int) -> tuple[int, Any]:
            kept = min(size, count - first)
            out = block(*inputs[first // size % len(devices)], index_words(start + first))
            return kept, digest(jax.tree.map(lambda y: np.asarray(y)[:kept], out))

        jobs = run_jobs(work, range(0, count, size), self._dtype, devices=len(devices))
        with progress_bar(count, progress) as advance, closing(jobs):
            for kept, value in jobs:
                advance(kept)
                yield value

    def collect(self, count: int, start: int = 0, progress: bool | None = None) -> Any:
        """All the replicates, stacked."""
        out = jax.tree.map(lambda y: np.empty((count, *y.shape), y.dtype), self.shapes)
        first = 0
        for pieces in self.chunks(count, start, jax.tree.leaves, progress):
            for whole, piece in zip(jax.tree.leaves(out), pieces, strict=True):
                whole[first : first + len(piece)] = piece
            first += len(pieces[0])
        return out


@lru_cache(maxsize=128)
def _jitted(function: Replicate) -> Any:
    """`function` of (key, arguments), traced once for its cost, its shapes and its replicates."""
    return jax.jit(lambda key, arguments: function(arguments, key))
