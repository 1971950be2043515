"""The probability plot: samples and laws on Weibull paper."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jweib.estimation._options import FitMethod
from jweib.inference._options import Parameters
from jweib.model._data import LifeData, rows_of
from jweib.model._law import Law
from jweib.model._weibull import Weibull
from jweib.plot._canvas import Axes, add_legend, labelled_axes, log_time_axis
from jweib.plot._laws import bulk
from jweib.plot._marks import Entries, draw_parts, observed, positions, shade_bounds
from jweib.plot._series import Series, series_of
from jweib.runtime._errors import DataError

_MARKERS = "os^Dv<>"

_PERCENTS = (1e-4, 1e-3, 0.01, 0.1, 0.5, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99, 99.9)
_BULK = [0.01, 0.99]


def _to_paper(p: np.ndarray) -> np.ndarray:
    return np.log(-np.log1p(-np.clip(p, 1e-300, 1 - 1e-16)))


def _extent(series: list[Series], fractions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The times and the fractions to show: the points and some of each line, or the laws' bulk."""
    seen = [observed(s.sample) for s in series if s.sample is not None]
    if any(np.any(times < 0) for times in seen):
        raise DataError("probability paper has a log axis, and cannot show negative times")
    heights, over_data = [fractions], bool(seen)
    for law in (s.law for s in series if s.law and not (s.is_mode and over_data)):
        if not over_data:
            seen.append(bulk(law, _BULK, positive=True))
            heights.append(np.asarray(law.cdf(seen[-1])))
        else:
            seen.append(
                np.atleast_1d(law.quantile(np.median(fractions) if fractions.size else 0.1))
            )
    times = np.concatenate(seen)
    times = times[(times > 0) & (times < np.inf)]
    if not times.size:
        raise DataError("probability paper has a log axis, and there is no positive time to show")
    margin = (times.max() / times.min()) ** 0.15 if np.ptp(times) else 2.0
    return np.geomspace(times.min() / margin, times.max() * margin, 301), np.concatenate(heights)


def _mark_suspensions(ax: Axes, sample: LifeData, colour: str, index: int) -> Entries:
    rows = rows_of(sample)
    running = np.unique(rows.time[rows.live & ~rows.failed & (rows.time > 0)])
    if not running.size:
        return []
    running = running[:: 1 + running.size // 2000]
    height = np.full(running.size, 0.02 + 0.03 * (index % 5))
    ticks = ax.plot(running, height, "|", color=colour, transform=ax.get_xaxis_transform())
    return [(ticks[0], "suspensions")]


def _mark_zeros(ax: Axes, fractions: np.ndarray, colour: str) -> Entries:
    """Failures at time 0 lie off the axis, so its edge gets the last of them."""
    if not fractions.size:
        return []
    edge = {"transform": ax.get_yaxis_transform(), "clip_on": False, "zorder": 3}
    return [(ax.plot([0], fractions[-1:], "<", color=colour, **edge)[0], "failed at time 0")]


def _fraction_axis(ax: Axes, fractions: np.ndarray) -> None:
    heights = _to_paper(np.append([0.02, 0.3], fractions))
    low, high = -np.expm1(-np.exp([heights.min() - 0.7, heights.max() + 0.5]))
    percents = [p for p in _PERCENTS if low <= p / 100 <= high]
    if low < 1e-3:
        percents = [p for p in percents if p not in (0.5, 2, 20, 30, 70)]
    ax.set_yticks([p / 100 for p in percents], [f"{p:g}" for p in percents])
    ax.set_ylim(low, min(high, 1 - 1e-12))


def probability(
    data: Any,
    *,
    ax: Axes = None,
    parameters: Parameters = 2,
    confidence_level: float | None = 0.95,
    fit: Any = None,
    shape: ArrayLike | None = None,
    method: FitMethod | None = None,
) -> Axes:
    """Weibull probability paper for a sample, a fit or a law, or a mapping of them.

    Failures stand at their adjusted median ranks (Turnbull's estimate for intervals and truncation)
    and suspensions are ticks along the bottom. The line is `fit`: a fit or a law, or a list or
    mapping of them. Without one the data are fitted, with any `shape` and `method`, and by mode if
    they have modes. A line gets pointwise bounds if its fit has them.
    """
    series = series_of(data, fit, parameters, shape, method)
    points = list(map(positions, series))
    shown = [np.append(p[x <= 0][-1:], p[x > 0]) for x, p in points]
    times, fractions = _extent(series, np.concatenate(shown))

    def curve(law: Law) -> np.ndarray:
        failed = np.asarray(law.cdf(times))
        return np.where(failed > 0, failed, np.nan)

    ax = labelled_axes(ax, "Time", "Failed (%)")
    ax.set_yscale("function", functions=(_to_paper, lambda u: -np.expm1(-np.exp(u))))
    entries: Entries = []
    shared: Entries = []
    for index, (each, (x, fraction)) in enumerate(zip(series, points, strict=True)):
        handles, colour = [], each.colour
        if each.sample is not None:
            marker, size = _MARKERS[index % len(_MARKERS)], 3.5 if each.is_mode else 4.5
            on_axis = x[x > 0], fraction[x > 0]
            handles += ax.plot(*on_axis, marker, color=colour, markersize=size, zorder=3)
        if each.law is not None:
            width = 1.0 if each.is_mode else None
            handles += ax.plot(times, curve(each.law), color=colour, linewidth=width)
        if x.size or each.law is not None:
            entries += [(tuple(handles[::-1]), each.text), *draw_parts(ax, each, times, curve)]
        if each.sample is not None and not each.is_mode:
            shared += _mark_suspensions(ax, each.sample, colour, index)
            shared += _mark_zeros(ax, fraction[x <= 0], colour)
        shared += shade_bounds(ax, each, times[::5], confidence_level, failed=True)
    _fraction_axis(ax, fractions)
    log_time_axis(ax, times[0], times[-1])
    first = {text: (handle, text) for handle, text in shared[::-1]}
    entries += [first[text] for text in dict.fromkeys(text for _, text in shared)]
    corner = "upper left" if len(series) == 1 else "lower right"
    straight = all(s.sample is not None and isinstance(s.law, Weibull) for s in series)
    add_legend(ax, entries, loc=corner if straight else "best")
    return ax
