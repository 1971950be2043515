"""`simulate`: Monte Carlo replicates of any JAX function, on every core, device and process."""

import math
import os
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.model._arguments import Key, Numeric, as_key, check_choice, whole_number
from jweib.model._result import Result, label, result
from jweib.model._status import DataError, warn
from jweib.numerics._closures import freeze
from jweib.numerics._cluster import on_every_process, shares
from jweib.numerics._dispatch import eagerly, is_traced
from jweib.numerics._moments import Moments, failed_rows
from jweib.numerics._simulation import Study, counts_past_32_bits, replicate_in_trace

_MAX_REPLICATES = 10**13
_ASSUMED_MEMORY = 16 << 30  # where the system does not say


@result
class SimulationSummary(Result):
    """Means and their standard errors, as pytrees like one replicate. `failed` held a NaN."""

    _title: ClassVar[str] = "Simulation summary"
    mean: Any
    stderr: Any
    failed: Numeric
    replicates: int = label()


def _check_stack_fits(shapes: Any, replicates: int) -> None:
    known = hasattr(os, "sysconf")
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if known else _ASSUMED_MEMORY
    size = replicates * sum(math.prod(y.shape) * y.dtype.itemsize for y in jax.tree.leaves(shapes))
    if size > memory / 2:
        raise DataError(
            f"{replicates:,} replicates would take {size / 2**30:,.1f} GiB, past the limit of half"
            " this machine's memory; use reduce='mean', or split the study with start"
        )


def _stack(study: Study, count: int, start: int, identity: list[int], progress: bool | None) -> Any:
    _check_stack_fits(study.shapes, count)
    parts = shares(count)

    def own(share: range) -> Any:
        out = study.collect(len(share), start + share.start, progress)
        if len(share) == len(parts[0]):
            return out
        return jax.tree.map(lambda y: np.resize(y, (len(parts[0]), *y.shape[1:])), out)

    def join(*pieces: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [piece[: len(part)] for piece, part in zip(pieces, parts, strict=True)]
        )

    gathered = on_every_process(own, count, identity)
    return gathered[0] if len(gathered) == 1 else jax.tree.map(join, *gathered)


_Tally = tuple[list[Moments], Any]  # each leaf's moments, and the failed replicates


def _tally(chunk: Any) -> _Tally:
    leaves = jax.tree.leaves(chunk)
    return [Moments.of(leaf) for leaf in leaves], np.int64(failed_rows(leaves))


def _merge(a: _Tally, b: _Tally) -> _Tally:
    return [x.merge(y) for x, y in zip(a[0], b[0], strict=True)], a[1] + b[1]


def _summarise(
    study: Study, count: int, start: int, identity: list[int], progress: bool | None
) -> SimulationSummary:
    nothing = _tally(jax.tree.map(lambda y: np.empty((0, *y.shape), y.dtype), study.shapes))

    def own(share: range) -> _Tally:
        return reduce(
            _merge, study.chunks(len(share), start + share.start, _tally, progress), nothing
        )

    moments, failed = reduce(_merge, on_every_process(own, count, identity))
    tree = jax.tree.structure(study.shapes)
    mean, stderr = [m.mean[()] for m in moments], [m.stderr[()] for m in moments]
    return SimulationSummary(
        jax.tree.unflatten(tree, mean), jax.tree.unflatten(tree, stderr), failed, count
    )


def _summarise_in_trace(stacked: Any, count: int) -> SimulationSummary:
    floats = jax.tree.map(lambda y: y.astype(jnp.result_type(y, float)), stacked)
    failed = [jnp.isnan(y).reshape(count, -1).any(axis=1) for y in jax.tree.leaves(floats)]
    stderr = jax.tree.map(
        lambda y: (
            jnp.nanstd(y, axis=0, ddof=1) / jnp.sqrt(jnp.sum(~jnp.isnan(y), 0).astype(y.dtype))
        ),
        floats,
    )
    mean = jax.tree.map(partial(jnp.nanmean, axis=0), floats)
    return SimulationSummary(mean, stderr, jnp.any(jnp.stack(failed), axis=0).sum(), count)


def simulate(
    fn: Callable[[Array], Any],
    replicates: int,
    *,
    key: Key = None,
    reduce: str | None = None,
    start: int = 0,
    dtype: Any = np.float64,
    progress: bool | None = None,
) -> Any:
    """Run `fn(key) -> pytree` many times; replicate i gets `fold_in(key, start + i)`.

    The replicates come back stacked as NumPy arrays. `reduce="mean"` gives their means instead, in
    constant memory, and "summary" adds standard errors and the number that failed. A NaN marks a
    failure: it is left out of its own mean, and one warning gives the count. `dtype` is the default
    float type inside `fn`. `progress` forces the bar on or off. Under a JAX transform the
    replicates become part of the caller's computation, in the caller's precision.

    >>> from jweib import Weibull, fit
    >>> shape = lambda key: fit(Weibull(2.0).sample(key, 10)).shape
    >>> print(f"{simulate(shape, 100_000, reduce='mean'):.1f}")
    2.3
    """
    count = whole_number("replicates", replicates, 1, _MAX_REPLICATES)
    key = as_key(key)
    indices = 2**64 if counts_past_32_bits(key) else 2**32
    start = whole_number("start", start, 0, indices - count)
    if reduce is not None:
        check_choice("reduce", reduce, ("mean", "summary"))
    if dtype not in (np.float32, np.float64, jnp.float32, jnp.float64, float, "float32", "float64"):
        raise DataError(f"dtype must be float32 or float64, not {dtype!r}")
    dtype, traced = np.dtype(dtype), is_traced(key)
    if not traced:
        with eagerly(dtype):
            frozen, tracers = freeze(fn, key)
        traced = bool(tracers)
        if not frozen.jaxpr.outvars:
            raise DataError("fn must return at least one array")
    if traced:
        whole_number("replicates under a JAX transform", count, 1, 2**31 - 1)
        out = replicate_in_trace(lambda _, key: fn(key), None, key, count, start)
        out = out if reduce is None else _summarise_in_trace(out, count)
        return out.mean if reduce == "mean" else out
    with eagerly(dtype):
        identity = [count, start, *np.asarray(jax.random.key_data(key)).tolist()]
    run = _stack if reduce is None else _summarise
    out = run(Study(frozen, [], key, dtype), count, start, identity, progress)
    failed = failed_rows(jax.tree.leaves(out)) if reduce is None else out.failed
    if failed and reduce != "summary":
        fate = "they are NaN" if reduce is None else "their NaNs are left out of the means"
        warn(f"{failed:,} of {count:,} replicates failed; {fate}")
    return out.mean if reduce == "mean" else out
