"""What a compiled kernel depends on, and so what its key in the cache must hold."""

import dataclasses
import hashlib
import os
import platform
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import jaxlib
import numpy as np

from jweib.runtime._cache import cache_folder
from jweib.runtime._device import memory_budget, on_cpu
from jweib.runtime._jax_settings import jax_settings

# The lines of /proc/cpuinfo that name the instruction set, on x86, Arm, POWER, s390 and RISC-V.
_PROCESSOR_FIELDS = {
    *("vendor_id", "cpu family", "model", "flags"),
    *("CPU implementer", "CPU part", "Features", "cpu", "features", "isa"),
}


def processor(cpuinfo: Path = Path("/proc/cpuinfo")) -> str:
    """The processor's model and features, which machine code is compiled for."""
    with suppress(OSError), cpuinfo.open() as file:
        lines = {line for line in file if line.partition(":")[0].strip() in _PROCESSOR_FIELDS}
        if lines:
            return "".join(sorted(lines))
    if sys.platform == "darwin":
        with suppress(OSError, subprocess.SubprocessError):
            query = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(query, text=True)
    return platform.processor()


def _source() -> bytes | None:
    with suppress(OSError):
        if files := sorted(Path(__file__).parents[1].rglob("*.py")):
            return hashlib.sha256(b"".join(map(Path.read_bytes, files))).digest()
    return None


_SOURCE = _source()  # now, since an upgrade during a session would give old code the new keys


@cache
def _installation() -> bytes | None:
    """A digest of the source, the libraries and the hardware; None if there is no source."""
    if _SOURCE is None:
        return None
    device = jax.devices()[0]
    versions = sys.version_info[:2], jax.__version__, jaxlib.__version__, np.__version__
    machine = sys.platform, platform.machine(), processor()
    backend = device.device_kind, device.client.platform_version, os.environ.get("XLA_FLAGS", "")
    facts = repr((versions, machine, backend)).encode()
    return hashlib.sha256(facts + _SOURCE).digest()


def spelled(name: object) -> str | None:
    """`name` as text that is the same in every process; None if it holds anything of a user's.

    A user's function can close over their data, and its text would not tell when it changed.
    """
    if name is None or isinstance(name, str | int | float):
        return repr(name)
    if isinstance(name, FunctionType | type):
        ours = (name.__module__ or "").startswith("jweib.") and "<" not in name.__qualname__
        return f"{name.__module__}.{name.__qualname__}" if ours else None
    if dataclasses.is_dataclass(name):
        return spelled(tuple(getattr(name, field.name) for field in dataclasses.fields(name)))
    if isinstance(name, tuple):
        parts = [part for part in map(spelled, name) if part is not None]
        return f"({', '.join(parts)})" if len(parts) == len(name) else None
    return None


def is_ours(tree: Any) -> bool:
    """Whether no class in a pytree's structure is a user's, whose code the key would not cover."""
    kind = (tree.node_data() or (tuple,))[0]
    named = getattr(sys.modules.get(kind.__module__), kind.__name__, None) is kind
    ours = kind.__module__ == "builtins" or (kind.__module__.startswith("jweib.") and named)
    return ours and all(map(is_ours, tree.children()))


def key_of(name: object) -> bytes | None:
    """The key for what `name` determines here and now, or None if that must not be kept."""
    if cache_folder() is None:
        return None
    text, installation = spelled((name, on_cpu(), memory_budget())), _installation()
    if text is None or installation is None:
        return None
    return installation + f"{text}{jax_settings()}".encode()
