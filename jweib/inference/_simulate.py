"""`simulate`: Monte Carlo replicates of any JAX function, on every core, device and process."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import DTypeLike

from jweib.inference._options import Reduction
from jweib.inference._study_grid import Over, StudyGrid
from jweib.model._arguments import Key, as_key, check_choice, whole_number
from jweib.model._result import Axes, Result, label, leading_axes, result, with_axes
from jweib.numerics._moments import failed_rows
from jweib.numerics._random import is_threefry
from jweib.runtime._arrays import Numeric, is_traced
from jweib.runtime._bounded import within_budget
from jweib.runtime._closures import Frozen, freeze
from jweib.runtime._errors import DataError, warn
from jweib.runtime._gathering import stack_study, tally_study
from jweib.runtime._precision import eagerly
from jweib.runtime._replicates import batchable, replicate_in_trace, tally_in_trace
from jweib.runtime._study import Study

_MAX_REPLICATES = 10**13
_LEFT_OUT = (
    "their NaNs are left out of the means, but a comparison with NaN counts as False (for coverage,"
    " use an interval's covers)"
)
_UNDERFLOW = ". In float32, draws at a shape below 0.2 can underflow to 0, which biases the rest"


@result
class SimulationSummary(Result):
    """Means and their standard errors, as pytrees like one replicate. `failed` held a NaN.

    With `over`, each field has a leading axis for each name.
    """

    _title: ClassVar[str] = "Simulation summary"
    mean: Any
    stderr: Any
    failed: Numeric
    replicates: int = label()
    _axes: Axes = leading_axes()

    def _row_shape(self) -> tuple[int, ...]:
        return np.shape(self.failed)


@dataclass(frozen=True)
class _AtCell:
    """A frozen `fn` as a `Replicate`, whose arguments are its closure and one cell of the grid."""

    frozen: Frozen

    def __call__(self, arguments: tuple[list[Any], list[Any]], key: Array) -> Any:
        tracers, cell = arguments
        return self.frozen(tracers, key, cell)


def _freeze(
    fn: Callable[..., Any], key: Array, grid: StudyGrid, cell: list[Any]
) -> tuple[Frozen, Any]:
    frozen, tracers = freeze(
        lambda key, cell: fn(key, **dict(zip(grid.names, cell, strict=True))), key, cell
    )
    if not frozen.jaxpr.outvars:
        raise DataError("fn must return at least one array")
    return frozen, tracers


def _in_trace(
    fn: Callable[..., Any], key: Array, grid: StudyGrid, count: int, start: int, *, summed: bool
) -> tuple[Any, Frozen]:
    whole_number("replicates under a JAX transform", count, 1, 2**31 - 1)
    places = np.indices(grid.shape).reshape(len(grid.shape), math.prod(grid.shape))
    columns = [jnp.asarray(x)[index] for x, index in zip(grid.arrays, places, strict=True)]
    frozen, tracers = _freeze(fn, key, grid, [x[0] for x in columns])
    run = tally_in_trace if summed else replicate_in_trace
    one = within_budget(
        lambda arguments, key: run(_AtCell(frozen), arguments, key, count, start), foreign=True
    )
    if not columns:
        return one((tracers, []), key), frozen
    return grid.unravel(lax.map(lambda cell: one((tracers, cell), key), columns)), frozen


def run_study(
    fn: Callable[..., Any],
    replicates: int,
    grid: StudyGrid,
    *,
    key: Key,
    summed: bool,
    start: int = 0,
    dtype: DTypeLike = np.float64,
    progress: bool | None,
) -> Any:
    """The stacked replicates, or if `summed` their `SimulationSummary`. Failures go unremarked."""
    count = whole_number("replicates", replicates, 1, _MAX_REPLICATES)
    key, dtype = batchable(as_key(key)), np.dtype(dtype)
    indices = 2**64 if is_threefry(key) else 2**32
    start = whole_number("start", start, 0, indices - count)
    traced = is_traced((key, grid.arrays)) or bool(jax.sharding.get_abstract_mesh().manual_axes)
    tracers: list[Any] = []
    if not traced:
        cells = grid.cells(dtype)
        with eagerly(dtype):
            frozen, tracers = _freeze(fn, key, grid, cells[0])
            words = np.asarray(jax.random.key_data(key)).tolist()
        traced = bool(tracers)
    if traced and (is_traced((key, grid.arrays, tracers)) or not tracers):
        out, frozen = _in_trace(fn, key, grid, count, start, summed=summed)
    elif traced:  # it closes over arrays on a mesh, and so can run only there
        with eagerly(dtype), jax.set_mesh(tracers[0].sharding.mesh):
            out, frozen = _in_trace(fn, key, grid, count, start, summed=summed)
            out = jax.tree.map(lambda y: np.asarray(y)[()], out)
    else:
        identity = {"fn": frozen.fingerprint, "replicates": count, "over": grid.axes}
        identity |= {"key": words, "reduce": summed, "start": start, "dtype": dtype.name}
        study = Study(_AtCell(frozen), [([], cell) for cell in cells], key, dtype)
        gather = tally_study if summed else stack_study
        out = grid.unravel(gather(study, count, start, identity, progress))
    if count > 1 and not frozen.reads_first_argument:
        warn(
            "the simulated function ignores its key, so every replicate is the same; pass the key"
            " on to whatever draws, as in dist.sample(key, n)"
        )
    if not summed:
        return with_axes(out, (*grid.axes, ("replicate", range(start, start + count))))
    with np.errstate(all="ignore"):
        mean = frozen.tree.unflatten([m.mean for m in out.moments])
        stderr = frozen.tree.unflatten([m.stderr for m in out.moments])
    mean, stderr = with_axes((mean, stderr), grid.axes)
    return SimulationSummary(mean, stderr, out.failed, count, grid.axes)


def failures_among(failed: Numeric, count: int) -> str:
    """Words for how many replicates failed, given the number in each cell."""
    words = f"{np.sum(failed):,} of {count * np.size(failed):,} replicates failed"
    return words + (f" (up to {np.max(failed):,} in one cell)" if np.size(failed) > 1 else "")


def simulate(
    fn: Callable[..., Any],
    replicates: int,
    *,
    over: Over = None,
    key: Key = None,
    reduce: Reduction | None = None,
    start: int = 0,
    dtype: DTypeLike = np.float64,
    progress: bool | None = None,
) -> Any:
    """Run `fn(key) -> pytree` many times; replicate i gets `fold_in(key, start + i)`.

    The replicates come back stacked as NumPy arrays. `reduce="mean"` gives their means instead, in
    constant memory, and "summary" adds standard errors and the number that failed. A NaN marks a
    failure: it is left out of its own mean, and one warning gives the count. `dtype` is the default
    float type inside `fn`. `progress` forces the bar on or off. Under a JAX transform the
    replicates become part of the caller's computation, in the caller's precision.

    `over={"shape": [1, 2], ...}` runs `fn(key, shape=...)` at every combination of the values, on
    the same keys and with one compilation. The outputs gain a leading axis for each name.

    >>> from jweib import Weibull, fit
    >>> fitted = lambda key, shape: fit(Weibull(shape).sample(key, 10)).shape
    >>> print(simulate(fitted, 100_000, over={"shape": [1, 2]}, reduce="mean").round(1))
    [1.2 2.3]
    """
    if reduce is not None:
        check_choice("reduce", reduce, get_args(Reduction))
    if dtype not in (np.float32, np.float64, jnp.float32, jnp.float64, float, "float32", "float64"):
        raise DataError(f"dtype must be float32 or float64, not {dtype!r}")
    grid, summed = StudyGrid.of(over), reduce is not None
    out = run_study(
        fn, replicates, grid, key=key, summed=summed, start=start, dtype=dtype, progress=progress
    )
    if not is_traced(out):
        axes = len(grid.shape) + 1
        failed = out.failed if summed else failed_rows(jax.tree.leaves(out), axes).sum(axis=-1)
        if np.any(failed):
            fate = _LEFT_OUT if summed else "they are NaN"
            single = _UNDERFLOW if np.dtype(dtype) == np.float32 else ""
            warn(f"{failures_among(failed, int(replicates))}; {fate}{single}")
    return out.mean if reduce == "mean" else out
