"""Running a function that broadcasts over its arguments, as the methods of a law do."""

import math
from collections.abc import Callable, Hashable
from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np
from jax import Array

from jweib.numerics._lanes import lanewise
from jweib.numerics._promotion import promoting
from jweib.numerics._shards import under_mesh_of
from jweib.runtime._arrays import Numeric
from jweib.runtime._compiling import HostFunction
from jweib.runtime._device import host_device, on_device, sole_device
from jweib.runtime._effort import Effort
from jweib.runtime._errors import DataError
from jweib.runtime._padding import SHARED_LENGTH, bucket
from jweib.runtime._precision import Precision, eagerly


@lru_cache(maxsize=64)
def _jitted(
    function: Callable[..., Array], static: tuple[tuple[str, Hashable], ...], lanes: bool = False
) -> Any:
    def run(*args: Any) -> Array:
        with under_mesh_of(args):
            return (lanewise if lanes else promoting)(partial(function, **dict(static)))(*args)

    run.__name__ = function.__name__
    return jax.jit(run)


@lru_cache(maxsize=128)
def _compiled(
    function: Callable[..., Array], static: tuple[tuple[str, Hashable], ...], effort: Effort
) -> HostFunction[Array]:
    return HostFunction(_jitted(function, static), ("elementwise", function, static), effort)


def elementwise(
    function: Callable[..., Array], *args: Any, drawing: bool = False, **static: Hashable
) -> Numeric:
    """Apply a broadcasting `function` of pytrees under the precision rule.

    When `drawing`, short arrays get the code, and so the rounding, that long ones do, and the
    replicates of a study lie along the last axis.
    """
    precision, options = Precision(args), tuple(static.items())
    leaves, tree = jax.tree.flatten(args)
    try:
        shape = np.broadcast_shapes(*(leaf.shape for leaf in leaves))
    except ValueError:
        shapes = ", ".join(str(leaf.shape) for leaf in leaves)
        raise DataError(f"the parameters and the argument do not broadcast: {shapes}") from None
    if precision.direct:
        return _jitted(function, options, drawing)(*jax.tree.map(precision.cast, args))
    size = math.prod(shape)
    flat = np.ones((len(leaves), bucket(size)), precision.dtype)
    for row, leaf in zip(flat, leaves, strict=True):
        row[:size].reshape(shape)[...] = precision.cast(leaf)
    effort = Effort.QUICK if size <= SHARED_LENGTH and not drawing else Effort.DEFAULT
    device = sole_device(precision.home) or host_device(precision.dtype, small=True)
    with eagerly(precision.dtype), on_device(device):
        out = np.array(_compiled(function, options, effort)(*jax.tree.unflatten(tree, list(flat))))
    return precision.deliver(out[:size].reshape(shape), shape)


def generate(function: Callable[..., Array], key: Array, like: Any, **static: Hashable) -> Numeric:
    """`function(key, dtype=..., **static)`, in the precision that goes with the pytree `like`."""
    precision = Precision(like, key)
    options = (*static.items(), ("dtype", precision.dtype.name))
    if precision.direct:
        return _jitted(function, options)(key)
    with eagerly(precision.dtype), on_device(host_device(precision.dtype, small=True)):
        return np.asarray(_compiled(function, options, Effort.DEFAULT)(key))
