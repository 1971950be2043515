"""Executables as entries of the cache."""

from contextlib import suppress
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp

from jweib.runtime import _cache


@cache
def _load_lapack() -> None:
    """JAX links LAPACK when it first lowers a call to it, which a loaded kernel has skipped."""
    jax.jit(jnp.linalg.cholesky).lower(jax.ShapeDtypeStruct((2, 2), jnp.float32))


def load_executable(key: bytes, device: Any) -> jax.stages.Compiled | None:
    from jax.experimental.serialize_executable import deserialize_and_load

    entry = _cache.load(key)
    if entry is None:
        return None
    code, in_tree, out_tree = entry
    if b"lapack_" in code:
        _load_lapack()
    try:
        return deserialize_and_load(code, in_tree, out_tree, device.client, [device])
    except (jax.errors.JaxRuntimeError, ValueError):
        return None


def keep_executable(key: bytes, compiled: jax.stages.Compiled) -> None:
    from jax.experimental.serialize_executable import serialize

    with suppress(jax.errors.JaxRuntimeError, ValueError):  # not every backend can serialise
        _cache.save(key, serialize(compiled))
