"""The backend, and the working memory that it offers."""

import jax

from jweib.runtime._settings import megabytes

_MEMORY_VARIABLE = "JWEIB_MEMORY_MB"

_HOST_MEMORY_MB = 512


def on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def memory_budget() -> int:
    """Bytes of working memory: for the whole process on CPU, for each device otherwise."""
    if setting := megabytes(_MEMORY_VARIABLE):
        return setting
    stats = None if on_cpu() else jax.local_devices()[0].memory_stats()
    return stats["bytes_limit"] // 4 if stats else _HOST_MEMORY_MB << 20
