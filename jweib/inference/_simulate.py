"""`simulate`: Monte Carlo replicates of any JAX function, on every core, device and process."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import DTypeLike

from jweib.inference._options import Reduction
from jweib.model._arguments import Key, as_key, check_choice, whole_number
from jweib.model._result import Result, label, result
from jweib.numerics._moments import failed_rows
from jweib.runtime._arrays import Numeric, is_traced
from jweib.runtime._closures import freeze
from jweib.runtime._errors import DataError, warn
from jweib.runtime._gathering import stack_study, summarise_study
from jweib.runtime._precision import eagerly
from jweib.runtime._replicates import counts_past_32_bits, replicate_in_trace
from jweib.runtime._study import Study

_MAX_REPLICATES = 10**13


@result
class SimulationSummary(Result):
    """Means and their standard errors, as pytrees like one replicate. `failed` held a NaN."""

    _title: ClassVar[str] = "Simulation summary"
    mean: Any
    stderr: Any
    failed: Numeric
    replicates: int = label()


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
        check_choice("reduce", reduce, get_args(Reduction))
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
    study = Study(frozen, [], key, dtype), count, start, identity, progress
    out = (
        stack_study(*study)
        if reduce is None
        else SimulationSummary(*summarise_study(*study), count)
    )
    failed = failed_rows(jax.tree.leaves(out)) if reduce is None else out.failed
    if failed and reduce != "summary":
        fate = "they are NaN" if reduce is None else "their NaNs are left out of the means"
        warn(f"{failed:,} of {count:,} replicates failed; {fate}")
    return out.mean if reduce == "mean" else out
