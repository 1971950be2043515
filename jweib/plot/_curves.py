"""Reliability and the failure rate against time."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jweib.estimation._merging import coarsened
from jweib.estimation._nonparametric import nonparametric
from jweib.estimation._options import FitMethod
from jweib.inference._options import Parameters
from jweib.model._data import LifeData, from_rows, rows_of
from jweib.model._law import Law
from jweib.plot._canvas import Axes, add_legend, labelled_axes
from jweib.plot._laws import bulk
from jweib.plot._marks import (
    Entries,
    draw_parts,
    failed_before_entry,
    first_entry,
    observed,
    shade_bounds,
)
from jweib.plot._series import Series, series_of
from jweib.runtime._errors import DataError, FitError, warn

_MOST_STEPS = 2000
_NEAR_ZERO = 0.25  # an axis that would start within this share of its end starts at 0


def _curve_times(series: list[Series], times: ArrayLike | None) -> np.ndarray:
    """From the first failures to nearly the last, but over data at most twice the longest time."""
    if times is not None:
        return np.asarray(times, np.float64)
    samples = [s.sample for s in series if s.sample is not None]
    latest = max((observed(sample).max() for sample in samples), default=np.inf)
    marks = [sample.upper[(sample.count > 0) & (sample.event == 1)] for sample in samples]
    for law in (s.law for s in series if s.law and not s.is_mode):
        ages = bulk(law, [0.001, 0.99])
        marks += [ages[:1], np.minimum(ages, latest + abs(latest))]
    ages = np.concatenate([*marks, [latest]])
    if not np.any(finite := np.isfinite(ages)):
        raise DataError("the law has no failures to show; give times")
    start, end = ages[finite].min(), ages[finite].max()
    if start > 0:
        far = _NEAR_ZERO * end < start < end
        start = start - 0.05 * (end - start) if far else 0
    return np.linspace(start, end, 301)


def _steps(sample: LifeData, law: Law | None, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners of the empirical reliability, within the range of `times`."""
    try:
        curve = nonparametric(from_rows(coarsened(rows_of(sample))))
    except FitError as error:
        warn(f"the plot has no empirical steps: {error}")
        return np.zeros(0), np.zeros(0)
    start = max(times.min(), first_entry(sample) or -np.inf)
    end = min(times.max(), observed(sample).max())
    falls = curve.time[(curve.time > start) & (curve.time < end)]
    corners = np.unique([start, *falls[:: 1 + len(falls) // _MOST_STEPS], max(start, end)])
    return corners, np.asarray(curve.sf(corners)) * (1 - failed_before_entry(sample, law))


def _draw_law(
    ax: Axes, series: Series, times: np.ndarray, method: str
) -> tuple[list[Any], Entries]:
    """The line of a series, if it has one, and the entries of its components."""

    def curve(law: Law) -> np.ndarray:
        return np.asarray(getattr(law, method)(times))

    if series.law is None:
        return [], []
    width = 1.0 if series.is_mode else None
    line = ax.plot(times, curve(series.law), color=series.colour, linewidth=width)
    return line, draw_parts(ax, series, times, curve)


def reliability(
    data: Any,
    *,
    ax: Axes = None,
    parameters: Parameters = 2,
    confidence_level: float | None = 0.95,
    times: ArrayLike | None = None,
    fit: Any = None,
    shape: ArrayLike | None = None,
    method: FitMethod | None = None,
) -> Axes:
    """Reliability against time, for a sample, a fit or a law, or a mapping of them.

    A sample is drawn as the steps of `nonparametric`. `fit`, `shape` and `method` choose its line
    as in `probability`, and a line gets pointwise bounds if its fit has them.
    """
    series = series_of(data, fit, parameters, shape, method)
    grid = _curve_times(series, times)
    ax = labelled_axes(ax, "Time", "Reliability")
    entries: Entries = []
    bands: Entries = []
    drawn = [_draw_law(ax, each, grid, "sf") for each in series]
    for each, (handles, parts) in zip(series, drawn, strict=True):
        if each.sample is not None and not each.is_mode:
            corners = _steps(each.sample, each.law, grid)
            handles += ax.step(*corners, where="post", color=each.colour, linewidth=0.8, alpha=0.7)
        entries += [(handles[0], each.text), *parts]
        at = grid[::2] if times is None else grid
        bands += shade_bounds(ax, each, at, confidence_level, failed=False)
    add_legend(ax, entries + bands[:1])
    return ax


def hazard(
    data: Any,
    *,
    ax: Axes = None,
    parameters: Parameters = 2,
    times: ArrayLike | None = None,
    fit: Any = None,
    shape: ArrayLike | None = None,
    method: FitMethod | None = None,
) -> Axes:
    """The failure rate against time, for a sample, a fit or a law, or a mapping of them.

    `fit`, `shape` and `method` choose a sample's line as in `probability`.
    """
    series = series_of(data, fit, parameters, shape, method)
    grid = _curve_times(series, times)
    ax = labelled_axes(ax, "Time", "Failure rate (per unit of time)")
    entries: Entries = []
    rates = []
    for each in series:
        line, parts = _draw_law(ax, each, grid, "hazard")
        entries += [*((handle, each.text) for handle in line), *parts]
        rates += [handle.get_ydata() for handle in line]
    highest = np.max(rates, where=np.isfinite(rates), initial=0)
    # A steep component of a mixture rises far above the whole.
    ax.set_ylim(0, 1.05 * highest if highest and any(s.parts for s in series) else None)
    add_legend(ax, entries)
    return ax
