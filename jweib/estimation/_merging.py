"""Fewer rows for Turnbull's estimate of one long host sample, whose every step visits them all."""

from typing import Any

import jax
import numpy as np

from jweib.model._rows import Rows, left_censored
from jweib.model._validation import describe_bad_value

_LONG = 2048
_GRID_POINTS = 400


def _is_long_and_sound(rows: Rows) -> bool:
    """Bad rows stay as they are, so that the error names their index."""
    on_host = all(isinstance(column, np.ndarray) for column in jax.tree.leaves(rows))
    if not on_host or rows.upper is None or rows.time.ndim > 1 or rows.live.sum() <= _LONG:
        return False
    return describe_bad_value(rows, None) is None


def merged(rows: Rows) -> Rows:
    """The same sample, with equal intervals counted in one row."""
    if not _is_long_and_sound(rows):
        return rows
    ends = jax.tree.map(lambda column: column[rows.live], rows._replace(count=None))
    order = np.lexsort(jax.tree.leaves(ends))
    ends = jax.tree.map(lambda column: column[order], ends)
    changes = np.any([column[1:] != column[:-1] for column in jax.tree.leaves(ends)], axis=0)
    starts = np.flatnonzero(np.append(True, changes))
    count = np.add.reduceat(rows.weight[rows.live][order].astype(np.float64), starts)
    return jax.tree.map(lambda column: column[starts], ends)._replace(count=count)


def coarsened(rows: Rows) -> Rows:
    """Nearly the same sample, for a plot: its ends are moved to a grid that is finest in the tails.

    An end goes to the nearest point, and a failure that would vanish takes the cell that it is in.
    Negative times, which the paper cannot show, are only merged.
    """
    rows = merged(rows)
    if not _is_long_and_sound(rows):
        return rows
    rows = jax.tree.map(lambda column: column[rows.live], rows)
    upper, count = rows.failed_by, rows.weight
    entry = np.zeros_like(upper) if rows.entry is None else rows.entry
    lower = np.where(left_censored(rows), entry, rows.time)
    ends = np.unique(np.concatenate([entry, lower, upper]))
    if ends[0] < 0:
        return rows
    ends = ends[(ends > 0) & (ends < np.inf)]
    odds = np.geomspace(1 / (2 * len(ends)), 2 * len(ends), _GRID_POINTS)
    points = np.unique(ends[(len(ends) * odds / (1 + odds)).astype(int)])
    grid = np.concatenate([[0], points, [np.inf]])

    def nearest(time: np.ndarray) -> np.ndarray:
        place = np.searchsorted((points[1:] + points[:-1]) / 2, time) + 1
        return np.where((time > 0) & (time < np.inf), grid[place], time)

    start, end, above = nearest(lower), nearest(upper), np.searchsorted(grid, upper)
    vanishes = start == end
    start, end = (
        np.where(vanishes, grid[np.maximum(above - 1, 0)], start),
        np.where(vanishes, grid[above], end),
    )
    columns: dict[str, Any] = {"time": start, "upper": end, "count": count}
    if rows.entry is not None:  # a row is its survival to the lower end, and then its failure
        pair = np.minimum(nearest(entry), start), start
        columns = {
            "time": np.tile(start, 2),
            "upper": np.append(np.full_like(end, np.inf), end),
            "count": np.tile(count, 2),
            "entry": np.concatenate(pair),
        }
    return merged(Rows(**columns))
