"""Which devices do the work, and the working memory that they offer."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec

from jweib.runtime._arrays import is_traced
from jweib.runtime._settings import host_memory, megabytes

_MEMORY_VARIABLE = "JWEIB_MEMORY_MB"
_HOST_BUDGET = 512 << 20
_ASSUMED_DEVICE_MEMORY = 4 << 30  # where the plugin does not say
_WITHOUT_FLOAT64 = "tpu", "metal"


def _chosen() -> Any:
    """The device, or the name of a platform, that `jax.default_device` gives; else None."""
    return jax.config.jax_default_device  # type: ignore[attr-defined]


def _platform() -> str:
    chosen = _chosen()
    return (
        jax.default_backend() if chosen is None else getattr(chosen, "platform", chosen)
    ).lower()


def on_cpu() -> bool:
    return _platform() == "cpu"


def is_cpu(device: Any) -> bool:
    """`on_cpu` for work on `device`; None is the default one."""
    if device is None or (_chosen() is None and device in jax.local_devices()):
        return on_cpu()
    return device.platform == "cpu"


def has_float64() -> bool:
    return _platform() not in _WITHOUT_FLOAT64


def working_devices() -> list[Any]:
    """The devices among which host work is dealt: the caller's default one, or else all."""
    chosen = _chosen()
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)
    return [chosen]


def on_device(device: Any) -> AbstractContextManager[Any]:
    """Work on `device` alone meanwhile. None changes nothing."""
    return nullcontext() if device is None else jax.default_device(device)


def host_device(dtype: Any, *, small: bool) -> Any:
    """The CPU, if host data should stay there though JAX has an accelerator; else None.

    A small job would spend its time on transfers, and on a sync for each step of each loop.
    """
    wanted = small or (np.dtype(dtype) == np.float64 and not has_float64())
    if not wanted or on_cpu() or _chosen() is not None:
        return None
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:  # JAX_PLATFORMS leaves it out
        return None


def committed_sharding(leaves: list[Any]) -> Any:
    """The sharding of the first concrete array that the caller put somewhere; else None."""
    arrays = (x for x in leaves if isinstance(x, jax.Array) and not is_traced(x))
    return next((x.sharding for x in arrays if x.committed), None)


def sole_device(sharding: Any) -> Any:
    """The device of a sharding that has only one; else None."""
    return next(iter(sharding.device_set)) if sharding and sharding.num_devices == 1 else None


def memory_budget() -> int:
    """Bytes of working memory: for the whole process on CPU, for each device otherwise."""
    if setting := megabytes(_MEMORY_VARIABLE):
        return setting
    if on_cpu():
        return min(_HOST_BUDGET, host_memory() // 4)
    limits = ((device.memory_stats() or {}).get("bytes_limit") for device in working_devices())
    return min(limit or _ASSUMED_DEVICE_MEMORY for limit in limits) // 4


def loose_copy(array: Any) -> Any:
    """A concrete array or key, bound to no device or mesh, that nobody else can alter."""
    if not isinstance(array, jax.Array):
        return array.copy() if isinstance(array, np.ndarray) else array
    if not array.committed:
        return array
    if not jnp.issubdtype(array.dtype, jax.dtypes.prng_key):
        return np.array(array)
    words: Any = np.array(jax.random.key_data(array))
    return jax.random.wrap_key_data(words, impl=jax.random.key_impl(array))


def placed_like(tree: Any, sharding: Any, batch: tuple[int, ...]) -> Any:
    """Concrete results where the caller keeps the data: on its device, or split as its batch is."""

    def place(leaf: Any) -> Any:
        if not isinstance(sharding, NamedSharding):
            return jax.device_put(leaf, sharding)
        spec = sharding.spec[: len(batch)] if leaf.shape[: len(batch)] == batch else ()
        return jax.device_put(leaf, NamedSharding(sharding.mesh, PartitionSpec(*spec)))

    return jax.tree.map(place, tree)
