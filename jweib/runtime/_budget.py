"""How many rows go in a tile and in a chunk, from the backend and the cost of one row."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
from jax.extend import core

from jweib.runtime._device import memory_budget, on_cpu, working_devices
from jweib.runtime._settings import cores

# Arrays as large as the largest that a kernel may hold at once. A CPU holds most for one tile only,
# while compiled for a GPU, the three-parameter bootstrap holds about 16.
_LIVE_ON_CPU, _LIVE_ON_ACCELERATOR = 12, 20
_CACHE_BYTES = 64 * 1024  # the largest array of a CPU tile, so that a dozen fit in L2
_CHUNK_WORK = 2**25  # element operations in a CPU chunk: a few milliseconds
_FULL_TILES, _LONGEST_WORK = 512, 2**29  # for costly rows: enough to fill tiles, within reason
_LOOP_TRIPS = 4  # assumed of a loop whose length is not known


class Cost(NamedTuple):
    largest: int
    """Bytes in the largest array that one row needs."""
    work: int
    """Element operations for one row, roughly."""
    usual: int = 1
    """`largest`, without the solvers that a shortcut usually spares a batch."""


def _elements(variable: Any) -> int:
    return math.prod(getattr(variable.aval, "shape", ()))


def _bytes(variable: Any) -> int:
    return _elements(variable) * getattr(getattr(variable.aval, "dtype", None), "itemsize", 8)


def rarely_run(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Mark a solver that tiles itself and has a shortcut, so that no tile around it is cut down."""

    def unless_shortcut(args: Any) -> Any:
        return function(args)

    return jax.jit(unless_shortcut)


def _walk(jaxpr: core.Jaxpr, varying_inputs: Sequence[Any]) -> Cost:
    varying = set(varying_inputs)
    largest, work = max(map(_bytes, varying), default=1), 1
    usual = largest
    for equation in jaxpr.eqns:
        varies = [isinstance(v, core.Var) and v in varying for v in equation.invars]
        if not any(varies):
            continue
        varying.update(equation.outvars)
        largest = max([largest, *map(_bytes, equation.outvars)])
        usual = max([usual, *map(_bytes, equation.outvars)])
        work += sum(map(_elements, equation.outvars))
        trips = equation.params.get("length", _LOOP_TRIPS if "body_jaxpr" in equation.params else 1)
        for inner in core.jaxprs_in_params(equation.params):
            inputs = inner.invars
            if len(inputs) == len(varies) and trips == 1:
                inputs = [v for v, flag in zip(inputs, varies, strict=True) if flag]
            cost = _walk(inner, inputs)
            largest, work = max(largest, cost.largest), work + trips * cost.work
            if equation.params.get("name") != "unless_shortcut":
                usual = max(usual, cost.usual)
    return Cost(largest, work, usual)


def cost_of(function: Callable[..., Any], row: Any, *shared: Any) -> Cost:
    """Trace `function(row, *shared)` and size up all that depends on `row`, nested loops too."""
    jaxpr = jax.make_jaxpr(function)(row, *shared).jaxpr
    return _walk(jaxpr, jaxpr.invars[: len(jax.tree.leaves(row))])


def _power_of_two_below(value: float) -> int:
    return 1 << max(int(value), 1).bit_length() - 1


def _rows_that_fit(cost: Cost) -> float:
    return memory_budget() / ((_LIVE_ON_CPU if on_cpu() else _LIVE_ON_ACCELERATOR) * cost.largest)


def rows_in_budget(cost: Cost) -> int:
    return _power_of_two_below(_rows_that_fit(cost))


def tile_rows(cost: Cost) -> int:
    """Rows that iterate together: a cacheful on CPU, and all that fit on an accelerator."""
    return _power_of_two_below(_CACHE_BYTES / cost.usual) if on_cpu() else rows_in_budget(cost)


def is_small(cost: Cost, total: int) -> bool:
    """Whether the rows are so little work that another device would only add to the wait."""
    return cost.work * total <= _CHUNK_WORK


def chunk_rows(cost: Cost, total: int) -> int:
    """Rows in one dispatch: within the memory budget, and on CPU brief enough to interrupt.

    A small `total` is still shared among all the workers.
    """
    workers = max(cores() if on_cpu() else 1, len(working_devices()))
    rows = _rows_that_fit(cost)
    if on_cpu():
        brief = max(_CHUNK_WORK / cost.work, min(_FULL_TILES, _LONGEST_WORK / cost.work))
        rows = min(rows / workers, brief)
    return _power_of_two_below(min(rows, 2 * -(-total // workers) - 1))
