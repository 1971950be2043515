"""A large host batch, in chunks that are dealt to threads and devices."""

import math
from typing import Any

import jax
import numpy as np

from jweib.runtime._budget import chunk_rows, is_small
from jweib.runtime._device import host_device, on_device, working_devices
from jweib.runtime._program import Program
from jweib.runtime._progress import progress_bar
from jweib.runtime._threads import run_jobs
from jweib.runtime._tiling import one_row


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
        out = jax.tree.map(lambda y: np.empty((total, *y.shape), y.dtype), shapes)
        devices = working_devices()[: 1 if small else None]
        _fill(out, program, flat, shared, chunk_rows(cost, total), devices, dtype)
    return jax.tree.map(lambda y: y.reshape(*batch, *y.shape[1:]), out)


def _fill(
    out: Any, program: Program, flat: Any, shared: Any, size: int, devices: list[Any], dtype: Any
) -> None:
    total = len(jax.tree.leaves(out)[0])
    # A chunk is computed where its shared inputs are, so there must be at least one.
    inputs = [jax.device_put((shared, np.zeros((), bool)), device) for device in devices]

    def piece(x: np.ndarray, index: Any) -> np.ndarray:
        """A fresh view needs no copy, and flags travel as bytes."""
        return x[index] if x.dtype in (dtype, bool) else np.array(x[index], dtype)

    def work(first: int) -> int:
        count = min(size, total - first)
        # A short last chunk repeats its last row, so that every chunk has one shape.
        repeated = None if count == size else np.minimum(first + np.arange(size), total - 1)
        index = slice(first, first + size) if repeated is None else repeated
        chunk = jax.tree.map(lambda x: piece(x, index), flat)
        part = program.chunk(chunk, *inputs[first // size % len(devices)])
        for whole, values in zip(jax.tree.leaves(out), jax.tree.leaves(part), strict=True):
            whole[first : first + count] = np.asarray(values)[:count]
        return count

    with progress_bar(total, None) as advance:
        for count in run_jobs(work, range(0, total, size), dtype, devices=len(devices)):
            advance(count)
