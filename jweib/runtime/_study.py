"""The simulation engine: keyed replicates in tiles, and in chunks over threads and devices."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np
from jax import Array

from jweib.numerics._moments import Moments, Tally
from jweib.runtime._budget import Cost, chunk_rows, cost_of
from jweib.runtime._compiling import HostFunction, stored
from jweib.runtime._device import has_float64, on_cpu, working_devices
from jweib.runtime._effort import Effort
from jweib.runtime._packing import Packed
from jweib.runtime._precision import eagerly
from jweib.runtime._progress import progress_bar
from jweib.runtime._rehearsal import pretending
from jweib.runtime._replicates import Replicate, index_words, replicate_block
from jweib.runtime._threads import run_jobs

_BRIEF_REPLICATES = 8192  # the number for which the chunks of every brief study are sized


@lru_cache(maxsize=128)
def _jitted(function: Replicate) -> Any:
    """`function` of (key, arguments), traced once for its cost, its shapes and its replicates."""
    return jax.jit(lambda key, arguments: function(arguments, key))


@lru_cache(maxsize=128)
def _compiled_block(function: Replicate, count: int) -> HostFunction[Any]:
    block = partial(
        replicate_block, lambda arguments, key: _jitted(function)(key, arguments), count
    )
    return HostFunction(block, ("replicates", function, count), Effort.CHUNKS)


@lru_cache(maxsize=128)
def _describe(
    function: Replicate, tree: Any, leaves: tuple[Any, ...], *_: bool
) -> tuple[Cost, Any]:
    traced = _jitted(function)
    inputs = tree.unflatten(leaves)
    name = "cost", function, str(inputs)
    return stored(name, lambda: (cost_of(traced, *inputs), traced.eval_shape(*inputs)))


def _packed_tally(leaves: list[Array], count: Array) -> Packed:
    return Packed.of(Tally.of(leaves, count, jax.dtypes.canonicalize_dtype(float)))


_tally_on_device = HostFunction(_packed_tally, _packed_tally, Effort.CHUNKS)


def _widened(x: Any) -> Any:
    return np.asarray(x, np.float64 if x.dtype.kind == "f" else np.int64)


def _tally(chunk: Any, count: int) -> Tally:
    with eagerly(np.float64 if has_float64() else np.float32):
        packed = _tally_on_device(jax.tree.leaves(chunk), np.int32(count))
    return jax.tree.map(_widened, packed.unpack())


def _fetched(chunk: Any, count: int) -> list[np.ndarray]:
    return [np.asarray(leaf)[:count] for leaf in jax.tree.leaves(chunk)]


class Study:
    """Replicates of one function at each of its `cells`, computed from the host on all devices.

    A cell is the function's arguments. All cells share their keys and one compilation, and the
    results have a first axis for them. A `brief` study is compiled once for any number of
    replicates.
    """

    def __init__(
        self, function: Replicate, cells: list[Any], key: Array, dtype: Any, *, brief: bool = False
    ) -> None:
        self._brief = brief and on_cpu()
        self._function, self.cells, self._key, self._dtype = function, cells, key, dtype
        leaves, tree = jax.tree.flatten((key, cells[0]))
        abstract = tuple(jax.ShapeDtypeStruct(x.shape, x.dtype) for x in leaves)
        with eagerly(dtype):
            self._cost, self.shapes = _describe(
                function, tree, abstract, dtype == np.float64, on_cpu()
            )

    def _chunks(
        self, count: int, start: int, digest: Callable[[Any, int], Any], progress: bool | None
    ) -> Iterator[tuple[int, int, Any]]:
        """Yield (cell, first replicate, `digest(chunk, replicates to keep)`), in order."""
        size = chunk_rows(self._cost, _BRIEF_REPLICATES if self._brief else max(count, 1))
        each = -(-count // size)
        devices = working_devices()[: max(each * len(self.cells), 1)]
        with eagerly(self._dtype):
            block = _compiled_block(self._function, size)
            keys = [jax.device_put(self._key, device) for device in devices]
            for key in keys:
                block.prepare(self.cells[0], key, index_words(start))
        if pretending():
            return

        def work(job: int) -> tuple[int, int, Any]:
            cell, first = job // each, job % each * size
            out = block(self.cells[cell], keys[job % len(keys)], index_words(start + first))
            return cell, first, digest(out, min(size, count - first))

        jobs = run_jobs(work, range(each * len(self.cells)), self._dtype, devices=len(devices))
        with progress_bar(count * len(self.cells), progress) as advance, closing(jobs):
            for cell, first, value in jobs:
                advance(min(size, count - first))
                yield cell, first, value

    def collect(self, count: int, start: int = 0, progress: bool | None = None) -> Any:
        """All the replicates, stacked."""
        cells = len(self.cells)
        out = jax.tree.map(lambda y: np.empty((cells, count, *y.shape), y.dtype), self.shapes)
        for cell, first, pieces in self._chunks(count, start, _fetched, progress):
            for whole, piece in zip(jax.tree.leaves(out), pieces, strict=True):
                whole[cell, first : first + len(piece)] = piece
        return out

    def tally(self, count: int, start: int, progress: bool | None) -> Tally:
        """The replicates' moments in float64. Only those leave the device."""
        zeros = [np.zeros(y.shape) for y in jax.tree.leaves(self.shapes)]
        nothing = Tally([Moments(z.astype(np.int64), z, z) for z in zeros], np.int64(0))
        tallies = [nothing] * len(self.cells)
        for cell, _, part in self._chunks(count, start, _tally, progress):
            with np.errstate(all="ignore"):
                tallies[cell] = tallies[cell].merge(part)
        return jax.tree.map(lambda *leaves: np.stack(leaves), *tallies)
