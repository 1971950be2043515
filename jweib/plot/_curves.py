"""Reliability and the failure rate against time."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jweib.inference._options import Parameters
from jweib.model._weibull import Weibull
from jweib.plot._canvas import Axes, add_legend, labelled_axes
from jweib.plot._subjects import describe_law, law_to_plot, named, one_sample, shade_bounds


def _curve_times(
    items: list[tuple[str, str, Any]], laws: list[Weibull], times: ArrayLike | None
) -> np.ndarray:
    """To where nearly all have failed, but no further than twice the longest time observed."""
    if times is not None:
        return np.asarray(times, np.float64)
    ends = []
    for (*_, item), dist in zip(items, laws, strict=True):
        ends.append(dist.quantile(0.99))
        if not isinstance(getattr(item, "dist", item), Weibull):
            sample = one_sample(item)
            seen = np.append(sample.time[sample.count > 0], sample.upper[sample.count > 0])
            latest = seen[seen < np.inf].max()
            ends[-1] = max(min(ends[-1], 2 * latest), latest)
    return np.linspace(min(0, *(dist.quantile(0.001) for dist in laws)), max(ends), 150)


def reliability(
    data: Any,
    *,
    ax: Axes = None,
    parameters: Parameters = 2,
    confidence_level: float | None = 0.95,
    times: ArrayLike | None = None,
) -> Axes:
    """Reliability against time, for a sample, a fit, a `Weibull`, or a mapping of them.

    Samples fitted with two parameters get pointwise bounds.
    """
    items = named(data)
    laws = [law_to_plot(item, parameters) for *_, item in items]
    times, entries, bands = _curve_times(items, laws, times), [], []
    ax = labelled_axes(ax, "Time", "Reliability")
    for (label, colour, item), dist in zip(items, laws, strict=True):
        entries.append(
            (ax.plot(times, dist.sf(times), color=colour)[0], label + describe_law(dist))
        )
        sampled = not isinstance(getattr(item, "dist", item), Weibull)
        if sampled and parameters == 2 and confidence_level is not None:
            bands += shade_bounds(ax, one_sample(item), times, confidence_level, colour, False)
    add_legend(ax, entries + bands[:1])
    return ax


def hazard(
    data: Any, *, ax: Axes = None, parameters: Parameters = 2, times: ArrayLike | None = None
) -> Axes:
    """The failure rate against time, for a sample, a fit, a `Weibull`, or a mapping of them."""
    items = named(data)
    laws = [law_to_plot(item, parameters) for *_, item in items]
    times = _curve_times(items, laws, times)
    ax = labelled_axes(ax, "Time", "Failure rate (per unit of time)")
    entries = [
        (ax.plot(times, dist.hazard(times), color=colour)[0], label + describe_law(dist))
        for (label, colour, _), dist in zip(items, laws, strict=True)
    ]
    ax.set_ylim(bottom=0)
    add_legend(ax, entries)
    return ax
