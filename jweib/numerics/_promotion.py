"""Kernels broadcast, and mix flags with floats, whatever strictness the caller has asked of JAX."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import jax

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")


def promoting(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """`function` under NumPy's rules. A rule that JAX calls later, as for a JVP, needs it too."""

    @wraps(function)
    def call(*args: _Arguments.args, **options: _Arguments.kwargs) -> _Value:
        with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
            return function(*args, **options)

    return call
