"""What is plotted: labelled samples, their laws and their bounds."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jweib.estimation._fit import fit
from jweib.estimation._fit3 import fit3
from jweib.inference._interval import interval
from jweib.inference._options import Parameters
from jweib.model._arguments import check_choice
from jweib.model._data import Data, LifeData, from_rows, rows_of
from jweib.model._weibull import Weibull
from jweib.plot._canvas import Axes
from jweib.runtime._errors import DataError, FitError, warn

Groups = Data | Mapping[Any, Data]


def one_sample(data: Data) -> LifeData:
    rows = rows_of(data)
    if rows.time.ndim != 1:
        raise DataError("a plot takes one sample, or a mapping from labels to samples")
    return from_rows(jax.tree.map(lambda column: np.array(column, np.float64), rows))


def named(groups: Any) -> list[tuple[str, str, Any]]:
    """(label with a separator, colour, item) for one item or a mapping of them."""
    if isinstance(groups, LifeData) and groups.labels:
        groups = {label: groups[i] for i, label in enumerate(groups.labels)}
    items = groups.items() if isinstance(groups, Mapping) else [(None, groups)]
    if not items:
        raise DataError("there is nothing to plot: the mapping is empty")
    return [("" if k is None else f"{k}: ", f"C{i}", v) for i, (k, v) in enumerate(items)]


def describe_law(dist: Weibull) -> str:
    if np.isinf(dist.shape):
        return "Gumbel limit"
    text = f"shape {dist.shape:.3g}, scale {dist.scale:.5g}"
    return text + (f", loc {dist.loc:.4g}" if dist.loc else "")


def law_to_plot(item: Any, parameters: Parameters) -> Weibull:
    """A distribution as given, that of a result, or one fitted to a sample."""
    check_choice("parameters", parameters, (2, 3))
    dist = getattr(item, "dist", item)
    if not isinstance(dist, Weibull):
        dist = (fit if parameters == 2 else fit3)(one_sample(item)).dist
    if np.ndim(dist.mean()):
        raise DataError("a plot takes one distribution, or a mapping from labels to them")
    return dist


def shade_bounds(
    ax: Axes, data: LifeData, times: np.ndarray, level: Any, colour: str, failed: bool
) -> Any:
    """Shade the pointwise two-parameter bounds of the reliability, or of the fraction `failed`."""
    try:
        bounds = interval(data, "reliability", at=times, confidence_level=level)
    except FitError as error:
        warn(f"the plot has no confidence bounds: {error}")
        return []
    ends = (1 - end if failed else end for end in (bounds.low, bounds.high))
    patch = ax.fill_between(times, *ends, color=colour, alpha=0.15, linewidth=0)
    return [(patch, f"{100 * level:g}% bounds")]
