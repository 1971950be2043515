"""Pictures of tests: power curves, and the entropy overlap."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from jweib.inference._entropy_overlap import EntropyOverlapResult, entropy_overlap
from jweib.model._data import Data
from jweib.model._weibull import Weibull
from jweib.plot._canvas import Axes, add_legend, labelled_axes
from jweib.plot._subjects import named, one_law, one_sample
from jweib.runtime._errors import DataError


def power(
    x: ArrayLike,
    curves: Any,
    *,
    ax: Axes = None,
    alpha: float | None = None,
    xlabel: str = "Alternative",
) -> Axes:
    """Power against `x`, with two standard errors shaded, and a line at the level `alpha`.

    A curve is a result of `jweib.power` with a rate for each x, a list of such results, or plain
    rates. `curves` is one, or a mapping from labels to several.
    """
    ax, entries = labelled_axes(ax, "", "Rejection rate"), []
    ax.set_xlabel(xlabel, parse_math=False)
    for label, colour, curve in named(curves):
        points: Sequence[Any] = curve if isinstance(curve, list | tuple) else [curve]
        rate = np.hstack([np.asarray(getattr(point, "rate", point)) for point in points])
        if rate.shape != np.shape(x):
            raise DataError(f"mismatched lengths: {rate.size} rates for {np.size(x)} values of x")
        error = np.hstack([getattr(point, "stderr", np.zeros(np.size(point))) for point in points])
        ax.fill_between(x, rate - 2 * error, rate + 2 * error, color=colour, alpha=0.2, linewidth=0)
        entries.append((ax.plot(x, rate, color=colour)[0], label.removesuffix(": ") or "power"))
    if alpha is not None:
        entries.append((ax.axhline(alpha, color="0.4", linestyle=":"), f"level {alpha:g}"))
    ax.set_ylim(0, 1.02)
    add_legend(ax, entries)
    return ax


def overlap(result: EntropyOverlapResult | Data, *, ax: Axes = None) -> Axes:
    """The three densities of `entropy_overlap`, with their areas, from its result or a sample."""
    if not isinstance(result, EntropyOverlapResult):
        result = entropy_overlap(one_sample(result))
    centre = cast(Weibull, one_law(result.estimate))
    times = np.linspace(min(centre.loc, result.low.loc), centre.quantile(0.998), 400)[1:]
    ax = labelled_axes(ax, "Time", "Density")
    entries = [(ax.plot(times, centre.pdf(times), color="0.1")[0], "estimate")]
    areas = result.area_low, result.area_high
    for name, colour, dist, area in zip(
        ("lower", "upper"), ("C0", "C1"), result.curves, areas, strict=True
    ):
        ax.fill_between(
            times, np.minimum(dist.pdf(times), centre.pdf(times)), color=colour, alpha=0.15
        )
        (line,) = ax.plot(times, dist.pdf(times), "--", color=colour)
        entries.append((line, f"{name} curve, overlap {area:.4f}"))
    ax.set(title="Entropy overlap (not a valid test)", ylim=(0, None))
    add_legend(ax, entries)
    return ax
