"""What the plots against time share: empirical fractions, components and bands."""

from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np

from jweib.estimation._positions import plotting_positions
from jweib.model._data import LifeData, rows_of
from jweib.model._law import Law
from jweib.plot._canvas import Axes
from jweib.plot._laws import has_estimate
from jweib.plot._series import Series
from jweib.runtime._errors import FitError, warn

Entries = list[tuple[Any, str]]
"""Of a legend."""

_DASHES = "--", ":", "-."
_MOST_PARTS = 6  # that are named in the legend


def observed(sample: LifeData) -> np.ndarray:
    """Every finite time, and both ends of every interval."""
    seen = np.append(sample.time[sample.count > 0], sample.upper[sample.count > 0])
    return seen[np.isfinite(seen)]


def first_entry(sample: LifeData) -> float:
    return float(sample.entry[sample.count > 0].min())


def failed_before_entry(sample: LifeData, law: Law | None) -> float:
    """Truncated data say nothing of the ages before the first entry, so the law stands in."""
    first = first_entry(sample)
    return float(law.cdf(first)) if first > 0 and law and has_estimate(law) else 0.0


def positions(series: Series) -> tuple[np.ndarray, np.ndarray]:
    """The time of each point, and the fraction that has failed by then."""
    sample, law = series.sample, series.law
    if sample is None or not sample.failures:
        return np.zeros(0), np.zeros(0)
    x, fraction = plotting_positions(rows_of(sample))
    if series.is_mode:  # slivers of unrecorded failures would only draw the fit again
        whole = fraction * sample.n > 0.25
        x, fraction = x[whole], fraction[whole]
    return x, fraction + (1 - fraction) * failed_before_entry(sample, law)


def draw_parts(
    ax: Axes, series: Series, times: np.ndarray, curve: Callable[[Law], np.ndarray]
) -> Entries:
    """The components of a series' law, as thin lines."""
    style = {"color": series.colour, "linewidth": 0.8}
    entries = [
        (ax.plot(times, curve(part), dashes, **style)[0], text)
        for (text, part), dashes in zip(series.parts, cycle(_DASHES))
    ]
    return entries if len(entries) <= _MOST_PARTS else []


def shade_bounds(
    ax: Axes, series: Series, times: np.ndarray, level: float | None, *, failed: bool
) -> Entries:
    """Shade the pointwise bounds of the reliability, or of the fraction `failed`, if it has any."""
    if level is None or series.band is None or not (series.law and has_estimate(series.law)):
        return []
    try:
        bounds = series.band(times, level)
    except FitError as error:
        warn(f"the plot has no confidence bounds: {error}")
        return []
    ends = (1 - end if failed else end for end in bounds)
    patch = ax.fill_between(times, *ends, color=series.colour, alpha=0.15, linewidth=0)
    return [(patch, f"{100 * level:g}% bounds")]
