"""Turnbull's estimate for intervals, with Frydman's cells under left truncation."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jweib.estimation._cell_hazards import Problem, Spans, cell_hazards
from jweib.estimation._steps import Steps, falling, greenwood, packed
from jweib.model._likelihood import bounds_of
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import data_fault

# The order of ends at one time. An exact failure opens just before it, and other rows just after.
_ENTERS_AND_FAILS, _OPENS_EXACTLY, _CLOSES, _OPENS, _IDLE = range(5)


class _Cells(NamedTuple):
    """Where mass may lie: from a lower end to an upper end or an entry, with no end between."""

    lower: Array
    upper: Array
    held: Spans
    """The cells in which each row may fail."""
    survived: Spans
    """The cells that each row outlived under observation."""


def _cells(rows: Rows) -> _Cells:
    lower, _, entry = bounds_of(rows)
    upper, length = rows.failed_by, len(lower)
    exact = rows.failed & (lower == upper)
    tells = rows.failed | (lower > (-jnp.inf if entry is None else entry))
    ends: list[tuple[Array, Array | int]]
    ends = [(lower, jnp.where(exact, _OPENS_EXACTLY, _OPENS)), (upper, _CLOSES)]
    if entry is not None:
        ends.append((entry, jnp.where(exact & (entry == lower), _ENTERS_AND_FAILS, _CLOSES)))
    time = jnp.concatenate([jnp.where(tells, end, jnp.inf) for end, _ in ends])
    kind = jnp.concatenate([jnp.where(tells, kind, _IDLE) for _, kind in ends]).astype(jnp.int8)
    order = jnp.lexsort([kind, lax.stop_gradient(time)])
    opens = (kind[order] == _OPENS_EXACTLY) | (kind[order] == _OPENS)
    begins = opens & ~jnp.roll(opens, -1)
    passed = jnp.cumsum(begins, dtype=jnp.int32) - begins
    first, last, *entered = jnp.zeros_like(passed).at[order].set(passed).reshape(len(ends), length)
    first, last = jnp.where(tells, first, 0), jnp.where(tells, last, 0)
    since = jnp.where(tells, entered[0], 0) if entered else jnp.zeros_like(first)
    written = jnp.where(lower == -jnp.inf, rows.time, lower)  # a left-censored row may say 0
    return _Cells(
        packed(begins, written[order % length], jnp.inf, length),
        packed(begins, jnp.roll(time[order], -1), jnp.inf, length),
        Spans(first, last),
        Spans(since, first),
    )


def turnbull(rows: Rows) -> tuple[Steps, Array]:
    """A step for each cell that has mass. The last may reach to infinity."""
    fault, cells = data_fault(rows, None), _cells(rows)
    held, failed, failures = cells.held, rows.failed, rows.failure_weight

    def any_row(spans: Spans, flags: Array) -> Array:
        return spans.over_cells(flags.astype(jnp.int32)) > 0

    # A cell that no unit is seen to outlive takes all that is left, and explains its rows fully.
    outlived, tail = any_row(cells.survived, rows.live), cells.upper == jnp.inf
    final = ~outlived & (any_row(held, failed) | (tail & (cells.lower < jnp.inf)))
    unexplained = failed & (held.over_rows(final.astype(jnp.int32)) == 0)
    survivors = jnp.where(outlived, cells.survived.over_cells(rows.weight), 0)
    count = jnp.where(unexplained, failures, 0)
    problem = Problem(held, count, survivors, any_row(held, unexplained))
    hazard, converged = cell_hazards(problem, fault != 0)

    reliability, before = falling(hazard, final)
    mass = before * jnp.where(final, 1, -jnp.expm1(-hazard))
    chance = jnp.take(before, held.first, mode="clip") * jnp.where(
        unexplained, -jnp.expm1(-problem.gains(hazard)), 1
    )
    # The failures that a cell expects, over its chance of failure.
    expected = before * held.over_cells(failures / jnp.where(chance > 0, chance, jnp.inf))
    oldest = rows.time == jnp.max(jnp.where(rows.live, rows.time, -jnp.inf))
    at_risk = jnp.where(tail, jnp.sum(jnp.where(oldest, rows.weight - failures, 0)), expected)
    # If each failure has just one cell, the likelihood is a life table's, and so is the variance.
    life_table = jnp.all(~failed | held.single)
    variance = jnp.where(life_table, greenwood(held.alone(failures), survivors), 0)

    kept = mass > 0
    size = kept.sum(dtype=jnp.int32)
    place = packed(kept, jnp.arange(len(kept)), len(kept) - 1)
    real = jnp.arange(len(kept)) < size
    steps = Steps(
        lower=jnp.where(real, cells.lower[place], jnp.inf),
        time=jnp.where(real, cells.upper[place], jnp.inf),
        reliability=reliability[place],
        mass=jnp.where(real, mass[place], 0),
        at_risk=jnp.where(real, at_risk[place], 0),
        greenwood=variance[place],
        loglik=problem.loglik(hazard),
        size=size,
    )
    return steps, first_fault(fault, (~converged, Fault.NOT_CONVERGED))
