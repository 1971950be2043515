"""Compiling a function for calls from the host: once, and by way of the cache if it is ours."""

import gc
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from functools import cache
from typing import Any, Generic, NamedTuple, TypeVar
from weakref import WeakSet

import jax
import numpy as np

from jweib.runtime import _cache
from jweib.runtime._cache_keys import is_ours, key_of
from jweib.runtime._device import committed_sharding, on_cpu, sole_device, working_devices
from jweib.runtime._effort import Effort, Options
from jweib.runtime._executables import keep_executable, load_executable
from jweib.runtime._jax_settings import jax_setting, jax_settings
from jweib.runtime._mappings import is_crowded
from jweib.runtime._rehearsal import current_rehearsal, pretending, within_rehearsal

_Value = TypeVar("_Value")


class _WithoutCollection:
    """Tracing makes many objects and little garbage, which takes a sixth of its time to seek."""

    def __init__(self) -> None:
        self._lock, self._tracing, self._was_enabled = threading.Lock(), 0, False

    def __enter__(self) -> None:
        with self._lock:
            if not self._tracing:
                self._was_enabled = gc.isenabled()
                gc.disable()
            self._tracing += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._tracing -= 1
            if not self._tracing and self._was_enabled:
                gc.enable()


_without_collection = _WithoutCollection()


@cache
def _accepted(option: str, value: str | int | bool) -> bool:
    """Whether this version of XLA knows the option."""
    try:
        jax.jit(lambda: 0, compiler_options={option: value}).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True


def _known(options: Options) -> dict[str, Any]:
    return {name: value for name, value in options.items() if _accepted(name, value)}


def stored(name: Hashable, compute: Callable[[], _Value]) -> _Value:
    """`compute()`, by way of the cache. `name` must determine the value."""
    key = key_of(name)
    value = None if key is None else _cache.load(key)
    if value is None:
        with _without_collection, within_rehearsal(None):
            value = compute()
        if key is not None:
            _cache.save(key, value)
    return value


class _Executable(NamedTuple):
    ready: Future[Callable[..., Any]]
    shapes: Any = None
    """Of its results; None under a plain `jit`."""


def _finished(function: Callable[..., Any], shapes: Any = None) -> _Executable:
    ready: Future[Callable[..., Any]] = Future()
    ready.set_result(function)
    return _Executable(ready, shapes)


def _in_background(work: Callable[[], _Value]) -> Future[_Value]:
    done: Future[_Value] = Future()

    def run() -> None:
        try:
            done.set_result(work())
        except BaseException as error:
            done.set_exception(error)

    try:
        threading.Thread(target=run, name="jweib-compile", daemon=False).start()
    except RuntimeError:  # the interpreter is shutting down, or has no threads left
        run()
    return done


_functions: "WeakSet[HostFunction[Any]]" = WeakSet()


def make_room() -> None:
    """Near the limit of mappings, let go of all compiled code. Ours comes back from the cache."""
    if is_crowded():
        for function in _functions.copy():
            function._executables = {}
        jax.clear_caches()
        gc.collect()


class HostFunction(Generic[_Value]):
    """`jax.jit` for concrete arguments. `name` must determine `function`; it keys the cache.

    JAX's own persistent cache would still trace and lower each kernel, which takes seconds.
    """

    def __init__(self, function: Callable[..., _Value], name: Hashable, effort: Effort) -> None:
        self._function, self._name, self._effort = function, name, effort
        self._executables: dict[Hashable, _Executable] = {}
        self._lock = threading.Lock()
        _functions.add(self)

    def _start(self, signature: Hashable, device: Any, args: tuple[Any, ...]) -> _Executable:
        """Load the executable, or trace it here and begin to compile it on another thread."""
        options = self._effort.options
        if jax_setting("jax_disable_jit"):
            return _finished(jax.jit(self._function, compiler_options=_known(options)))
        key = key_of((self._name, str(options), str(signature), device.device_kind))
        key = key if is_ours(jax.tree.structure(args)) else None
        loaded = None if key is None else load_executable(key, device)
        if loaded is not None:
            return _finished(loaded, loaded.out_info)
        with _without_collection, within_rehearsal(None):
            # An argument that says where to run must count, even if nothing reads it.
            lowered = jax.jit(self._function, keep_unused=jax.device_count() > 1).lower(*args)
        double = jax_setting("jax_enable_x64")

        def finish() -> jax.stages.Compiled:
            with jax.enable_x64(double):
                compiled = lowered.compile(_known(options))
            if key is not None:
                keep_executable(key, compiled)
            return compiled

        return _Executable(_in_background(finish), lowered.out_info)

    def _executable(self, args: tuple[Any, ...]) -> _Executable:
        leaves, tree = jax.tree.flatten(args)
        shapes = tuple((x.shape, x.dtype) for x in leaves)
        device = sole_device(committed_sharding(leaves)) or working_devices()[0]
        signature = tree, shapes, jax_settings(), device, on_cpu()
        with self._lock:
            known = self._executables.get(signature)
            if known is None or (known.ready.done() and known.ready.exception()):
                make_room()
                known = self._executables[signature] = self._start(signature, device, args)
        rehearsal = current_rehearsal()
        if rehearsal is not None and not known.ready.done():
            rehearsal.pretending = True
        return known

    def prepare(self, *args: Any) -> None:
        """Begin to compile for such arguments, as a call would, but neither wait nor run."""
        self._executable(args)

    def __call__(self, *args: Any) -> _Value:
        ready, shapes = self._executable(args)
        if pretending() and shapes is not None:
            return jax.tree.map(lambda y: np.zeros(y.shape, y.dtype), shapes)
        return ready.result()(*args)
