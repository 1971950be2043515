"""The Kaplan-Meier estimate, and Aalen and Johansen's incidence of each failure mode."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jweib.estimation._steps import Steps, falling, from_the_end, greenwood, packed, steps_by
from jweib.model._likelihood import bounds_of
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import data_fault
from jweib.runtime._sorting import sorting_order


def _not_entered(rows: Rows, entry: Array, time: Array) -> tuple[Array, Array]:
    """The units and the rows that are not yet under observation at each step's time.

    A unit that fails at its very entry counts as having entered just before.
    """
    passed = steps_by(time, entry)
    first_step = passed - (rows.failed & (entry == rows.time))
    units, lines = (
        from_the_end(jax.ops.segment_sum(x, first_step, len(time) + 1))[1:-1]
        for x in (rows.weight, rows.live.astype(jnp.int32))
    )
    return units, lines


def kaplan_meier(rows: Rows, mode: Array | None, *, modes: int = 0) -> tuple[Steps, Array]:
    """For exact and right-censored rows. `mode` numbers each failure's mode, from 0."""
    fault, length = data_fault(rows, None), len(rows.time)
    rows = rows._replace(time=jnp.where(rows.live, rows.time, jnp.inf))
    order = sorting_order(lax.stop_gradient(rows.time), ~rows.failed)
    rows, mode = jax.tree.map(lambda column: column[order], (rows, mode))
    failed_by = rows.failed_by
    last = rows.failed & (failed_by != jnp.pad(failed_by[1:], (0, 1), constant_values=jnp.inf))
    step = jnp.cumsum(last) - last
    time = packed(last, rows.time, jnp.inf)
    failures = jax.ops.segment_sum(rows.failure_weight, step, length)
    survivors = packed(last, from_the_end(rows.weight)[1:], 0)
    if (entry := bounds_of(rows)[2]) is not None:
        # Whether any are left goes by whole rows, since fractional counts do not cancel exactly.
        units, lines = _not_entered(rows, *lax.stop_gradient((entry, time)))
        later = packed(last, from_the_end(rows.live.astype(jnp.int32))[1:], 0)
        survivors = jnp.where(later > lines, survivors - units, 0)
    real, goes_on = time < jnp.inf, survivors > 0
    at_risk = failures + survivors
    divisor = jnp.where(real, at_risk, 1)
    hazard = jnp.where(goes_on, jnp.log1p(failures / jnp.where(goes_on, survivors, 1)), 0)
    reliability, before = falling(hazard, real & ~goes_on)
    loglik = jnp.sum(
        failures * jnp.log(jnp.where(real, failures / divisor, 1)) - survivors * hazard
    )
    incidence = None
    if mode is not None:
        fault = first_fault(fault, (jnp.any(rows.failed & (mode < -1)), Fault.UNKNOWN_MODE))
        own = jnp.where(mode[:, None] == jnp.arange(modes), rows.failure_weight[:, None], 0)
        incidence = jnp.cumsum(jax.ops.segment_sum(own, step, length).T * before / divisor, axis=1)
    steps = Steps(
        lower=time,
        time=time,
        reliability=reliability,
        mass=before * failures / divisor,
        at_risk=at_risk,
        greenwood=greenwood(failures, survivors),
        loglik=loglik,
        size=last.sum(dtype=jnp.int32),
        incidence=incidence,
    )
    return steps, fault
