"""The simulation engine: keyed replicates in tiles, and in chunks over threads and devices."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.random import threefry_2x32

from jweib.numerics._budget import Cost, chunk_rows, cost_of
from jweib.numerics._compiling import HostFunction, stored
from jweib.numerics._dispatch import eagerly, progress_bar, run_jobs
from jweib.numerics._tiling import map_tiles

Replicate = Callable[[Any, Array], Any]
"""(arguments, key) -> pytree. It must be hashable: equal functions share a compilation."""


def counts_past_32_bits(key: Array) -> bool:
    return jax.random.key_impl(key) == "threefry2x32"


def _words(index: int) -> np.ndarray:
    return np.array(divmod(index, 2**32), np.uint32)


def _replicate_key(key: Array, first: Array, offset: Array) -> Array:
    """`fold_in(key, first + offset)`, for a 64-bit `first` given as two words.

    Threefry's `fold_in` enciphers the block (0, index). Putting the index's high word in place of
    that 0 extends it one to one, so no two indices can share a key.
    """
    low = first[1] + offset
    if not counts_past_32_bits(key):
        return jax.random.fold_in(key, low)
    block = jnp.stack([first[0] + (low < offset).astype(jnp.uint32), low])
    words = threefry_2x32(jax.random.key_data(key), block)
    return jax.random.wrap_key_data(words, impl="threefry2x32")


def _block(function: Replicate, count: int, arguments: Any, key: Array, first: Array) -> Any:
    offsets = jnp.arange(count, dtype=jnp.uint32)
    return map_tiles(lambda i: function(arguments, _replicate_key(key, first, i)), offsets)


def replicate_in_trace(
    function: Replicate, arguments: Any, key: Array, count: int, start: int = 0
) -> Any:
    """The stacked replicates, as part of the caller's own computation."""
    return _block(function, count, arguments, key, jnp.asarray(_words(start)))


@lru_cache(maxsize=128)
def _compiled_block(function: Replicate, count: int) -> Callable[..., Any]:
    return HostFunction(partial(_block, function, count), (function, count), chunks=True)


@lru_cache(maxsize=128)
def _describe(function: Replicate, tree: Any, leaves: tuple[Any, ...], _: bool) -> tuple[Cost, Any]:
    traced = jax.jit(lambda key, arguments: function(arguments, key))
    inputs = tree.unflatten(leaves)
    name = function, str(inputs)
    return stored(name, lambda: (cost_of(traced, *inputs), traced.eval_shape(*inputs)))


class Study:
    """Replicates of one function, computed from the host on all local devices."""

    def __init__(self, function: Replicate, arguments: Any, key: Array, dtype: Any) -> None:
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
        size = chunk_rows(self._cost, count)
        with eagerly(self._dtype):
            block = _compiled_block(self._function, size)
            inputs = [jax.device_put(self._inputs, device) for device in devices]

        def work(first: int) -> tuple[int, Any]:
            kept = min(size, count - first)
            out = block(*inputs[first // size % len(devices)], _words(start + first))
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
