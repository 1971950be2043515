"""The forms in which a kernel gets called: on one host sample, on a chunk, and inside a trace."""

from collections.abc import Callable, Hashable
from functools import lru_cache, reduce
from operator import or_
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.numerics._implicit import isolate
from jweib.numerics._shards import split_alike, under_mesh_of
from jweib.runtime._bounded import within_budget
from jweib.runtime._budget import Cost, cost_of
from jweib.runtime._cache_keys import is_ours
from jweib.runtime._compiling import HostFunction, stored
from jweib.runtime._device import memory_budget, on_cpu
from jweib.runtime._effort import Effort
from jweib.runtime._stages import run_on_host

UNEXPLAINED = 300
"""The fault of a NaN for which its kernel gives no reason."""


def _holds_nan(x: np.ndarray) -> bool:
    return np.isnan(x).any() if x.ndim else x != x


def _blank(x: np.ndarray) -> np.ndarray:
    return np.full_like(x, np.nan) if x.dtype.kind == "f" else x


class Program:
    """One kernel with its static options. In every form, a failed sample's floats are NaN."""

    def __init__(
        self, kernel: Callable[..., tuple[Any, Any]], static: tuple[tuple[str, Hashable], ...]
    ) -> None:
        def checked(each: tuple[Any, ...], shared: tuple[Any, ...]) -> tuple[Any, Array]:
            values, fault = kernel(*each, *shared, **dict(static))
            unexplained = reduce(or_, (jnp.isnan(x).any() for x in jax.tree.leaves(values)))
            return values, jnp.where((fault == 0) & unexplained, UNEXPLAINED, fault)

        def chunk(each: Any, shared: Any, _: Array) -> Any:
            each = jax.tree.map(lambda x: x.astype(jnp.result_type(float)), each)
            return jax.vmap(self._single, in_axes=(0, None))(each, shared)

        checked.__name__ = kernel.__name__
        self._kernel, self._static = kernel, static
        self._single = jax.jit(isolate(checked))
        self._traced: dict[Hashable, Any] = {}
        self._descriptions: dict[Hashable, tuple[Cost, Any]] = {}
        self.chunk = HostFunction(chunk, ("chunk", kernel, static), Effort.CHUNKS)

    def one(self, each: Any, shared: Any) -> tuple[Any, np.ndarray]:
        """The NumPy results for one host sample."""
        values, fault = run_on_host(self._kernel, *each, *shared, **dict(self._static))
        if not fault and any(map(_holds_nan, jax.tree.leaves(values))):
            fault = UNEXPLAINED
        return jax.tree.map(_blank, values) if fault else values, np.asarray(fault, np.int32)

    def in_trace(self, owners: tuple[tuple[bool, ...], ...]) -> Any:
        """The kernel over a batch. `owners` says, for each batch axis, which leaves have it."""

        def batched(each: Any, shared: Any) -> Any:
            leaves, tree = jax.tree.flatten((each, shared))
            axes = [[*flags, *[False] * (len(leaves) - len(flags))] for flags in owners]
            run = within_budget(lambda *own: self._single(*jax.tree.unflatten(tree, own)), axes)
            with under_mesh_of(leaves):
                return run(*split_alike(leaves, axes))

        batched.__name__, key = self._kernel.__name__, (owners, on_cpu(), memory_budget())
        if key not in self._traced:
            self._traced[key] = jax.jit(batched)
        return self._traced[key]

    def describe(self, *abstract: Any) -> tuple[Cost, Any]:
        """The cost and the output shapes for one sample."""
        single, (leaves, tree) = self._single, jax.tree.flatten(abstract)
        key = tree, str(leaves), on_cpu()

        def measure() -> tuple[Cost, Any]:
            return cost_of(single, *abstract), single.eval_shape(*abstract)

        if key not in self._descriptions:
            name = "cost", self._kernel, self._static, str(key)
            self._descriptions[key] = stored(name, measure) if is_ours(tree) else measure()
        return self._descriptions[key]


program_for = lru_cache(maxsize=256)(Program)
