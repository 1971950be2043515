"""Compiling for calls from the host, and keeping what was compiled between runs of a command."""

import hashlib
import io
import os
import pickle
import platform
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp

from jweib.runtime._device import on_cpu

# XLA options for CPU; any that the installed version does not know are left out.
# Chunks run on our own threads, which fill the cores, so splitting loops again only adds hand-offs.
_FOR_CHUNKS = {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_prefer_vector_width": 512,
}
# For one sample, compiling is nearly all the cost, and the older code generator is a third faster.
_FOR_ONE_SAMPLE = {"xla_cpu_use_fusion_emitters": False}

_store: Path | None = None


@cache
def _accepted(option: str, value: Any) -> bool:
    try:
        jax.jit(lambda: 0, compiler_options={option: value}).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True


@contextmanager
def storing_in(folder: Path) -> Iterator[None]:
    """Keep executables in `folder` meanwhile. A missing or damaged entry is just compiled again.

    JAX's own persistent cache still traces and lowers each kernel, which takes seconds.
    """
    global _store
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    setting = [
        (k, v) for k, v in sorted(os.environ.items()) if k.startswith(("JAX_", "XLA_", "JWEIB_"))
    ]
    identity = repr((sys.version, jax.__version__, jax.lib.__version__, platform.node(), setting))
    digest = hashlib.sha256(identity.encode() + b"".join(map(Path.read_bytes, sources)))
    before, _store = _store, folder / digest.hexdigest()[:16]
    try:
        yield
    finally:
        _store = before


def _path_for(name: Any) -> Path | None:
    if _store is None or jax.device_count() > 1:
        return None
    buffer = io.BytesIO()
    pickler = pickle.Pickler(buffer)
    pickler.fast = True  # equal names must give equal bytes, whichever objects they share
    pickler.dump((name, jax.default_backend(), str(jnp.result_type(float))))
    return _store / hashlib.sha256(buffer.getvalue()).hexdigest()[:32]


def _load(path: Path) -> Any:
    content = path.read_bytes()
    if hashlib.sha256(content[32:]).digest() != content[:32]:
        raise OSError(f"{path} is damaged")
    return pickle.loads(content[32:])


def _save(path: Path, value: Any) -> None:
    content = pickle.dumps(value)
    with suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(hashlib.sha256(content).digest() + content)
        os.replace(file.name, path)


def stored(name: Any, compute: Callable[[], Any]) -> Any:
    """`compute()`, by way of the store if one is in use. `name` must determine the value."""
    path = _path_for(name)
    if path is None:
        return compute()
    with suppress(OSError):
        return _load(path)
    value = compute()
    _save(path, value)
    return value


class HostFunction:
    """`jax.jit` with CPU tuning, for concrete arguments only. `name` identifies it in the store."""

    def __init__(self, function: Callable[..., Any], name: Any, *, chunks: bool) -> None:
        self._function, self._name, self._chunks = function, (name, chunks), chunks
        self._jitted: Any = None
        self._loaded: dict[Any, Any] = {}
        self._lock = threading.Lock()

    def _jit(self) -> Any:
        if self._jitted is None:
            options = (_FOR_CHUNKS if self._chunks else _FOR_ONE_SAMPLE) if on_cpu() else {}
            options = {k: v for k, v in options.items() if _accepted(k, v)}
            self._jitted = jax.jit(self._function, compiler_options=options)
        return self._jitted

    def _from_store(self, path: Path, args: tuple[Any, ...]) -> Any:
        from jax.experimental.serialize_executable import deserialize_and_load, serialize

        with suppress(OSError, jax.errors.JaxRuntimeError):
            return deserialize_and_load(*_load(path))
        lowered = self._jit().lower(*args)
        executable = lowered.compile()
        if "custom_call" not in lowered.as_text():  # only lowering sets up what those call
            with suppress(jax.errors.JaxRuntimeError):  # some cannot be saved once they have run
                _save(path, serialize(executable))
        return executable

    def __call__(self, *args: Any) -> Any:
        path = None
        if _store is not None:
            leaves, tree = jax.tree.flatten(args)
            path = _path_for((self._name, str(tree), [(x.shape, str(x.dtype)) for x in leaves]))
        with self._lock:
            if path is not None and path not in self._loaded:
                self._loaded[path] = self._from_store(path, args)
            function = self._jit() if path is None else self._loaded[path]
        return function(*args)
