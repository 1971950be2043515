"""Linux's limit on a process's memory mappings, of which newer XLA takes several for each loop.

A session that has compiled some hundreds of kernels reaches it, and XLA then aborts.
"""

from contextlib import suppress
from pathlib import Path

_FULL = 0.7  # the largest kernels take a fifth of the usual limit


def is_crowded(proc: Path = Path("/proc")) -> bool:
    with suppress(OSError, ValueError):
        limit = int((proc / "sys/vm/max_map_count").read_text())
        return (proc / "self/maps").read_bytes().count(b"\n") > _FULL * limit
    return False
