"""Compiling a function for calls from the host: once, and by way of the cache if it is ours."""

import gc
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, Generic, TypeVar

import jax
import jax.numpy as jnp

from jweib.runtime import _cache
from jweib.runtime._cache_keys import jax_settings, key_of
from jweib.runtime._effort import Effort, Options

_Value = TypeVar("_Value")


@contextmanager
def _without_collection() -> Iterator[None]:
    """Tracing makes many objects and little garbage, and looking for it takes a sixth of the time.

    Of overlapping threads, only the one that turned the collector off turns it on again.
    """
    enabled = gc.isenabled()
    if enabled:
        gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@cache
def _accepted(option: str, value: str | int | bool) -> bool:
    """Whether this version of XLA knows the option."""
    try:
        jax.jit(lambda: 0, compiler_options={option: value}).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True


def _known(options: Options) -> Options:
    return {name: value for name, value in options.items() if _accepted(name, value)}


@cache
def _load_lapack() -> None:
    """JAX links LAPACK when it first lowers a call to it, which a loaded kernel has skipped."""
    jax.jit(jnp.linalg.cholesky).lower(jax.ShapeDtypeStruct((2, 2), jnp.float32))


def stored(name: Hashable, compute: Callable[[], _Value]) -> _Value:
    """`compute()`, by way of the cache. `name` must determine the value."""
    key = key_of(name)
    value = None if key is None else _cache.load(key)
    if value is None:
        with _without_collection():
            value = compute()
        if key is not None:
            _cache.save(key, value)
    return value


def _loaded(key: bytes) -> Callable[..., Any] | None:
    from jax.experimental.serialize_executable import deserialize_and_load

    entry = _cache.load(key)
    if entry is None:
        return None
    executable, needs_lapack = entry
    if needs_lapack:
        _load_lapack()
    try:
        return deserialize_and_load(*executable)
    except (jax.errors.JaxRuntimeError, ValueError):
        return None


def _keep(key: bytes, lowered: jax.stages.Lowered, compiled: jax.stages.Compiled) -> None:
    from jax.experimental.serialize_executable import serialize

    with suppress(jax.errors.JaxRuntimeError, ValueError):  # not every backend can serialise
        _cache.save(key, (serialize(compiled), "lapack_" in lowered.as_text()))


class HostFunction(Generic[_Value]):
    """`jax.jit` for concrete arguments. `name` must determine `function`; it keys the cache.

    JAX's own persistent cache would still trace and lower each kernel, which takes seconds.
    """

    def __init__(self, function: Callable[..., _Value], name: Hashable, effort: Effort) -> None:
        self._function, self._name, self._effort = function, name, effort
        self._ready: dict[Hashable, Callable[..., _Value]] = {}
        self._lock = threading.Lock()

    def _compile(self, signature: Hashable, args: tuple[Any, ...]) -> Callable[..., _Value]:
        if jax.device_count() > 1 or jax.config.jax_disable_jit:  # an executable has one device
            return jax.jit(self._function, compiler_options=_known(self._effort.options))
        key = key_of((self._name, str(self._effort.options), str(signature)))
        loaded = None if key is None else _loaded(key)
        if loaded is not None:
            return loaded
        with _without_collection():
            lowered = jax.jit(self._function).lower(*args)
        compiled = lowered.compile(_known(self._effort.options))
        if key is not None:
            _keep(key, lowered, compiled)
        return compiled

    def __call__(self, *args: Any) -> _Value:
        leaves, tree = jax.tree.flatten(args)
        shapes = tuple((x.shape, x.dtype) for x in leaves)
        signature = tree, shapes, jax_settings(), jax.config.jax_disable_jit
        if signature not in self._ready:
            with self._lock:
                if signature not in self._ready:
                    self._ready[signature] = self._compile(signature, args)
        return self._ready[signature](*args)
