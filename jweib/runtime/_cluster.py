"""Sharing a range of replicates among the processes of `jax.distributed`."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jweib.runtime._precision import eagerly


def _gather(array: np.ndarray) -> np.ndarray:
    """Every process's `array`, stacked. It travels as bytes, whatever its dtype."""
    from jax.experimental.multihost_utils import process_allgather

    if array.size == 0:
        return np.stack([array] * jax.process_count())
    try:
        with eagerly(np.float32):
            gathered = process_allgather(np.ascontiguousarray(array).reshape(-1).view(np.uint8))
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        raise RuntimeError(
            f"a process of the cluster died or cannot be reached, so there is no result: {error}"
        ) from error
    return np.array(gathered).view(array.dtype).reshape(-1, *array.shape)


def shares(count: int) -> list[range]:
    """Each process's part of range(count). The first is never shorter than another."""
    processes = jax.process_count()
    ends = [-(-count * p // processes) for p in range(processes + 1)]
    return [range(ends[p], ends[p + 1]) for p in range(processes)]


def on_every_process(work: Callable[[range], Any], count: int, identity: list[int]) -> list[Any]:
    """`work(share)` of each process, in order. It must give arrays of the same shapes on all.

    `identity` holds numbers that must agree. Comparing them first also opens the connections, so
    that a later death shows as a closed socket and not as a wait.
    """
    mine = shares(count)[jax.process_index()]
    if jax.process_count() == 1:
        return [work(mine)]
    identities = _gather(np.array(identity, np.uint64))
    if np.any(identities != identities[0]):
        raise RuntimeError("every process must simulate with the same key, replicates and start")
    try:
        value = work(mine)
    except Exception:
        _gather(np.array(False))
        raise
    succeeded = _gather(np.array(True))
    if not succeeded.all():
        raise RuntimeError(f"process {np.argmin(succeeded)} of the cluster failed; see its error")
    gathered = jax.tree.map(lambda leaf: _gather(np.asarray(leaf)), value)
    return [jax.tree.map(lambda leaf, p=p: leaf[p], gathered) for p in range(len(succeeded))]
