"""A large host batch, in chunks that are dealt to threads and devices."""

import math
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jweib.runtime._budget import chunk_rows, is_small
from jweib.runtime._device import host_device, on_device, working_devices
from jweib.runtime._program import Program
from jweib.runtime._progress import progress_bar
from jweib.runtime._threads import run_jobs
from jweib.runtime._tiling import one_row

_ALIGNMENT = 64  # bytes
_LARGE_PAGES = 2**22  # bytes, from which NumPy asks for them


def map_chunks(
    program: Program, each: Any, shared: Any, batch: tuple[int, ...], dtype: np.dtype
) -> Any:
    """The program's results for each sample, as NumPy arrays."""
    total = math.prod(batch)
    flat = jax.tree.map(lambda x: np.reshape(x, (total, *x.shape[len(batch) :])), each)
    row = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, dtype), one_row(flat))
    common = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), shared)
    with on_device(host_device(dtype, small=True)):
        small = is_small(program.describe(row, common)[0], total)
    with on_device(host_device(dtype, small=small)):
        cost, shapes = program.describe(row, common)
        out = _allocate(shapes, total)
        devices = working_devices()[: 1 if small else None]
        _fill(out, program, flat, shared, chunk_rows(cost, total), devices, dtype)
    return jax.tree.map(lambda y: y.reshape(*batch, *y.shape[1:]), out)


def _allocate(shapes: Any, total: int) -> Any:
    """Room for the results. The first touch of a small page costs as much as ten fits."""
    leaves, tree = jax.tree.flatten(shapes)
    sizes = [total * y.size * y.dtype.itemsize for y in leaves]
    if sum(sizes) < _LARGE_PAGES or max(sizes) > 2 * _LARGE_PAGES:
        return jax.tree.map(lambda y: np.empty((total, *y.shape), y.dtype), shapes)
    starts = np.cumsum([0, *(size + -size % _ALIGNMENT for size in sizes)])
    block = np.empty(starts[-1], np.uint8)
    parts = (
        np.ndarray((total, *y.shape), y.dtype, block, at)
        for y, at in zip(leaves, starts, strict=False)
    )
    return jax.tree.unflatten(tree, parts)


def _fill(
    out: Any, program: Program, flat: Any, shared: Any, size: int, devices: list[Any], dtype: Any
) -> None:
    total = len(jax.tree.leaves(out)[0])
    # A chunk is computed where its shared inputs are, so there must be at least one.
    inputs = [jax.device_put((shared, np.zeros((), bool)), device) for device in devices]

    def piece(x: np.ndarray, index: Any) -> np.ndarray:
        """A fresh view needs no copy, and flags travel as bytes."""
        return x[index] if x.dtype in (dtype, bool) else np.array(x[index], dtype)

    def work(job: tuple[int, range]) -> int:
        number, wanted = job
        # Every chunk has one shape: the last reaches back, or if it cannot, repeats its last row.
        first = max(min(wanted.start, total - size), 0)
        index = slice(first, first + size) if size <= total else np.arange(size).clip(max=total - 1)
        chunk = jax.tree.map(lambda x: piece(x, index), flat)
        part = program.chunk(chunk, *inputs[number % len(devices)])
        for whole, values in zip(jax.tree.leaves(out), jax.tree.leaves(part), strict=True):
            fresh = np.asarray(values)[wanted.start - first : wanted.stop - first]
            whole[wanted.start : wanted.stop] = fresh
        return len(wanted)

    spans = enumerate(_spans(jax.tree.leaves(flat)[0], size))
    with progress_bar(total, None) as advance:
        for count in run_jobs(work, spans, dtype, devices=len(devices)):
            advance(count)


def _spans(rows: np.ndarray, size: int) -> Iterator[range]:
    """The chunks' rows. If it costs no further chunk, they start where XLA needs no copy."""
    spare = min(-len(rows) % size, _ALIGNMENT, size - 1)
    shifts = range(spare + 1)
    aligned = (d for d in shifts if (rows.ctypes.data - d * rows.strides[0]) % _ALIGNMENT == 0)
    for first in range(-next(aligned, 0), len(rows), size):
        yield range(max(first, 0), min(first + size, len(rows)))
