"""Plans for resamples that keep a sample's censoring.

Complete and type II samples are redrawn as they were run, stopping at the same failure. Otherwise,
at each observed suspension time the same fraction of the running units is withdrawn as was in the
data, rounded at random. So a test that ended at a fixed time still does.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jweib.estimation._mle import Estimate
from jweib.estimation._three_parameter import Estimate3
from jweib.model._arguments import whole_number
from jweib.model._call import Call
from jweib.model._ordering import at_risk, is_type_two
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import count_fault
from jweib.runtime._arrays import Numeric, is_traced, namespace
from jweib.runtime._stages import stage

_MAX_FAILURES = 10_000_000


@stage
def stream_of(invariant: Array) -> Array:
    digits = 2.0**16 if invariant.dtype == jnp.float64 else 2.0**7
    return jnp.nan_to_num(jnp.floor(jnp.log(lax.stop_gradient(invariant)) * digits) % 2**22)


class Plan(NamedTuple):
    """How a life test was run. Without `hazards`, its law depends on two numbers alone."""

    units: Numeric
    stop: Numeric
    """The failure at which the test ends."""
    hazards: Array | None = None
    """The cumulative hazards at which units are withdrawn, rising, then infinite."""
    fractions: Array | None = None
    stream: Array | None = None
    """Which of the key's random streams to draw from; None is the first."""

    def own_stream(self, invariant: Array, *, always: bool = False) -> "Plan":
        """Let a positive statistic's leading digits choose the stream, unless a pivot is drawn.

        The samples of a batch then have independent Monte Carlo errors, which average out of a
        measured size, while each still gets the answer that it would get alone and in any units.
        """
        if not always and self.hazards is None:
            return self
        chosen = always | (self.stop == np.inf)
        return self._replace(
            stream=namespace(self, invariant).where(chosen, stream_of(invariant), 0)
        )


class Layout(NamedTuple):
    """The static form of resamples, which must hold for every sample of a call."""

    length: int
    withdrawals: bool = False
    """False if every sample is complete or type II."""
    complete: bool = False
    full: bool = False
    """Whether every sample has exactly `length` units, so that resamples need no counts."""
    most_failures: int | None = None
    """What a sample may have, where that could not be read off its counts."""


def _host_counts(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Each row's units and failures, from concrete counts and events. Bad counts count as 0."""
    count = np.asarray(1.0 if rows.count is None else rows.count, np.float64)
    count = np.broadcast_to(np.where((count > 0) & (count < np.inf), count, 0), rows.time.shape)
    return count, count if rows.event is None else count * (np.asarray(rows.event) == 1)


def known_plan(call: Call) -> Plan:
    """Each sample's units and failures, worked out on the host."""
    rows = call.unpadded
    if rows.count is None and rows.event is None:
        units = np.full(call.sample_shape[:-1], rows.time.shape[-1], np.float64)
        return Plan(units, units)
    return Plan(*(column.sum(axis=-1) for column in _host_counts(rows)))


def _withdrawals(rows: Rows) -> int:
    """The most distinct suspension times in a sample; 0 if all are complete or type II."""
    if rows.event is None:
        return 0
    count, failed = _host_counts(rows)
    suspended = count > failed
    if is_traced(rows.time):
        return int(suspended.sum(axis=-1).max())
    time = np.asarray(rows.time)
    last = np.where(failed > 0, time, -np.inf).max(axis=-1, keepdims=True)
    if np.all(~suspended | (time == last)):
        return 0
    ordered = np.sort(np.where(suspended, time, np.inf), axis=-1)
    return 1 + int((ordered[..., 1:] > ordered[..., :-1]).sum(axis=-1).max())


def layout_of(call: Call, count: int | None = None) -> Layout:
    """With the `count` of resamples, the layout may be a more general one than the data need."""
    rows = call.unpadded
    length, complete = rows.time.shape[-1], rows.event is None
    if is_traced((rows.count, rows.event)):
        room = length if complete else 2 * length + 1
        return Layout(room, not complete, complete, most_failures=length)
    plan, withdrawals = known_plan(call), _withdrawals(rows)
    failures = plan.stop
    if withdrawals:
        # A resample has more than this about once in a billion, and is then stopped early.
        failures = np.minimum(plan.units, failures + 6 * np.sqrt(failures) + 12)
    most = whole_number("the number of failures", np.ceil(np.max(failures)), 0, _MAX_FAILURES)
    if count is not None and (common := call.room_in_common(most + withdrawals + 1, count)):
        return Layout(common, withdrawals=True)
    if complete and call.rows.count is None:
        return Layout(length, complete=True, full=True)
    needed = most if complete else most + withdrawals + 1
    return Layout(call.room_to_draw(needed), withdrawals > 0, complete)


@stage
def _numbers(rows: Rows, *, most_failures: int | None) -> tuple[Plan, Array]:
    units, failures = rows.weight.sum(), rows.failure_weight.sum()
    too_many = most_failures is not None and failures > most_failures
    return Plan(units, failures), first_fault(count_fault(rows), (too_many, Fault.TOO_MANY_UNITS))


@stage
def _with_withdrawals(plan: Plan, rows: Rows, log_cumhazard: Array) -> Plan:
    type_two = is_type_two(rows)
    suspended = rows.live & ~rows.failed & ~type_two
    # Tied suspensions are one withdrawal, made at the first of them.
    tied = suspended & jnp.roll(suspended, 1) & (rows.time == jnp.roll(rows.time, 1))
    first = suspended & ~tied.at[0].set(False)
    slot = jnp.cumsum(first, dtype=jnp.int32) - 1
    hazard = jnp.exp(jnp.where(first, log_cumhazard, 0))
    parts = [jnp.where(first, at_risk(rows), 0), jnp.where(first, hazard, 0)]
    stacked = jnp.stack([*parts, jnp.where(suspended, rows.weight, 0)], axis=1)
    running, hazards, withdrawn = jnp.zeros_like(stacked).at[slot].add(stacked, mode="drop").T
    hazards, fractions = (
        jnp.where(running > 0, hazards, jnp.inf),
        withdrawn / jnp.maximum(running, 1),
    )
    return Plan(plan.units, jnp.where(type_two, plan.stop, jnp.inf), hazards, fractions)


def plan_of(rows: Rows, log_cumhazard: Array, layout: Layout) -> tuple[Plan, Array]:
    """The plan of sorted plain rows, given their fitted log cumulative hazards, and its fault."""
    plan, fault = _numbers(rows, most_failures=layout.most_failures)
    return _with_withdrawals(plan, rows, log_cumhazard) if layout.withdrawals else plan, fault


@stage
def fitted_levels(rows: Rows, fit: Estimate | Estimate3) -> Array:
    """The fitted log cumulative hazard of each row."""
    return fit.log_cumhazard(rows)
