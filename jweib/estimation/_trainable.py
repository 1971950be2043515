"""The numbers in a pytree of parameters, apart from what only rides along with them."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jweib.model._arguments import as_array
from jweib.runtime._errors import DataError


def _is_module(node: Any) -> bool:
    return any(kind.__module__.partition(".")[0] == "equinox" for kind in type(node).__mro__)


def _is_weight(leaf: Any) -> bool:
    """In an Equinox module, Python numbers and integer arrays are settings."""
    return isinstance(leaf, jax.Array | np.ndarray) and jnp.issubdtype(leaf.dtype, jnp.floating)


def _flags(node: Any) -> list[bool]:
    """Whether each of the leaves is to be fitted."""
    return (
        list(map(_is_weight, jax.tree.leaves(node))) if _is_module(node) else [not callable(node)]
    )


def trainable(params: Any) -> tuple[Any, Callable[[Any], Any]]:
    """The arrays to fit, and the function that makes the whole of `params` from such arrays.

    A tree of nothing but floats is fitted whole, be it a module or not.
    """
    leaves, tree = jax.tree.flatten(params)
    flags = [True] * len(leaves)
    if not all(isinstance(leaf, float) or _is_weight(leaf) for leaf in leaves):
        nodes = jax.tree.leaves(params, is_leaf=_is_module)
        flags = [flag for node in nodes for flag in _flags(node)]
    if not any(flags):
        raise DataError("params is empty")
    pairs = list(zip(leaves, flags, strict=True))
    # None is no leaf, so optimizers that go by the names in the tree still find them.
    arrays = jax.tree.unflatten(
        tree, [as_array(leaf, "params") if fit else None for leaf, fit in pairs]
    )

    def whole(arrays: Any) -> Any:
        fitted = iter(jax.tree.leaves(arrays))
        return jax.tree.unflatten(tree, [next(fitted) if fit else leaf for leaf, fit in pairs])

    return arrays, whole
