"""The sorted draws of a statistic, simulated now on all cores if possible, or else in the trace.

On the host, the first short resamples of each kind are taken serially. Once a process wants more,
it compiles tiles, which are several times faster. The two agree to rounding. Recent draws are
remembered, so a repeated call repeats its answer exactly and many samples can share one null law.
"""

import hashlib
import threading
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.numerics._implicit import isolate
from jweib.numerics._promotion import promoting
from jweib.runtime._arrays import Numeric, is_traced, namespace
from jweib.runtime._device import host_device, on_cpu, on_device
from jweib.runtime._jax_settings import jax_settings
from jweib.runtime._padding import SHARED_LENGTH
from jweib.runtime._precision import eagerly
from jweib.runtime._rehearsal import pretending
from jweib.runtime._replicates import batchable, replicate_in_trace
from jweib.runtime._serial import replicate_serially
from jweib.runtime._study import Study

_SERIAL_DRAWS = 30_000  # three ordinary tests; tiles repay their compiling only after more
_MOST_REMEMBERED, _LARGEST_REMEMBERED = 64, 100_000


@dataclass(frozen=True)
class Draw:
    """`function(key, *design, **options) -> (statistics, fault)` for one resample."""

    function: Callable[..., tuple[Array, Array]]
    options: tuple[tuple[str, Hashable], ...]
    short: bool

    @promoting
    def __call__(self, design: tuple[Any, ...], key: Array) -> Array:
        statistics, _ = isolate(partial(self.function, **dict(self.options)))(key, *design)
        return jnp.where(jnp.isnan(statistics).any(), jnp.nan, statistics)


def draw_with(
    function: Callable[..., tuple[Array, Array]], length: int, **options: Hashable
) -> Draw:
    """`length` is the number of rows in a resample, roughly."""
    return Draw(function, tuple(options.items()), length <= SHARED_LENGTH)


@partial(jax.jit, static_argnames=("draw", "count"))
def _sorted_in_trace(design: Any, key: Array, *, draw: Draw, count: int) -> Array:
    return jnp.sort(replicate_in_trace(draw, design, key, count), axis=0)


_lock = threading.Lock()
_drawn: Counter[Draw] = Counter()
_memory: OrderedDict[Hashable, np.ndarray] = OrderedDict()


def _simulate(draw: Draw, design: Any, key: Array, count: int, dtype: np.dtype) -> np.ndarray:
    with on_device(host_device(dtype, small=draw.short and count <= _SERIAL_DRAWS)):
        if draw.short and on_cpu() and _drawn[draw] + count <= _SERIAL_DRAWS:
            return replicate_serially(draw, design, key, count, dtype)
        return Study(draw, [design], key, dtype, brief=True).collect(count)[0]


def _identity(design: Any, key: Array, dtype: np.dtype) -> Hashable:
    with eagerly(dtype):
        leaves, tree = jax.tree.flatten((design, jax.random.key_data(key)))
        setting = str(jax.random.key_impl(key)), dtype, jax_settings()
    digest = hashlib.sha256(b"".join(np.asarray(leaf).tobytes() for leaf in leaves)).digest()
    return tree, tuple(leaf.shape for leaf in leaves), digest, setting


def sorted_draws(draw: Draw, design: Any, key: Array, count: int, dtype: np.dtype) -> Numeric:
    """`count` draws for one design, sorted along axis 0, with those that failed last as NaN."""
    traced, key = is_traced((design, key)), batchable(key)
    design = jax.tree.map(lambda x: (namespace(x) if traced else np).asarray(x, dtype), design)
    if traced:
        return _sorted_in_trace(design, key, draw=draw, count=count)
    name = draw, count, _identity(design, key, dtype)
    with _lock:
        if name in _memory:
            _memory.move_to_end(name)
            return _memory[name]
    draws = np.sort(_simulate(draw, design, key, count, dtype), axis=0)
    if pretending():
        return draws
    with _lock:
        _drawn[draw] += count
        if draws.size <= _LARGEST_REMEMBERED:
            _memory[name] = draws
        if len(_memory) > _MOST_REMEMBERED:
            _memory.popitem(last=False)
    return draws
