"""The forms in which a kernel gets called: on one host sample, on a chunk, and inside a trace."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.numerics._implicit import isolate
from jweib.runtime._budget import Cost, cost_of
from jweib.runtime._compiling import HostFunction, stored
from jweib.runtime._effort import Effort
from jweib.runtime._stages import run_on_host

UNEXPLAINED = 300
"""The fault of a NaN for which its kernel gives no reason."""


class Program:
    """One kernel with its static options. In every form, a failed sample's floats are NaN."""

    def __init__(
        self, kernel: Callable[..., tuple[Any, Any]], static: tuple[tuple[str, Hashable], ...]
    ) -> None:
        def checked(each: tuple[Any, ...], shared: tuple[Any, ...]) -> tuple[Any, Array]:
            values, fault = kernel(*each, *shared, **dict(static))
            unexplained = jnp.array([jnp.isnan(x).any() for x in jax.tree.leaves(values)]).any()
            return values, jnp.where((fault == 0) & unexplained, UNEXPLAINED, fault)

        def chunk(each: Any, shared: Any) -> Any:
            each = jax.tree.map(lambda x: x.astype(jnp.result_type(float)), each)
            return self.in_trace(1)(each, shared)

        checked.__name__ = kernel.__name__
        self._kernel, self._static = kernel, static
        self._by_axes = {0: jax.jit(isolate(checked))}
        self._descriptions: dict[str, tuple[Cost, Any]] = {}
        self.chunk = HostFunction(chunk, ("chunk", kernel, static), Effort.CHUNKS)

    def one(self, each: Any, shared: Any) -> tuple[Any, np.ndarray]:
        """The NumPy results for one host sample."""
        values, fault = run_on_host(self._kernel, *each, *shared, **dict(self._static))
        leaves, tree = jax.tree.flatten(values)
        leaves = [np.asarray(x) for x in leaves]
        if not fault and any(np.count_nonzero(x != x) for x in leaves):
            fault = UNEXPLAINED
        if fault:
            leaves = [np.full_like(x, np.nan) if x.dtype.kind == "f" else x for x in leaves]
        return jax.tree.unflatten(tree, leaves), np.asarray(fault, np.int32)

    def in_trace(self, axes: int) -> Any:
        if axes not in self._by_axes:
            self._by_axes[axes] = jax.jit(jax.vmap(self.in_trace(axes - 1), in_axes=(0, None)))
        return self._by_axes[axes]

    def describe(self, *abstract: Any) -> tuple[Cost, Any]:
        """The cost and the output shapes for one sample."""
        single, key = self.in_trace(0), str(abstract)
        if key not in self._descriptions:
            self._descriptions[key] = stored(
                ("cost", self._kernel, self._static, key),
                lambda: (cost_of(single, *abstract), single.eval_shape(*abstract)),
            )
        return self._descriptions[key]


program_for = lru_cache(maxsize=256)(Program)
