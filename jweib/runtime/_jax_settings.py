"""The settings of JAX that a caller may change at any time, each for one thread."""

import operator
from collections.abc import Callable, Hashable
from contextlib import ExitStack
from typing import Any

import jax

# Those that change what a kernel traces to.
_SETTINGS = (
    "jax_enable_x64",
    "jax_default_device",
    "jax_disable_jit",
    "jax_default_matmul_precision",
    "jax_numpy_dtype_promotion",
    "jax_numpy_rank_promotion",
    "jax_threefry_partitionable",
)

_read_settings = operator.attrgetter(*(name for name in _SETTINGS if hasattr(jax.config, name)))


def jax_setting(name: str) -> Any:
    return getattr(jax.config, name, None)


def callers_settings() -> Callable[[], ExitStack]:
    """A context that gives another thread the settings that this one has now."""
    values = {name: jax_setting(name) for name in _SETTINGS}

    def restored() -> ExitStack:
        stack = ExitStack()
        for name, value in values.items():
            if jax_setting(name) != value:
                stack.enter_context(getattr(jax, name.removeprefix("jax_"))(value))
        return stack

    return restored


def jax_settings() -> tuple[Hashable, ...]:
    return _read_settings(jax.config)
