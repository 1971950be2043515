"""The report's figures: the library's plots, in the file's units and with the page's bounds."""

import io
import textwrap
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from jweib import plot
from jweib.cli._analysis import Answer
from jweib.cli._console import waiting
from jweib.cli._report._evidence import misfits
from jweib.cli._report._findings import Findings
from jweib.cli._report._groups import MOST_GROUPS
from jweib.cli._report._html import Picture, Piece
from jweib.cli._report._verdict import better_rivals
from jweib.cli._report._weibull import B10
from jweib.cli._report._words import Units, amount, in_greek, percent, reason
from jweib.model._data import LifeData
from jweib.model._weibull import Weibull
from jweib.plot._canvas import Axes
from jweib.plot._marks import observed
from jweib.runtime._errors import DataError, FitError, gathering_warnings

_INCHES = 12.0, 4.6
_LEGEND_WIDTH, _LEGEND_LINES = 34, 3
_WIDEST_SPREAD = 20
_BAR = " The red bar runs from the bound of B10 to its estimate."
_MARK = "#a32020"
# Text is left to the browser, whose fonts cover scripts that Matplotlib's do not.
_STYLE: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "jweib", "font.size": 11.5}


def _reword_legend(ax: Axes) -> None:
    for text in ax.get_legend().get_texts():
        label = in_greek(text.get_text())
        text.set_text(textwrap.fill(label, _LEGEND_WIDTH, max_lines=_LEGEND_LINES, placeholder="…"))


def _picture(caption: str, units: Units, *panels: Callable[..., Any]) -> Piece:
    """One panel has its legend beside it, where it hides no point."""
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure, image = Figure(figsize=_INCHES, layout="constrained"), io.BytesIO()
        with waiting("Drawing the plots"), gathering_warnings():
            for draw, ax in zip(
                panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True
            ):
                try:
                    draw(ax=ax)
                except (DataError, FitError) as error:
                    return f"There is no plot: {reason(str(error))}."
                ax.set_xlabel(units.axis[:80], parse_math=False)
                ax.xaxis.set_major_formatter(lambda x, _: amount(x, 6))
                _reword_legend(ax)
            if len(panels) == 1:
                ax.get_legend().set(loc="upper left", bbox_to_anchor=(1, 1), frame_on=False)
            figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return Picture(image.getvalue(), caption)


def _shade(ax: Axes, band: Answer, *, failed: bool) -> None:
    """Between the band's points, its edges are straight on Weibull paper."""
    if "error" in band:
        return
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    heights = np.linspace(band["heights"][0], band["heights"][-1], 200)
    right = limits["xlim"][1]
    edges = (
        np.exp(
            np.interp(heights, band["heights"], np.log(np.clip(ages, 1e-30 * right, 1e30 * right)))
        )
        for ages in (band["early"], band["late"])
    )
    surviving = np.exp(-np.exp(heights))
    share = 1 - surviving if failed else surviving
    ax.fill_betweenx(share, *edges, color="C0", alpha=0.15, linewidth=0)
    ax.set(**limits)


def _mark_b10(ax: Axes, b10: Answer) -> None:
    """A bar at 10%, from the lower bound to the estimate."""
    ax.axhline(B10, color=_MARK, linewidth=0.6)
    ages = [x for x in (b10.get("at_least", 0), b10.get("estimate", 0)) if 0 < x < np.inf]
    if not ages:
        return
    left, right = ax.get_xlim()
    ax.set_xlim(min(left, max(ages[0] / 1.15, left / 100)), max(right, ages[-1] * 1.05))
    ax.plot(ages, [B10] * len(ages), "|-", color=_MARK, markersize=11, markeredgewidth=2, zorder=4)


def _paper(data: Any, lines: Any, b10: Answer, band: Answer | None = None, *, ax: Axes) -> None:
    plot.probability(data, fit=lines, confidence_level=None, ax=ax)
    _mark_b10(ax, b10)
    if band is not None:
        _shade(ax, band, failed=True)


def _group_lines(groups: Answer) -> tuple[dict[str, LifeData], dict[str, Any]]:
    laws = {x: own["law"] for x, own in groups["own"].items() if own.get("law") is not None}
    labels = list(laws)[:MOST_GROUPS]
    return {x: groups["samples"][x] for x in labels}, {x: laws[x] for x in labels}


def groups_paper(groups: Answer, units: Units) -> Piece:
    samples, laws = _group_lines(groups)
    which = "Each group" if len(laws) == len(groups["own"]) else f"{len(laws)} of the groups"
    caption = f"{which} on Weibull paper, with shape β and scale η. B10 is at the red line."
    return _picture(caption, units, partial(_paper, samples, laws, {}))


def modes_paper(found: Findings, units: Units) -> Piece:
    caption = "Each mode on Weibull paper, with shape β and scale η, and in black all together."
    b10 = found.modes.get("b10", {})
    caption += _BAR * bool(b10)
    return _picture(caption, units, partial(_paper, found.data, found.modes["fit"], b10))


def _limits_paper(found: Findings, units: Units) -> Piece:
    """Without a fit: for each assumed shape, the line of the shortest life that the data allow."""
    whole, level = found.whole, percent(found.settings.confidence_level)
    known: list[Answer] = [{"shape": found.settings.shape, "scale": whole.get("scale")}]
    rows = whole["assumed"].get("rows", []) if "error" in whole else known
    lines = [Weibull(row["shape"], row["scale"]["at_least"]) for row in rows]
    if not lines:
        return "There is no line to plot."
    caption = (
        f"Limits on Weibull paper, and not fits: if the shape is a line's β, then with {level}"
        " confidence the true line lies to its right."
    )
    return _picture(caption, units, partial(_paper, found.data, lines, whole.get("b10", {})))


def main_paper(found: Findings, units: Units) -> Piece:
    """The plot of whatever the answers rest on."""
    whole = found.whole
    if found.basis == "groups":
        return groups_paper(found.groups, units)
    if found.basis == "modes":
        return modes_paper(found, units)
    if whole.get("law") is None:
        return _limits_paper(found, units)
    caption = (
        "Weibull paper, with shape β and scale η: points near the line support it. Each edge of the"
        f" band is a one-sided {percent(found.settings.confidence_level)} bound."
    )
    b10 = {} if misfits(whole) else whole["b10"]
    draw = partial(_paper, found.data, whole["law"], b10, whole["band"])
    return _picture(caption + _BAR * bool(b10), units, draw)


def rivals_paper(data: LifeData, laws: list[Any], units: Units) -> Piece:
    caption = "The models on Weibull paper. Any thin lines are the parts of a model."
    return _picture(caption, units, partial(_paper, data, laws, {}))


def _ages_seen(samples: list[LifeData]) -> tuple[np.ndarray, str]:
    """The ages to draw, and their axis: logarithmic if one group would squash another."""
    seen = [ages[ages > 0] for ages in map(observed, samples)]
    first, ends = min(ages.min() for ages in seen), [1.05 * ages.max() for ages in seen]
    if max(ends) > _WIDEST_SPREAD * min(ends):
        return np.geomspace(first / 1.5, max(ends), 301), "log"
    start = first - 0.2 * (max(ends) - first) if first > max(ends) / 2 else max(ends) / 300
    return np.linspace(start, max(ends), 301), "linear"


def curves(found: Findings, units: Units) -> Piece:
    """The empirical reliability over the fitted one, and the failure rate."""
    data: Any = found.data
    lines = found.modes["fit"] if found.basis == "modes" else found.whole.get("law")
    if better := better_rivals(found.others):
        lines = [lines, better[0]["law"]]
    if found.basis == "groups":
        data, lines = _group_lines(found.groups)
    times, scale = _ages_seen(list(data.values()) if found.basis == "groups" else [data])

    def reliability(ax: Axes) -> None:
        plot.reliability(data, fit=lines, times=times, confidence_level=None, ax=ax)
        ax.yaxis.set_major_formatter(lambda y, _: amount(round(100 * y, 9), 6))
        ax.set(ylabel="Still working (%)", xscale=scale)
        for steps in (line for line in ax.lines if line.get_drawstyle() != "default"):
            steps.set(alpha=1, linewidth=1.2, **({} if found.basis == "groups" else {"c": "0.1"}))
        if found.basis == "weibull":
            _shade(ax, found.whole["band"], failed=False)

    def rate(ax: Axes) -> None:
        plot.hazard(data, fit=lines, times=times, ax=ax)
        if found.basis == "groups":
            ax.set(xscale=scale, yscale="log")
            ax.autoscale(axis="y")
        ax.set_ylabel(f"Failure rate (1/{units.name})" if units.name else "Failure rate")
        ax.get_legend().set_visible(False)

    caption = (
        "Left: the share still working. The steps are the data with no law assumed, and smooth"
        " curves are fits. Right: the fitted failure rate of the units that still work."
    )
    return _picture(caption, units, reliability, rate)
