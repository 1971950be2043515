"""Interval data as a life table of a fixed number of cells, and resamples of that table.

Times are fitted cumulative hazards. On a common grid the cells follow one another, and all units
enter the first. With current-status data, each cell starts at 0 and has units of its own. Either
way the failures in a cell are binomial, so a resample costs the same for any number of units.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jweib.estimation._mle import Estimate
from jweib.model._likelihood import Mark
from jweib.model._rows import Rows, left_censored
from jweib.model._status import Fault, first_fault
from jweib.model._validation import count_fault
from jweib.numerics._binomial import binomial_quantile
from jweib.numerics._loops import scan
from jweib.numerics._random import uniform
from jweib.numerics._roots import choose
from jweib.numerics._tolerances import epsilon
from jweib.runtime._sorting import sorting_order
from jweib.runtime._stages import stage

CELLS = 32
_SAME_END = 1e-3  # of an interval's width: sums and differences of rounded times are not exact


class Cells(NamedTuple):
    start: Array
    pause: Array
    """Where its suspensions leave."""
    end: Array
    entering: Array
    failed: Array
    suspended: Array
    share: Array
    """Of the units still running at the pause, those that are suspended."""

    @property
    def running(self) -> Array:
        """The units at the start of each cell."""
        leaving = self.failed + self.suspended
        return jnp.cumsum(self.entering - leaving) + leaving

    @property
    def before_pause(self) -> Array:
        """The share of each cell that its suspensions stay for."""
        wide = self.end > self.start
        return jnp.where(
            wide, (self.pause - self.start) / jnp.where(wide, self.end - self.start, 1), 1
        )

    def rows(self) -> Rows:
        rest = (self.entering - self.failed - self.suspended).sum(keepdims=True)
        upper = jnp.concatenate([self.end, jnp.full(CELLS + 1, jnp.inf, rest.dtype)])
        time = jnp.concatenate([self.start, self.pause, self.end[-1:]])
        return Rows(time, count=jnp.concatenate([self.failed, self.suspended, rest]), upper=upper)


class _Hazards(NamedTuple):
    """Each row's ends as fitted hazards, and its units. The high end of a suspension is its low."""

    low: Array
    high: Array
    failed: Array
    suspended: Array


def _hazards(rows: Rows, fit: Estimate) -> _Hazards:
    def hazard(mark: Mark) -> Array:
        u = jnp.where(mark.present, fit.shape * mark.v - fit.offset, 0)
        return jnp.where(mark.present, jnp.exp(u), 0)

    placed = fit.place(rows)
    low = hazard(placed.lower)
    high = jnp.where(rows.failed, hazard(placed.upper or placed.lower), low)
    return _Hazards(low, high, rows.failure_weight, rows.weight - rows.failure_weight)


def _totals(cell: Array, *columns: Array) -> tuple[Array, ...]:
    stacked = jnp.stack(columns, axis=1)
    totals = jnp.zeros((CELLS, len(columns)), stacked.dtype).at[cell].add(stacked, mode="drop")
    return jnp.unstack(totals, axis=1)


def _ratio(total: Array, count: Array, otherwise: Array) -> Array:
    return jnp.where(count > 0, total / jnp.where(count > 0, count, 1), otherwise)


def _on_grid(rows: _Hazards) -> Cells:
    """Cells at quantiles of the fit, closer in the tails, that cut no failure's interval."""
    failing, units = rows.failed > 0, (rows.failed + rows.suspended).sum()
    order = sorting_order(lax.stop_gradient(jnp.where(failing, rows.high, jnp.inf)))
    lows, highs = (jnp.where(failing, end, jnp.inf)[order] for end in (rows.low, rows.high))

    def outside_intervals(points: Array, *, downwards: bool) -> Array:
        index = jnp.searchsorted(highs, points).clip(max=len(highs) - 1)
        low, high = lows[index], highs[index]
        slack = _SAME_END * jnp.where(high < jnp.inf, high - low, 0)
        inside = (low < points) & (points <= high)
        lower = high - points > slack if downwards else points - low < high - points
        return jnp.where(inside, jnp.where(lower, low, high), points)

    last = jnp.max(jnp.where(rows.suspended > 0, rows.low, 0))
    stopped = (last > 0) & ~jnp.any(
        failing & (rows.low + _SAME_END * (rows.high - rows.low) > last)
    )
    top = jnp.where(stopped, outside_intervals(last, downwards=True), jnp.log(4 * units))
    shares = np.sin(np.linspace(0, np.pi / 2, CELLS + 1)[1:-1]).astype(top.dtype) ** 2
    points = jnp.append(-jnp.log1p(shares * jnp.expm1(-top)), top)
    end = lax.cummax(outside_intervals(points, downwards=False))
    start = jnp.pad(end[:-1], (1, 0))
    cell = jnp.searchsorted(end, (rows.low + rows.high) / 2)
    failed, suspended, ages = _totals(cell, rows.failed, rows.suspended, rows.suspended * rows.low)
    entering = jnp.pad(units[None], (0, CELLS - 1))
    pause = jnp.clip(_ratio(ages, suspended, end), start, end)
    cells = Cells(start, pause, end, entering, failed, suspended, 0 * end)
    emptied = (suspended > 0) & (suspended + failed >= cells.running)
    share = _ratio(suspended, cells.running - failed * cells.before_pause, cells.share)
    return cells._replace(share=jnp.where(emptied, 1, share))


def _by_inspection(rows: _Hazards) -> tuple[Cells, Array]:
    """A cell for each age at inspection, or for each run of them; and the number of such ages."""
    units = rows.failed + rows.suspended
    order = sorting_order(lax.stop_gradient(jnp.where(units > 0, rows.high, jnp.inf)))
    age, units, failed = rows.high[order], units[order], rows.failed[order]
    new = (units > 0) & (age > jnp.pad(age[:-1], (1, 0)) * (1 + 64 * epsilon(age)))
    rank, ages = jnp.cumsum(new, dtype=jnp.int32) - 1, new.sum(dtype=jnp.int32)
    cell = jnp.where(
        ages > CELLS,
        (rank.astype(age.dtype) * CELLS / ages.astype(age.dtype)).astype(jnp.int32),
        rank,
    )
    entering, failed, expected = _totals(cell.clip(0), units, failed, -units * jnp.expm1(-age))
    # A run of ages stands at the one that has their mean chance of failure.
    chance = _ratio(expected, entering, jnp.zeros_like(expected))
    end = -jnp.log1p(-jnp.minimum(chance, 1 - epsilon(age)))
    return Cells(0 * end, end, end, entering, failed, entering - failed, jnp.ones_like(end)), ages


def _grid_fault(rows: Rows, ends: _Hazards) -> Array:
    upper = jnp.where(rows.failed, rows.failed_by, jnp.inf)
    order = sorting_order(lax.stop_gradient(upper))
    low, high = jnp.where(left_censored(rows), -jnp.inf, rows.time)[order], upper[order]
    width = jnp.where(low > -jnp.inf, high - low, jnp.abs(high))
    slack, follows = _SAME_END * jnp.minimum(width[1:], width[:-1]), high[1:] < jnp.inf
    same = (high[1:] - high[:-1] <= slack) & ~(jnp.abs(low[1:] - low[:-1]) > slack)
    overlap = jnp.any(follows & ~same & (low[1:] < high[:-1] - slack))
    apart = follows & (low[1:] > high[:-1] + slack)
    last = jnp.max(jnp.where(ends.suspended > 0, ends.low, 0))
    latest = jnp.max(jnp.where(rows.failed, ends.high, 0))
    extra = jnp.stack([ends.low[order[0]] > 0, last > latest * (1 + _SAME_END)])
    count = 1 + sum(x.sum(dtype=jnp.int32) for x in (follows & ~same, apart, extra))
    return first_fault(
        (overlap | jnp.any(rows.failed & (upper == rows.time)), Fault.NO_COMMON_GRID),
        (count < 3, Fault.TOO_FEW_INSPECTIONS),
    )


@stage
def life_table(rows: Rows, fit: Estimate) -> tuple[Cells, Rows, Array]:
    """Of interval rows without truncation: the cells, those as rows, and why there are none."""
    ends = _hazards(rows, fit)
    inspected_once = ~jnp.any(rows.failed & ((ends.low > 0) | (rows.upper == rows.time)))
    by_age, ages = _by_inspection(ends)
    cells = choose(inspected_once, by_age, _on_grid(ends))
    few = first_fault((ages < 3, Fault.TOO_FEW_INSPECTIONS))
    fault = jnp.where(inspected_once, few, _grid_fault(rows, ends))
    return cells, cells.rows(), first_fault(count_fault(rows), fault)


def draw_cells(key: Array, cells: Cells) -> Cells:
    """A resample in which each cell loses the same share of its running units to suspension."""
    chances = (-jnp.expm1(a - b) for a, b in ((cells.start, cells.pause), (cells.pause, cells.end)))

    def step(running: Array, cell: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
        entering, early, late, share, u = cell
        running += entering
        first = binomial_quantile(running, early, u[0])
        gone = jnp.minimum(jnp.floor(share * (running - first) + u[1]), running - first)
        second = binomial_quantile(running - first - gone, late, u[2])
        return running - first - gone - second, (first + second, gone)

    each = cells.entering, *chances, cells.share, uniform(key, (CELLS, 3), cells.end.dtype)
    failed, suspended = scan(step, jnp.zeros((), cells.end.dtype), each)[1]
    return cells._replace(failed=failed, suspended=suspended)
