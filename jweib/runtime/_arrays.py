"""Host arrays and JAX arrays, and telling them apart."""

from types import ModuleType
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

Numeric: TypeAlias = jax.Array | NDArray[Any]
"""A NumPy array or scalar for host input, a JAX array for JAX input."""


def common_shape(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    """`np.broadcast_shapes`, without its cost in the usual case."""
    return shapes[0] if len(set(shapes)) == 1 else np.broadcast_shapes(*shapes)


def namespace(*trees: Any) -> ModuleType:
    """`jax.numpy` if any leaf is a JAX array, and otherwise `numpy`."""
    return jnp if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(trees)) else np


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def is_key(leaf: Any) -> bool:
    return isinstance(leaf, jax.Array) and jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def copied(tree: Any) -> Any:
    """With host arrays of its own, which the caller can no longer change."""
    return jax.tree.map(lambda x: x.copy() if isinstance(x, np.ndarray) else x, tree)
