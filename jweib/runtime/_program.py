"""The compiled forms of a kernel: for one host sample, for a chunk, and inside a trace."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jweib.numerics._implicit import isolate
from jweib.runtime._budget import Cost, cost_of
from jweib.runtime._compiling import HostFunction, stored
from jweib.runtime._packing import Packed

UNEXPLAINED = 300
"""The fault of a NaN for which its kernel gives no reason."""

Kernel = Callable[..., tuple[Any, Array]]


class Program:
    """One kernel with its static options, in each of the forms in which it gets called."""

    def __init__(self, kernel: Kernel, static: tuple[tuple[str, Any], ...]) -> None:
        def checked(each: tuple[Any, ...], shared: tuple[Any, ...]) -> tuple[Any, Array]:
            values, fault = kernel(*each, *shared, **dict(static))
            unexplained = jnp.array([jnp.isnan(x).any() for x in jax.tree.leaves(values)]).any()
            return values, jnp.where((fault == 0) & unexplained, UNEXPLAINED, fault)

        def chunk(each: Any, shared: Any) -> Any:
            each = jax.tree.map(lambda x: x.astype(jnp.result_type(float)), each)
            return self.in_trace(1)(each, shared)

        checked.__name__ = kernel.__name__
        self._name = kernel, static
        self._by_axes = {0: jax.jit(isolate(checked))}
        self._descriptions: dict[Any, tuple[Cost, Any]] = {}
        self._one = HostFunction(
            lambda *args: Packed.of(self.in_trace(0)(*args)), self._name, chunks=False
        )
        self.chunk = HostFunction(chunk, self._name, chunks=True)

    def one(self, each: Any, shared: Any) -> Any:
        """The NumPy results for one host sample."""
        return self._one(each, shared).unpack()

    def in_trace(self, axes: int) -> Any:
        if axes not in self._by_axes:
            self._by_axes[axes] = jax.jit(jax.vmap(self.in_trace(axes - 1), in_axes=(0, None)))
        return self._by_axes[axes]

    def describe(self, *abstract: Any) -> tuple[Cost, Any]:
        """The cost and the output shapes for one sample."""
        single, key = self.in_trace(0), str(abstract)
        if key not in self._descriptions:
            self._descriptions[key] = stored(
                (self._name, key),
                lambda: (cost_of(single, *abstract), single.eval_shape(*abstract)),
            )
        return self._descriptions[key]


program_for = lru_cache(maxsize=256)(Program)
