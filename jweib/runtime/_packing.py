"""Fetching many small results from a device as one array."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


@partial(jax.tree_util.register_dataclass, data_fields=["flat"], meta_fields=["tree", "layout"])
@dataclass(frozen=True)
class Packed:
    """A pytree as one vector, since fetching each small array costs more than computing it.

    Its integers must be small enough to be exact as floats.
    """

    flat: jax.Array
    tree: Any
    layout: tuple[tuple[tuple[int, ...], np.dtype], ...]

    @classmethod
    def of(cls, values: Any) -> "Packed":
        leaves, tree = jax.tree.flatten(values)
        flat = jnp.concatenate([jnp.ravel(leaf).astype(float) for leaf in leaves])
        return cls(flat, tree, tuple((leaf.shape, leaf.dtype) for leaf in leaves))

    def unpack(self) -> Any:
        flat, leaves, first = np.asarray(self.flat), [], 0
        for shape, dtype in self.layout:
            last = first + math.prod(shape)
            if shape:
                leaves.append(flat[first:last].astype(dtype).reshape(shape))
            else:
                leaves.append(dtype.type(flat[first]))
            first = last
        return self.tree.unflatten(leaves)
