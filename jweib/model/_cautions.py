"""What in the data themselves makes tests and bounds doubtful: heavy ties, and parts of units."""

import math
from typing import Any

import jax
import numpy as np

from jweib.model._rows import Rows

HEAVY_TIES = 0.15
"""Of `tie_index`. docs/calibration.md has the error rates on either side of it."""
FRACTIONS = (
    "some counts are fractional, and tests and bounds take their sum for the number of"
    " units; for percentages or sampling weights, scale them to the real sample size"
)
TIES = (
    "so many failures are tied that tests and bounds for exact times do not hold; if the times"
    " were rounded or found at inspections, give them as intervals with LifeData.rounded"
)

_MOST_CELLS = 2**18  # of a batch that are looked at: its samples were recorded alike
_LARGEST_FETCH = 2**24  # cells that may be brought from a device for this


def tie_index(time: np.ndarray, failures: np.ndarray | None) -> np.ndarray:
    """For each row of the matrices, an unbiased estimate of r times the sum of cubed tie shares.

    Rounding r failures adds a twelfth of that to W2, and moves an estimate by up to about twice its
    root in standard errors. Pairs count for nothing, as chance makes many.
    """
    if failures is None:
        time, failures = np.sort(time), np.ones(time.shape)
    else:
        order = np.argsort(time)
        time, failures = (np.take_along_axis(x, order, axis=1) for x in (time, failures))
    first = np.ones(time.shape, bool)
    first[:, 1:] = time[:, 1:] != time[:, :-1]
    starts = np.flatnonzero(first)
    tied, total = np.add.reduceat(failures.ravel(), starts), failures.sum(axis=1)
    triples = np.bincount(starts // time.shape[1], tied * (tied - 1) * (tied - 2), len(time))
    return triples / np.maximum((total - 1) * (total - 2), 1)


def _some_samples(column: Any) -> np.ndarray:
    column, batch = np.asarray(column), column.shape[:-1]
    size = math.prod(batch)
    chosen = np.arange(0, size, -(-size // max(_MOST_CELLS // column.shape[-1], 1)))
    return column[np.unravel_index(chosen, batch)] if batch else column[None]


def caution_about(rows: Rows) -> str | None:
    """Of concrete rows."""
    if isinstance(rows.time, jax.Array) and (
        rows.time.size > _LARGEST_FETCH or not rows.time.is_fully_addressable
    ):
        return None
    rows = jax.tree.map(_some_samples, rows)
    with np.errstate(invalid="ignore", over="ignore"):
        if rows.count is not None and np.any(rows.count % 1 > 0):
            return FRACTIONS
        exact = rows.exact
        plain = rows.count is None and exact.all()
        failures = None if plain else np.where(exact, rows.weight, 0).astype(np.float64)
        if not np.any(tie_index(np.asarray(rows.time), failures) > HEAVY_TIES):
            return None
    return TIES
