"""Running a function that broadcasts over its arguments, as the methods of a law do."""

import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from jweib.runtime._arrays import Numeric
from jweib.runtime._errors import DataError
from jweib.runtime._padding import bucket
from jweib.runtime._precision import Precision, eagerly


def elementwise(function: Callable[..., Array], *args: Any) -> Numeric:
    """Apply a jitted, broadcasting `function` of pytrees under the precision rule."""
    precision = Precision(args)
    leaves, tree = jax.tree.flatten(args)
    try:
        shape = np.broadcast_shapes(*(leaf.shape for leaf in leaves))
    except ValueError:
        shapes = ", ".join(str(leaf.shape) for leaf in leaves)
        raise DataError(f"the parameters and the argument do not broadcast: {shapes}") from None
    if precision.direct:
        return function(*jax.tree.map(precision.cast, args))
    size = math.prod(shape)
    flat = np.ones((len(leaves), bucket(size)), precision.dtype)
    for row, leaf in zip(flat, leaves, strict=True):
        row[:size].reshape(shape)[...] = precision.cast(leaf)
    with eagerly(precision.dtype):
        out = np.array(function(*jax.tree.unflatten(tree, list(flat))))
    return precision.deliver(out[:size].reshape(shape))
