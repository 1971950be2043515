"""The precision rule: host input in float64 and back as NumPy, JAX input in its own dtype."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.runtime._arrays import is_traced
from jweib.runtime._device import on_cpu

_Tree = TypeVar("_Tree")


def _is_key(leaf: Any) -> bool:
    return isinstance(leaf, Array) and jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)


class Verbatim(NamedTuple):
    """Shared inputs of a kernel that must keep their own dtypes."""

    value: Any


class Precision:
    """Where a call computes, and in which dtype, given its inputs.

    Host `times` mean float64, whatever concrete JAX arrays come with them.
    """

    def __init__(self, *inputs: Any, times: Any = None) -> None:
        leaves = [x for x in jax.tree.leaves(inputs) if not isinstance(x, np.ndarray)]
        floats = [
            x for x in leaves if isinstance(x, Array) and jnp.issubdtype(x.dtype, jnp.floating)
        ]
        self.traced = is_traced(leaves)
        if isinstance(times, np.ndarray) and not self.traced:
            floats = []
        self.returns_jax = self.traced or bool(floats)
        self.direct = self.traced or (bool(floats) and not on_cpu())
        """Whether arrays stay with JAX, rather than being dealt to threads as NumPy chunks."""
        deciding = [x for x in floats if not x.weak_type] or floats
        if deciding:
            double = any(x.dtype == np.float64 for x in deciding)
        else:
            double = not self.traced or jnp.result_type(float) == np.float64
        self.dtype = np.dtype(np.float64 if double else np.float32)

    def receive(self, tree: _Tree) -> _Tree:
        """Inputs as the kind of array that the call will work on."""
        return tree if self.direct else jax.tree.map(np.asarray, tree)

    def cast(self, leaf: Any) -> Any:
        """A leaf in the working dtype. Host arrays are copied: JAX may remember an array's mode."""
        if not isinstance(leaf, np.ndarray):
            if isinstance(leaf, Verbatim) or _is_key(leaf):
                return leaf
            if self.direct and isinstance(leaf, Array):
                return jnp.asarray(leaf, self.dtype)
        return np.array(leaf, self.dtype)

    def deliver(self, tree: _Tree) -> _Tree:
        """Results as the kind of array that came in."""
        if not self.returns_jax:
            return jax.tree.map(lambda leaf: np.asarray(leaf)[()], tree)
        if self.direct:
            return jax.tree.map(jnp.asarray, tree)
        with eagerly(self.dtype):
            return jax.device_put(tree)


@contextmanager
def eagerly(dtype: Any) -> Iterator[None]:
    """Compute now and in `dtype`, whatever the caller's precision mode or enclosing trace."""
    with jax.enable_x64(np.dtype(dtype) == np.float64), jax.core.eval_context():
        yield
