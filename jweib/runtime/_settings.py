"""What the environment allows a process: its cores, and sizes that users set."""

import os


def megabytes(variable: str) -> int | None:
    """The bytes that an environment variable gives in megabytes, if it is set."""
    setting = os.environ.get(variable)
    if setting is None:
        return None
    if not setting.isdecimal() or int(setting) == 0:
        raise ValueError(f"{variable} must be a positive whole number, not {setting!r}")
    return int(setting) << 20


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
