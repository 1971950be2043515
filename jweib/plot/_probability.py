"""The probability plot: a sample and its fit on Weibull paper."""

from typing import Any

import numpy as np

from jweib.estimation._positions import plotting_positions
from jweib.inference._options import Parameters
from jweib.model._data import rows_of
from jweib.plot._canvas import Axes, add_legend, labelled_axes, log_time_axis
from jweib.plot._subjects import Groups, describe_law, law_to_plot, named, one_sample, shade_bounds
from jweib.runtime._errors import DataError

_MARKERS = "os^Dv<>"

_PERCENTS = (1e-4, 1e-3, 0.01, 0.1, 0.5, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99, 99.9)


def _to_paper(p: np.ndarray) -> np.ndarray:
    return np.log(-np.log1p(-np.clip(p, 1e-300, 1 - 1e-16)))


def probability(
    data: Groups,
    *,
    ax: Axes = None,
    parameters: Parameters = 2,
    confidence_level: float | None = 0.95,
) -> Axes:
    """Weibull probability paper for a sample, or a mapping of labelled samples.

    Failures stand at their adjusted median ranks (Turnbull's estimate for intervals and truncation)
    and suspensions are ticks along the bottom. Two-parameter fits get pointwise bounds.
    """
    groups = [(label, colour, one_sample(sample)) for label, colour, sample in named(data)]
    laws = [law_to_plot(sample, parameters) for _, _, sample in groups]
    seen = np.concatenate(
        [np.append(s.time[s.count > 0], s.upper[s.count > 0]) for *_, s in groups]
    )
    if np.any(seen[np.isfinite(seen)] < 0):
        raise DataError("probability paper has a log axis, and cannot show negative times")
    seen = seen[(seen > 0) & (seen < np.inf)]
    margin = (seen.max() / seen.min()) ** 0.15
    times = np.geomspace(seen.min() / margin, seen.max() * margin, 60)
    ax = labelled_axes(ax, "Time", "Failed (%)")
    ax.set_yscale("function", functions=(_to_paper, lambda u: -np.expm1(-np.exp(u))))
    shared: dict[str, Any] = {}
    entries, shown = [], [np.array([0.02, 0.3])]
    for index, ((label, colour, sample), dist) in enumerate(zip(groups, laws, strict=True)):
        rows = rows_of(sample)
        x, fraction = plotting_positions(rows)
        if rows.entry is not None and rows.entry[rows.live].min() > 0:
            fraction = 1 - (1 - fraction) * dist.sf(rows.entry[rows.live].min())
        shown.append(fraction)
        marker = _MARKERS[index % len(_MARKERS)]
        (points,) = ax.plot(x, fraction, marker, color=colour, markersize=4.5, zorder=3)
        (line,) = ax.plot(times, np.where(times > dist.loc, dist.cdf(times), np.nan), color=colour)
        entries.append(((line, points), label + describe_law(dist)))
        running = np.unique(rows.time[rows.live & ~rows.failed & (rows.time > 0)])
        if running.size:
            running = running[:: 1 + running.size // 2000]
            height = np.full(running.size, 0.02 + 0.03 * (index % 5))
            ticks = ax.plot(running, height, "|", color=colour, transform=ax.get_xaxis_transform())
            shared.setdefault("suspensions", ticks[0])
        if confidence_level is not None and parameters == 2:
            for patch, text in shade_bounds(ax, sample, times, confidence_level, colour, True):
                shared.setdefault(text, patch)
    heights = _to_paper(np.concatenate(shown))
    low, high = -np.expm1(-np.exp([heights.min() - 0.7, heights.max() + 0.5]))
    percents = [p for p in _PERCENTS if low <= p / 100 <= high]
    if low < 1e-3:
        percents = [p for p in percents if p not in (0.5, 2, 20, 30, 70)]
    ax.set_yticks([p / 100 for p in percents], [f"{p:g}" for p in percents])
    ax.set_ylim(low, min(high, 1 - 1e-12))
    log_time_axis(ax, times[0], times[-1])
    add_legend(
        ax,
        entries + [(handle, text) for text, handle in shared.items()],
        loc="upper left" if len(groups) == 1 else "lower right",
    )
    return ax
