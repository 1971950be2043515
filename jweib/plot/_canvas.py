"""Axes and legends, as every plot has them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jweib.runtime._extras import require

Axes = Any


def labelled_axes(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    if ax is None:
        _, ax = require("matplotlib.pyplot", "plot", "plotting").subplots(layout="constrained")
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.grid(True, color="0.9")
    return ax


def add_legend(ax: Axes, entries: Sequence[tuple[Any, str]], **options: Any) -> None:
    """Labels stay text: `$` starts no formula, and a leading `_` hides nothing."""
    legend = ax.legend(
        [handle for handle, _ in entries], ["-"] * len(entries), fontsize="small", **options
    )
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        label = "".join(c if c.isprintable() else " " for c in label)
        text.set(text=label, parse_math=False, usetex=False)


def log_time_axis(ax: Axes, low: float, high: float) -> None:
    ticker = require("matplotlib.ticker", "plot", "plotting")
    ax.set(xscale="log", xlim=(low, high))
    decades = np.log10(high / low)
    if decades < 3.5:
        even = ticker.MaxNLocator(6)
        ax.xaxis.set_major_locator(even if decades < 1 else ticker.LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
