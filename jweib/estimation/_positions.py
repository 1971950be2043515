"""Plotting positions: the fraction failed by each time, estimated without the Weibull law."""

import numpy as np
from jax import Array

from jweib.estimation._kaplan_meier import kaplan_meier
from jweib.estimation._merging import coarsened
from jweib.estimation._rank import Ranks, adjusted_ranks
from jweib.estimation._turnbull import turnbull
from jweib.model._call import Call
from jweib.model._ordering import sort_rows
from jweib.model._rows import Rows
from jweib.model._status import first_fault
from jweib.runtime._stages import composed

_MOST_POINTS = 2000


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


def _steps(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each Kaplan-Meier step, or the upper end of each of Turnbull's cells."""
    call = Call(coarsened(rows))
    if rows.upper is None:
        steps, _ = call.finish(*call.map(kaplan_meier, call.rows, None))
    else:
        steps, _ = call.finish(*call.map(turnbull, call.rows))
    time, reliability, mass = map(np.asarray, (steps.time, steps.reliability, steps.mass))
    fraction = 1 - reliability - (mass / 2 if rows.upper is None else 0)
    shown = np.flatnonzero((mass > 0) & (fraction < 1))
    shown = shown[:: 1 + len(shown) // _MOST_POINTS]
    return time[shown], fraction[shown]


def plotting_positions(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Times and fractions failed for one host sample. Under truncation, from the first entry on."""
    return _median_ranks(rows) if rows.plain else _steps(rows)
