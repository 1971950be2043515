"""Plotting positions: the fraction failed by each time, estimated without the Weibull law."""

import operator

import jax
import numpy as np
from jax import Array

from jweib.estimation._rank import Ranks, adjusted_ranks
from jweib.model._call import Call
from jweib.model._ordering import sort_rows
from jweib.model._rows import Rows, left_censored
from jweib.model._status import first_fault
from jweib.runtime._stages import composed

_MOST_POINTS = 2000
_EM_STEPS = 2000


@composed
def _ranked(rows: Rows) -> tuple[tuple[Array, Array, Ranks], Array]:
    ordered = sort_rows(rows)
    values = ordered.failed_by, ordered.failure_weight, adjusted_ranks(ordered)
    return values, first_fault()


def _median_ranks(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    call = Call(rows)
    (time, failures, ranks), _ = call.finish(*call.map(_ranked, call.rows))
    ends = np.cumsum(failures)
    unit = np.arange(1, np.ceil(min(ends[-1], _MOST_POINTS)) + 1)
    if ends[-1] > _MOST_POINTS:  # evenly along the paper's axis, which keeps both tails
        half = np.round(np.geomspace(1, ends[-1] / 2, _MOST_POINTS // 2))
        unit = np.unique(np.concatenate([half, ends[-1] + 1 - half]))
    unit = np.minimum(unit, ends[-1])
    row = np.searchsorted(ends, unit)
    own = Ranks(ranks.before[row], ranks.increment[row], ranks.units)
    return np.asarray(time[row]), np.asarray(own.probability(unit - (ends - failures)[row]))


def _turnbull(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Turnbull's self-consistent estimate, with mass on each failure's upper end and beyond all."""
    rows = jax.tree.map(operator.itemgetter(rows.live), rows)
    upper, weight = rows.failed_by, rows.weight
    lower = rows.time if rows.upper is None else np.where(left_censored(rows), -np.inf, rows.time)
    ends = np.unique(np.append(upper, np.inf))
    last = np.searchsorted(ends, upper) + 1
    first = np.minimum(np.searchsorted(ends, lower, side="right"), last - 1)
    entered = np.zeros_like(first)
    if rows.entry is not None:
        entered = np.minimum(np.searchsorted(ends, rows.entry, side="right"), last - 1)
    first, size = np.maximum(first, entered), len(ends) + 1
    mass = np.full(len(ends), 1 / len(ends))
    for _ in range(min(_EM_STEPS, 1 + 10**8 // len(weight))):
        beyond = np.append(np.cumsum(mass[::-1])[::-1], 0)
        seen, unseen = weight / (beyond[first] - beyond[last]), weight / beyond[entered]
        pull = np.cumsum(np.bincount(first, seen, size) - np.bincount(last, seen, size))[:-1]
        mass *= pull + unseen.sum() - np.cumsum(np.bincount(entered, unseen, size))[:-1]
        mass = np.maximum(mass / mass.sum(), 1e-12)
    fraction = np.cumsum(mass)
    if rows.upper is None:  # exact times: plot each step at its middle
        fraction -= mass / 2
    shown = np.flatnonzero((mass > 1e-3 / weight.sum()) & (ends < np.inf) & (fraction < 1 - 1e-6))
    shown = shown[:: 1 + len(shown) // _MOST_POINTS]
    return ends[shown], fraction[shown]


def plotting_positions(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Times and fractions failed for one host sample. Under truncation, from the first entry on."""
    return _median_ranks(rows) if rows.plain else _turnbull(rows)
