"""The precision rule: host input in float64 and back as NumPy, JAX input in its own dtype."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import AbstractMesh, Mesh

from jweib.runtime._arrays import is_key, is_traced
from jweib.runtime._device import committed_sharding, is_cpu, placed_like, sole_device

_Tree = TypeVar("_Tree")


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
        deciding = [x for x in floats if not x.weak_type] or floats
        if deciding:
            double = any(x.dtype == np.float64 for x in deciding)
        else:
            double = not self.traced or jnp.result_type(float) == np.float64
        self.dtype = np.dtype(np.float64 if double else np.float32)
        self.home = None if self.traced else committed_sharding(floats)
        """Where the caller has put the data, if anywhere. The work and the results go there too."""
        self.direct = self.traced or (bool(floats) and self._stays_on_device(floats[0]))
        """Whether arrays stay with JAX, rather than being dealt to threads as NumPy chunks."""
        self.split = self.direct and self.home is not None and self.home.num_devices > 1

    def _stays_on_device(self, array: Array) -> bool:
        device = sole_device(self.home)
        if (self.home is None or device is not None) and is_cpu(device):
            return False
        # JAX would narrow float64 outside its 64-bit mode, and put off all work inside a `jit`.
        narrowed = self.dtype != jax.dtypes.canonicalize_dtype(self.dtype)
        return not narrowed and not is_traced(lax.stop_gradient(array))

    def receive(self, tree: _Tree) -> _Tree:
        """Inputs as the kind of array that the call will work on."""
        return tree if self.direct else jax.tree.map(np.asarray, tree)

    def cast(self, leaf: Any) -> Any:
        """A leaf in the working dtype. Host arrays are copied: JAX may remember an array's mode."""
        if not isinstance(leaf, np.ndarray):
            if isinstance(leaf, Verbatim) or is_key(leaf):
                return leaf
            if self.direct and isinstance(leaf, Array):
                return jnp.asarray(leaf, self.dtype)
        return np.array(leaf, self.dtype)

    def deliver(self, tree: _Tree, batch: tuple[int, ...] = ()) -> _Tree:
        """Results as the kind of array that came in."""
        if not self.returns_jax:
            return jax.tree.map(lambda leaf: np.asarray(leaf)[()], tree)
        if self.traced:
            return jax.tree.map(jnp.asarray, tree)
        with eagerly(self.dtype):
            return placed_like(tree, self.home, batch)


@contextmanager
def _without_mesh() -> Iterator[None]:
    # `jax.set_mesh(None)` would do, but it is refused inside a `shard_map`.
    from jax._src.sharding_impls import _internal_use_concrete_mesh

    nothing = Mesh(np.empty((), object), ())
    with jax.sharding.use_abstract_mesh(AbstractMesh((), ())), _internal_use_concrete_mesh(nothing):
        yield


@contextmanager
def eagerly(dtype: Any) -> Iterator[None]:
    """Compute now and in `dtype`, whatever the caller's precision mode, mesh or enclosing trace."""
    with (
        jax.enable_x64(np.dtype(dtype) == np.float64),
        jax.core.eval_context(),
        nullcontext() if jax.sharding.get_abstract_mesh().empty else _without_mesh(),
    ):
        yield
