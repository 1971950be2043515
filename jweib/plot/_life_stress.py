"""The life-stress plot of an accelerated test, on axes that make its relation a straight line."""

from collections.abc import Sequence
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from jweib.inference._options import RegressionMethod
from jweib.inference._regress import RegressionResult, regress
from jweib.model._arguments import as_array, check_choice, within
from jweib.model._data import Data, LifeData
from jweib.model._stress import UNIT_SYMBOLS, Relation, StressAxis, TemperatureUnit
from jweib.plot._canvas import Axes, add_legend, labelled_axes
from jweib.plot._marks import Entries
from jweib.plot._subjects import one_sample
from jweib.runtime._errors import DataError, FitError, warn
from jweib.runtime._extras import require

_BAND_POINTS = 15
_MOST_MARKS = 5000


class StressFit(NamedTuple):
    """A regression whose first covariate is a stress's position, and where to hold the others."""

    result: RegressionResult
    axis: StressAxis
    held: Sequence[float] = ()

    def conditions(self, positions: np.ndarray) -> np.ndarray:
        return np.column_stack([positions, np.tile(self.held, (len(positions), 1))])


def _mark_lives(ax: Axes, sample: LifeData, stress: np.ndarray) -> Entries:
    rows = np.unique(np.stack([stress, sample.time, sample.upper])[:, sample.count > 0], axis=1)
    x, low, high = rows[:, :: 1 + rows.shape[1] // _MOST_MARKS]
    between, style = (low < high) & (high < np.inf), {"color": "0.2", "markersize": 5, "zorder": 3}
    entries: Entries = []
    for text, marker, face, chosen, life in (
        ("failed", "o", "0.2", low == high, low),
        ("still running", "^", "white", (high == np.inf) & (low > 0), low),
        ("failed by then", "v", "0.2", between, high),
    ):
        if chosen.any():
            marks = ax.plot(x[chosen], life[chosen], marker, markerfacecolor=face, **style)
            entries.append((marks[0], text))
    if (bounded := between & (low > 0)).any():
        ax.vlines(x[bounded], low[bounded], high[bounded], color="0.2", linewidth=0.8)
    return entries


def _stress_axis(ax: Axes, axis: StressAxis, ends: np.ndarray) -> None:
    ticker = require("matplotlib.ticker", "plot", "plotting")
    if axis.relation != "linear":  # both positions fall as the stress rises
        rising = (lambda x: -axis.position(x), lambda u: axis.stress(np.negative(u)))
        ax.set_xscale("function", functions=rising)
    low, high = np.sort(axis.stress(ends))
    wide = axis.relation == "power" and high > 8 * low
    ax.xaxis.set_major_locator(
        ticker.LogLocator(subs=(1, 2, 5) if high < 3000 * low else (1,))
        if wide
        else ticker.MaxNLocator(8, steps=[1, 2, 5, 10])
    )
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set_xlim(low, high)


def _span(axis: StressAxis, stresses: np.ndarray) -> np.ndarray:
    positions = axis.position(stresses)
    margin = 0.05 * np.ptp(positions)
    low = positions.min() - margin
    low = max(low, positions.min() / 2) if axis.relation == "arrhenius" else low
    return np.linspace(low, positions.max() + margin, _BAND_POINTS)


def draw_life_stress(
    ax: Axes,
    fit: StressFit,
    sample: LifeData,
    stress: np.ndarray,
    use: np.ndarray,
    percents: Sequence[float],
    level: float | None,
    method: RegressionMethod,
) -> Axes:
    axis = fit.axis
    name = f"Temperature ({UNIT_SYMBOLS[axis.unit]})" if axis.relation == "arrhenius" else "Stress"
    ax = labelled_axes(ax, name, "Life")
    positions = _span(axis, np.append(stress[sample.count > 0], use))
    x, conditions = axis.stress(positions), fit.conditions(positions)
    ax.set_yscale("log")
    _stress_axis(ax, axis, positions[[0, -1]])
    entries, laws = _mark_lives(ax, sample, stress), fit.result.predict(conditions)
    for index, percent in enumerate(percents):
        line = ax.plot(x, laws.quantile(percent / 100), color=f"C{index}")
        entries.append((line[0], f"B{percent:g} life"))
    if level is not None:
        try:
            ends = fit.result.interval(
                conditions, at=percents[0] / 100, confidence_level=level, method=method
            )
        except FitError as error:
            warn(f"the plot has no confidence bounds: {error}")
        else:
            band = ax.fill_between(x, ends.low, ends.high, color="C0", alpha=0.15, linewidth=0)
            entries.append((band, f"{100 * level:g}% bounds on B{percents[0]:g}"))
    marks = [ax.axvline(value, color="0.4", linestyle=":") for value in use]
    entries += [(mark, "use") for mark in marks[:1]]
    falls = laws.scale[x.argmax()] < laws.scale[x.argmin()]
    add_legend(ax, entries, loc="upper right" if falls else "upper left")
    return ax


def life_stress(
    data: Data,
    stress: ArrayLike,
    relation: Relation,
    *,
    ax: Axes = None,
    unit: TemperatureUnit | None = None,
    use: ArrayLike | None = None,
    percents: ArrayLike = (10, 50),
    confidence_level: float | None = 0.95,
    shape: ArrayLike | None = None,
    method: RegressionMethod = "calibrated",
) -> Axes:
    """The lives of an accelerated test against each row's `stress`, with the fitted B-lives.

    `relation` is "arrhenius", for temperatures in the `unit` "C", "K" or "F"; "power"; or "linear",
    for log life linear in the stress. The lines reach to any stresses of `use`. The first of
    `percents` gets pointwise bounds by `method`.
    """
    check_choice("relation", relation, get_args(Relation))
    if (relation == "arrhenius") != (unit is not None):
        raise DataError("unit ('C', 'K' or 'F') goes with relation='arrhenius', which needs it")
    check_choice("unit", unit or "K", get_args(TemperatureUnit))
    sample, axis = one_sample(data), StressAxis(relation, unit or "K")
    levels = np.asarray(as_array(stress, "stress"), np.float64)
    if levels.shape != sample.time.shape:
        raise DataError(
            f"mismatched lengths: stress has shape {levels.shape} for {len(sample)} rows"
        )
    uses = np.ravel(as_array([] if use is None else use, "use"))
    axis.check("stress", levels[sample.count > 0])
    axis.check("use", uses)
    shown = np.ravel(within("percents", percents, 0, 100, "between 0 and 100")).tolist()
    if not shown:
        raise DataError("percents is empty; give a B-life to draw, such as 10")
    fit = StressFit(regress(data, axis.position(levels), shape=shape), axis)
    return draw_life_stress(ax, fit, sample, levels, uses, shown, confidence_level, method)
