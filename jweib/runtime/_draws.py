"""The sorted draws of a statistic, simulated now on all cores if possible, or else in the trace."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.numerics._implicit import isolate
from jweib.runtime._arrays import Numeric, is_traced, namespace
from jweib.runtime._cache_keys import jax_settings
from jweib.runtime._precision import eagerly
from jweib.runtime._rehearsal import pretending
from jweib.runtime._replicates import replicate_in_trace
from jweib.runtime._study import Study

_MOST_REMEMBERED, _LONGEST_REMEMBERED = 64, 100_000


class Draw(NamedTuple):
    """`function(key, *design, **options) -> (statistics, fault)` for one resample."""

    function: Callable[..., tuple[Array, Array]]
    options: tuple[tuple[str, Hashable], ...]

    def __call__(self, design: tuple[Any, ...], key: Array) -> Array:
        statistics, _ = isolate(partial(self.function, **dict(self.options)))(key, *design)
        return jnp.where(jnp.isnan(statistics).any(), jnp.nan, statistics)


def draw_with(function: Callable[..., tuple[Array, Array]], **options: Hashable) -> Draw:
    return Draw(function, tuple(options.items()))


@partial(jax.jit, static_argnames=("draw", "count"))
def _sorted_in_trace(design: Any, key: Array, *, draw: Draw, count: int) -> Array:
    return jnp.sort(replicate_in_trace(draw, design, key, count), axis=0)


def sorted_draws(draw: Draw, design: Any, key: Array, count: int, dtype: np.dtype) -> Numeric:
    """`count` draws for one design, sorted along axis 0, with those that failed last as NaN."""
    design = jax.tree.map(lambda x: namespace(x).asarray(x, dtype), design)
    if is_traced((design, key)):
        return _sorted_in_trace(design, key, draw=draw, count=count)
    return np.sort(Study(draw, design, key, dtype, brief=True).collect(count), axis=0)


_memory: OrderedDict[Hashable, Numeric] = OrderedDict()
_memory_lock = threading.Lock()


def remembered_draws(draw: Draw, design: Any, key: Array, count: int, dtype: np.dtype) -> Numeric:
    """`sorted_draws` for a design of a few host numbers, which many samples will have in common."""
    if is_traced(key) or count > _LONGEST_REMEMBERED:
        return sorted_draws(draw, design, key, count, dtype)
    with eagerly(dtype):
        words = str(jax.random.key_impl(key)), np.asarray(jax.random.key_data(key)).tobytes()
        numbers = tuple((x.shape, x.tobytes()) for x in jax.tree.leaves(design))
        name = draw, numbers, words, count, dtype, jax_settings()
    with _memory_lock:
        if name in _memory:
            _memory.move_to_end(name)
            return _memory[name]
    draws = sorted_draws(draw, design, key, count, dtype)
    if not pretending():
        with _memory_lock:
            _memory[name] = draws
            if len(_memory) > _MOST_REMEMBERED:
                _memory.popitem(last=False)
    return draws
