"""What the environment allows a process: its cores and memory, and sizes that users set."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_ASSUMED_MEMORY = 16 << 30  # where the system does not say


def megabytes(variable: str) -> int | None:
    """The bytes that an environment variable gives in megabytes, if it is set."""
    setting = os.environ.get(variable)
    if setting is None:
        return None
    if not setting.isdecimal() or int(setting) == 0:
        raise ValueError(f"{variable} must be a positive whole number, not {setting!r}")
    return int(setting) << 20


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of the process's control groups and of all above them, in version 1 or 2."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = Path(path.lstrip("/"))
                for level in (group, *group.parents):
                    yield root / "sys/fs/cgroup" / controllers / level


def _numbers(folder: Path, *names: str) -> list[int]:
    """What those of the files that exist hold; nothing unless they set a limit."""
    words: list[str] = []
    for name in names:
        with suppress(OSError):
            words += (folder / name).read_text().split()
    return list(map(int, words)) if all(word.isdecimal() for word in words) else []


@cache
def container_limits(root: Path = Path("/")) -> tuple[float, float]:
    """The cores and the bytes that a container or a batch system allows, or infinity."""
    quotas = [
        _numbers(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        for group in _control_groups(root, "cpu")
    ]
    sizes = [
        size
        for group in _control_groups(root, "memory")
        for size in _numbers(group, "memory.max", "memory.limit_in_bytes")
    ]
    shares = [math.ceil(quota[0] / quota[1]) for quota in quotas if len(quota) == 2]
    return min(shares, default=math.inf), min(sizes, default=math.inf)


def cores() -> int:
    seen = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(min(seen or 1, container_limits()[0]))


def host_memory() -> int:
    known = hasattr(os, "sysconf")
    size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if known else _ASSUMED_MEMORY
    return int(min(size, container_limits()[1]))
