"""Sharing a range of replicates among the processes of `jax.distributed`."""

import hashlib
from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding

from jweib.runtime._precision import eagerly

_PATIENCE = 20 * 24 * 3600  # seconds to wait for a process that is alive; JAX watches for deaths


@cache
def _meet() -> None:
    """Wait for all at the coordinator, since the first collective allows them only 30 seconds."""
    from jax._src.distributed import global_state  # JAX has no public barrier without a collective

    if global_state.client is not None:
        global_state.client.wait_at_barrier("jweib", 1000 * _PATIENCE)


@cache
def _replicator() -> tuple[NamedSharding, Callable[[jax.Array], jax.Array]]:
    """The sharding that gives each device a row, and the function that gives each every row."""
    devices = sorted(jax.devices(), key=lambda device: device.process_index)
    mesh = Mesh(np.array(devices), "devices")
    options = {"xla_cpu_collective_timeout_seconds": _PATIENCE}
    gather = jax.jit(
        lambda rows: rows, out_shardings=NamedSharding(mesh, jax.P()), compiler_options=options
    )
    return NamedSharding(mesh, jax.P("devices")), gather


def _gather(array: np.ndarray) -> np.ndarray:
    """Every process's `array`, stacked. It travels as bytes, whatever its dtype."""
    if array.size == 0:
        return np.stack([array] * jax.process_count())
    octets = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
    sharding, gather = _replicator()
    # Each device carries a part, and a process with more devices than another has spare ones.
    owners = [device.process_index for device in sharding.mesh.devices]
    fewest = min(Counter(owners).values())
    parts = np.resize(octets, (owners.count(jax.process_index()), -(-len(octets) // fewest)))
    try:
        _meet()
        with eagerly(np.float32):
            pieces = map(jax.device_put, parts[:, None], sharding.mesh.local_devices)
            shape = len(owners), parts.shape[1]
            whole = jax.make_array_from_single_device_arrays(shape, sharding, list(pieces))
            rows = np.asarray(gather(whole).addressable_data(0))
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        raise RuntimeError(
            f"a process of the cluster died or cannot be reached, so there is no result: {error}"
        ) from error
    firsts = (owners.index(process) for process in range(jax.process_count()))
    gathered = np.stack([rows[i : i + fewest].reshape(-1)[: len(octets)] for i in firsts])
    return gathered.view(array.dtype).reshape(-1, *array.shape)


def _check_agreement(identity: dict[str, Any]) -> None:
    digests = [hashlib.sha256(repr(value).encode()).digest() for value in identity.values()]
    gathered = _gather(np.array([np.frombuffer(digest, np.uint64) for digest in digests]))
    differs = (gathered != gathered[0]).any(axis=-1)
    if differs.any():
        process = np.argmax(differs.any(axis=1))
        names = (name for name, other in zip(identity, differs[process], strict=True) if other)
        raise RuntimeError(
            f"every process must simulate with the same {', '.join(identity)}, but process"
            f" {process} differs from process 0 in: {', '.join(names)}"
        )


def shares(count: int) -> list[range]:
    """Each process's part of range(count). The first is never shorter than another."""
    processes = jax.process_count()
    ends = [-(-count * p // processes) for p in range(processes + 1)]
    return [range(ends[p], ends[p + 1]) for p in range(processes)]


def on_every_process(
    work: Callable[[range], Any], count: int, identity: dict[str, Any]
) -> list[Any]:
    """`work(share)` of each process, in order. It must give arrays of the same shapes on all.

    `identity` names what must agree, by its `repr`. Comparing that first also opens the
    connections, so that a later death shows as a closed socket and not as a wait.
    """
    mine = shares(count)[jax.process_index()]
    if jax.process_count() == 1:
        return [work(mine)]
    _check_agreement(identity)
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
