"""Plans for resamples that keep a sample's censoring.

Complete and type II samples are redrawn as they were run, stopping at the same failure. Otherwise,
at each observed suspension time the same fraction of the running units is withdrawn as was in the
data, rounded at random. So a test that ended at a fixed time still does.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jweib.model._arguments import whole_number
from jweib.model._call import Call
from jweib.model._ordering import at_risk, is_type_two
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import count_fault
from jweib.runtime._arrays import Numeric, is_traced
from jweib.runtime._padding import bucket

_MAX_FAILURES = 10_000_000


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
        digits = 2.0**16 if invariant.dtype == jnp.float64 else 2.0**7
        stream = jnp.nan_to_num(jnp.floor(jnp.log(lax.stop_gradient(invariant)) * digits) % 2**22)
        return self._replace(stream=jnp.where(always | jnp.isinf(self.stop), stream, 0))


class Layout(NamedTuple):
    """The static sizes of resamples, which must hold for every sample of a call."""

    failures: int
    withdrawals: int
    """Distinct suspension times; 0 if every sample is complete or type II."""
    complete: bool
    full: bool = False
    """Whether every sample has exactly `failures` units, so that resamples need no counts."""


def _capacity(count: float, call: Call) -> int:
    """Room for `count` rows, from a few sizes, so that similar samples share a compilation."""
    size = whole_number("the number of failures", np.ceil(count), 0, _MAX_FAILURES)
    if size <= (512 if call.small else 32):
        return 1 << (max(size, 32 if call.small else 4) - 1).bit_length()
    return bucket(size, 2)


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


def layout_of(call: Call) -> Layout:
    rows = call.unpadded
    length, complete = rows.time.shape[-1], rows.event is None
    if complete and rows.count is None and not call.small:
        return Layout(
            whole_number("the number of failures", length, 1, _MAX_FAILURES), 0, True, True
        )
    if is_traced((rows.count, rows.event)):
        return Layout(length, 0 if complete else length, complete)
    units, failures = known_plan(call)[:2]
    if complete:
        return Layout(_capacity(np.max(units), call), 0, True)
    count, failed = _host_counts(rows)
    suspended = count > failed
    if is_traced(rows.time):
        withdrawals = int(suspended.sum(axis=-1).max())
    else:
        time = np.asarray(rows.time)
        last = np.where(failed > 0, time, -np.inf).max(axis=-1, keepdims=True)
        if np.all(~suspended | (time == last)):
            return Layout(_capacity(np.max(failures), call), 0, False)
        ordered = np.sort(np.where(suspended, time, np.inf), axis=-1)
        withdrawals = 1 + int((ordered[..., 1:] > ordered[..., :-1]).sum(axis=-1).max())
    # A resample has more failures than this about once in a billion, and is then stopped early.
    most = np.max(np.minimum(units, failures + 6 * np.sqrt(failures) + 12))
    return Layout(_capacity(most, call), _capacity(withdrawals, call), False)


def plan_of(rows: Rows, log_cumhazard: Array, layout: Layout) -> tuple[Plan, Array]:
    """The plan of sorted plain rows, given their fitted log cumulative hazards, and its fault."""
    units, failures = rows.weight.sum(), rows.failure_weight.sum()
    fault = first_fault(count_fault(rows), (failures > layout.failures, Fault.TOO_MANY_UNITS))
    if not layout.withdrawals:
        return Plan(units, failures), fault
    type_two = is_type_two(rows)
    suspended = rows.live & ~rows.failed & ~type_two
    # Tied suspensions are one withdrawal, made at the first of them.
    tied = suspended & jnp.roll(suspended, 1) & (rows.time == jnp.roll(rows.time, 1))
    first = suspended & ~tied.at[0].set(False)
    slot = jnp.cumsum(first, dtype=jnp.int32) - 1
    nothing = jnp.zeros(layout.withdrawals, units.dtype)

    def gather(values: Array, where: Array) -> Array:
        return nothing.at[slot].add(jnp.where(where, values, 0), mode="drop")

    running = gather(at_risk(rows), first)
    hazards = gather(jnp.exp(jnp.where(first, log_cumhazard, 0)), first)
    fractions = gather(rows.weight, suspended) / jnp.maximum(running, 1)
    stop = jnp.where(type_two, failures, jnp.inf)
    return Plan(units, stop, jnp.where(running > 0, hazards, jnp.inf), fractions), fault
