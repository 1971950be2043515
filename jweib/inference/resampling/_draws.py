"""Drawing a resample by its plan.

Resamples live on the scale of the fitted cumulative hazard, where lifetimes are standard
exponential. They come out already sorted: with R units running, the next failure is an
exponential draw over R away. Suspended units are never listed one by one.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.inference.resampling._plans import Layout, Plan
from jweib.model._rows import Rows
from jweib.numerics._elementary import exprel, log_ratio
from jweib.numerics._loops import scan
from jweib.numerics._random import exponential, fold_in, uniform
from jweib.runtime._vectors import running_total


def _draw_in_order(spacings: Array, plan: Plan, layout: Layout) -> Rows:
    done = jnp.arange(len(spacings), dtype=spacings.dtype)
    failed = done < plan.stop
    hazard = running_total(spacings, jnp.where(failed, 1 / jnp.maximum(plan.units - done, 1), 0))
    count = failed.astype(hazard.dtype)
    if layout.complete:
        return Rows(hazard, count=None if layout.full else count)
    return Rows(hazard, count, jnp.where(done == plan.stop, plan.units - plan.stop, count))


def _draw_with_withdrawals(
    spacings: Array, roundings: Array, plan: Plan, hazards: Array, fractions: Array
) -> Rows:
    hazards, fractions = jnp.append(hazards, jnp.inf), jnp.append(fractions, 1)

    def step(state: Any, draws: Any) -> tuple[Any, Rows]:
        hazard, running, failures, index = state
        spacing, rounding, final = draws
        failure = hazard + spacing / jnp.maximum(running, 1)
        over = (failures >= plan.stop) | (running == 0) | final
        failed = ~over & (failure < hazards[index])
        withdrawn = jnp.minimum(jnp.floor(fractions[index] * running + rounding), running)
        count = jnp.where(over, running, jnp.where(failed, 1, withdrawn))
        hazard = jnp.where(over, hazard, jnp.minimum(failure, hazards[index]))
        event = failed.astype(hazard.dtype)
        index += (~failed & ~over).astype(index.dtype)
        return (hazard, running - count, failures + event, index), Rows(hazard, event, count)

    zero = jnp.zeros((), spacings.dtype)
    final = jnp.arange(len(spacings)) == len(spacings) - 1
    return scan(step, (zero, plan.units, zero, jnp.int32(0)), (spacings, roundings, final))[1]


def draw_rows(key: Array, plan: Plan, layout: Layout) -> Rows:
    """One sorted resample, whose times are cumulative hazards."""
    size = layout.length
    key = fold_in(key, np.uint32(0) if plan.stream is None else plan.stream.astype(jnp.uint32))
    spacings = exponential(key, (size,), plan.units.dtype)
    if plan.hazards is None or plan.fractions is None:
        return _draw_in_order(spacings, plan, layout)
    roundings = uniform(fold_in(key, np.uint32(2**32 - 1)), (size,), spacings.dtype)
    return _draw_with_withdrawals(spacings, roundings, plan, plan.hazards, plan.fractions)


def bend_hazards(rows: Rows, inverse_shape: Array) -> Rows:
    """A resample as Weibull times of that shape, up to location and scale; 0 gives Gumbel times."""
    first = jnp.min(rows.failed_by)
    first = jnp.where(first < jnp.inf, first, 1)
    d = log_ratio(jnp.maximum(rows.time, 1e-30), first)
    # expm1(c d) / c over exp(c max d / 2): small gaps stay exact, and nothing overflows.
    shrink = jnp.exp(inverse_shape * (jnp.maximum(d, 0) - jnp.max(d) / 2))
    return rows._replace(time=d * exprel(-inverse_shape * jnp.abs(d)) * shrink)
