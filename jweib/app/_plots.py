"""The plots. Each draws on the Matplotlib axes given, or on new ones, and returns them."""

from collections.abc import Mapping, Sequence
from math import erf
from typing import Any

import jax
import numpy as np
from jax import Array

from jweib.app._extras import require
from jweib.estimation._bent_axis import frame_of
from jweib.estimation._fit import fit
from jweib.estimation._fit3 import fit3, fit3_outcome, grid_top
from jweib.estimation._positions import plotting_positions
from jweib.estimation._profile import profile_point, scan_profile
from jweib.inference._entropy_overlap import EntropyOverlapResult, entropy_overlap
from jweib.inference._interval import interval
from jweib.model._arguments import check_choice
from jweib.model._arguments import probability as checked_probability
from jweib.model._boundary import Call
from jweib.model._data import Data, LifeData, from_rows, pad_rows, rows_of
from jweib.model._likelihood import loglik
from jweib.model._precision import bucket
from jweib.model._rows import Rows, data_fault
from jweib.model._status import Case, DataError, FitError, warn
from jweib.model._weibull import Weibull

Axes = Any
Groups = Data | Mapping[Any, Data]

_MARKERS = "os^Dv<>"
_PERCENTS = (1e-4, 1e-3, 0.01, 0.1, 0.5, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99, 99.9)
_CASE_TITLES = {
    Case.INTERIOR: "Case A: an interior maximum",
    Case.BIAS_REDUCED: "Case B: no interior maximum",
    Case.GUMBEL_LIMIT: "Case C: highest in the Gumbel limit",
}


def _axes(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    if ax is None:
        _, ax = require("matplotlib.pyplot", "plot", "plotting").subplots(layout="constrained")
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.grid(True, color="0.9")
    return ax


def _legend(ax: Axes, entries: Sequence[tuple[Any, str]], **options: Any) -> None:
    """Labels stay text: `$` starts no formula, and a leading `_` hides nothing."""
    legend = ax.legend(
        [handle for handle, _ in entries], ["-"] * len(entries), fontsize="small", **options
    )
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        label = "".join(c if c.isprintable() else " " for c in label)
        text.set(text=label, parse_math=False, usetex=False)


def _one_sample(data: Data) -> LifeData:
    rows = rows_of(data)
    if rows.time.ndim != 1:
        raise DataError("a plot takes one sample, or a mapping from labels to samples")
    return from_rows(jax.tree.map(lambda column: np.array(column, np.float64), rows))


def _named(groups: Any) -> list[tuple[str, str, Any]]:
    """(label with a separator, colour, item) for one item or a mapping of them."""
    items = groups.items() if isinstance(groups, Mapping) else [(None, groups)]
    if not items:
        raise DataError("there is nothing to plot: the mapping is empty")
    return [("" if k is None else f"{k}: ", f"C{i}", v) for i, (k, v) in enumerate(items)]


def _describe(dist: Weibull) -> str:
    if np.isinf(dist.shape):
        return "Gumbel limit"
    text = f"shape {dist.shape:.3g}, scale {dist.scale:.5g}"
    return text + (f", loc {dist.loc:.4g}" if dist.loc else "")


def _law(item: Any, parameters: int) -> Weibull:
    """A distribution as given, that of a result, or one fitted to a sample."""
    check_choice("parameters", parameters, (2, 3))
    dist = getattr(item, "dist", item)
    if not isinstance(dist, Weibull):
        dist = (fit if parameters == 2 else fit3)(_one_sample(item)).dist
    if np.ndim(dist.mean()):
        raise DataError("a plot takes one distribution, or a mapping from labels to them")
    return dist


def _band(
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


def _log_time_axis(ax: Axes, low: float, high: float) -> None:
    ticker = require("matplotlib.ticker", "plot", "plotting")
    ax.set(xscale="log", xlim=(low, high))
    decades = np.log10(high / low)
    if decades < 3.5:
        even = ticker.MaxNLocator(6)
        ax.xaxis.set_major_locator(even if decades < 1 else ticker.LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def _to_paper(p: np.ndarray) -> np.ndarray:
    return np.log(-np.log1p(-np.clip(p, 1e-300, 1 - 1e-16)))


def probability(
    data: Groups, *, ax: Axes = None, parameters: int = 2, confidence_level: float | None = 0.95
) -> Axes:
    """Weibull probability paper for a sample, or a mapping of labelled samples.

    Failures stand at their adjusted median ranks (Turnbull's estimate for intervals and truncation)
    and suspensions are ticks along the bottom. Two-parameter fits get pointwise bounds.
    """
    groups = [(label, colour, _one_sample(sample)) for label, colour, sample in _named(data)]
    laws = [_law(sample, parameters) for _, _, sample in groups]
    seen = np.concatenate(
        [np.append(s.time[s.count > 0], s.upper[s.count > 0]) for *_, s in groups]
    )
    if np.any(seen[np.isfinite(seen)] < 0):
        raise DataError("probability paper has a log axis, and cannot show negative times")
    seen = seen[(seen > 0) & (seen < np.inf)]
    margin = (seen.max() / seen.min()) ** 0.15
    times = np.geomspace(seen.min() / margin, seen.max() * margin, 60)
    ax = _axes(ax, "Time", "Failed (%)")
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
        entries.append(((line, points), label + _describe(dist)))
        running = np.unique(rows.time[rows.live & ~rows.failed & (rows.time > 0)])
        if running.size:
            running = running[:: 1 + running.size // 2000]
            height = np.full(running.size, 0.02 + 0.03 * (index % 5))
            ticks = ax.plot(running, height, "|", color=colour, transform=ax.get_xaxis_transform())
            shared.setdefault("suspensions", ticks[0])
        if confidence_level is not None and parameters == 2:
            for patch, text in _band(ax, sample, times, confidence_level, colour, True):
                shared.setdefault(text, patch)
    heights = _to_paper(np.concatenate(shown))
    low, high = -np.expm1(-np.exp([heights.min() - 0.7, heights.max() + 0.5]))
    percents = [p for p in _PERCENTS if low <= p / 100 <= high]
    if low < 1e-3:
        percents = [p for p in percents if p not in (0.5, 2, 20, 30, 70)]
    ax.set_yticks([p / 100 for p in percents], [f"{p:g}" for p in percents])
    ax.set_ylim(low, min(high, 1 - 1e-12))
    _log_time_axis(ax, times[0], times[-1])
    _legend(
        ax,
        entries + [(handle, text) for text, handle in shared.items()],
        loc="upper left" if len(groups) == 1 else "lower right",
    )
    return ax


def _curve_times(items: list[tuple[str, str, Any]], laws: list[Weibull], times: Any) -> np.ndarray:
    """To where nearly all have failed, but no further than twice the longest time observed."""
    if times is not None:
        return np.asarray(times, np.float64)
    ends = []
    for (*_, item), dist in zip(items, laws, strict=True):
        ends.append(dist.quantile(0.99))
        if not isinstance(getattr(item, "dist", item), Weibull):
            sample = _one_sample(item)
            seen = np.append(sample.time[sample.count > 0], sample.upper[sample.count > 0])
            latest = seen[seen < np.inf].max()
            ends[-1] = max(min(ends[-1], 2 * latest), latest)
    return np.linspace(min(0, *(dist.quantile(0.001) for dist in laws)), max(ends), 150)


def reliability(
    data: Any,
    *,
    ax: Axes = None,
    parameters: int = 2,
    confidence_level: float | None = 0.95,
    times: Any = None,
) -> Axes:
    """Reliability against time, for a sample, a fit, a `Weibull`, or a mapping of them.

    Samples fitted with two parameters get pointwise bounds.
    """
    items = _named(data)
    laws = [_law(item, parameters) for *_, item in items]
    times, entries, bands = _curve_times(items, laws, times), [], []
    ax = _axes(ax, "Time", "Reliability")
    for (label, colour, item), dist in zip(items, laws, strict=True):
        entries.append((ax.plot(times, dist.sf(times), color=colour)[0], label + _describe(dist)))
        sampled = not isinstance(getattr(item, "dist", item), Weibull)
        if sampled and parameters == 2 and confidence_level is not None:
            bands += _band(ax, _one_sample(item), times, confidence_level, colour, False)
    _legend(ax, entries + bands[:1])
    return ax


def hazard(data: Any, *, ax: Axes = None, parameters: int = 2, times: Any = None) -> Axes:
    """The failure rate against time, for a sample, a fit, a `Weibull`, or a mapping of them."""
    items = _named(data)
    laws = [_law(item, parameters) for *_, item in items]
    times = _curve_times(items, laws, times)
    ax = _axes(ax, "Time", "Failure rate (per unit of time)")
    entries = [
        (ax.plot(times, dist.hazard(times), color=colour)[0], label + _describe(dist))
        for (label, colour, _), dist in zip(items, laws, strict=True)
    ]
    ax.set_ylim(bottom=0)
    _legend(ax, entries)
    return ax


def _profile_curve(rows: Rows) -> tuple[tuple[Array, ...], Array]:
    frame, fault = frame_of(rows), data_fault(rows, None)

    def at(*args: Any, **_: Any) -> Any:
        return profile_point(rows, frame, *args)

    grid = scan_profile(at, grid_top(rows, frame), fault != 0, 240)
    heights = jax.numpy.where(jax.numpy.isnan(grid.loglik), -np.inf, grid.loglik)
    return (frame.span / jax.numpy.expm1(grid.bend), heights, frame.anchor), fault


def profile(data: Data, *, ax: Axes = None) -> Axes:
    """The three-parameter profile log-likelihood as loc nears the first failure, and its case."""
    sample = _one_sample(data)
    result, error = fit3_outcome(sample)
    if error is not None and result.case < 0:
        raise error
    call = Call(rows_of(sample))
    (gaps, heights, first), _ = call.finish(*call.map(_profile_curve, call.rows))
    case = Case(result.case)
    ax = _axes(
        ax, f"Distance of loc below the first failure ({first:.5g})", "Profile log-likelihood"
    )
    entries = [(ax.plot(gaps[1:], heights[1:])[0], "profile")]
    if np.isfinite(heights[0]):
        entries.append((ax.axhline(heights[0], color="0.4", linestyle=":"), "Gumbel limit"))
    if gaps[-1] < first < gaps[1]:
        entries.append((ax.axvline(first, color="0.4", linestyle="--"), "loc = 0"))
    if error is None and case != Case.GUMBEL_LIMIT:
        name = "maximum" if case == Case.INTERIOR else "bias-reduced estimate"
        (point,) = ax.plot(first - result.loc, result.loglik, "o", color="C3")
        entries.append((point, f"{name}, loc {result.loc:.5g}"))
    unfixed = "" if error is None else ", and no estimate"
    ax.set(xscale="log", title=_CASE_TITLES[case] + unfixed)
    if not ax.xaxis_inverted():
        ax.invert_xaxis()
    _legend(ax, entries)
    return ax


def contour(data: Groups, *, ax: Axes = None, levels: Sequence[float] = (0.5, 0.9, 0.95)) -> Axes:
    """Joint likelihood regions for the scale and the shape, at each of the confidence `levels`."""
    confidence = np.unique(checked_probability("levels", levels))
    deviances = -2 * np.log1p(-confidence)
    # The region's shadow on each axis is a likelihood interval with the same deviance.
    outer, entries, spans = erf(np.sqrt(1.05 * deviances[-1] / 2)), [], []
    ax = _axes(ax, "Scale", "Shape")
    for label, colour, sample in _named(data):
        sample = _one_sample(sample)
        best, grids = fit(sample), []
        for of in ("scale", "shape"):
            ends = interval(sample, of, method="likelihood", confidence_level=outer)
            low, high = max(ends.low, ends.estimate / 1e4), min(ends.high, ends.estimate * 1e4)
            grids.append(np.geomspace(low, high, 120))
        padded = from_rows(pad_rows(rows_of(sample), bucket(len(sample.time), 64)))
        laws = Weibull(grids[1][:, None, None], grids[0][None, :, None])
        drop = np.minimum(2 * (best.loglik - loglik(laws, padded)), 10 * deviances[-1])
        lines = ax.contour(*grids, drop, deviances, colors=colour, linewidths=1)
        ax.clabel(
            lines,
            fmt=dict(zip(deviances, [f"{100 * c:g}%" for c in confidence], strict=True)),
            fontsize=7,
        )
        (point,) = ax.plot(best.scale, best.shape, "+", color=colour, markersize=9)
        entries.append((point, label + _describe(best.dist)))
        spans.append(grids[0])
    _log_time_axis(ax, np.min(spans) * 0.97, np.max(spans) * 1.03)
    ax.use_sticky_edges = False
    _legend(ax, entries)
    return ax


def power(
    x: Any, curves: Any, *, ax: Axes = None, alpha: float | None = None, xlabel: str = "Alternative"
) -> Axes:
    """Power against `x`, with two standard errors shaded, and a line at the level `alpha`.

    A curve is a result of `jweib.power` with a rate for each x, a list of such results, or plain
    rates. `curves` is one, or a mapping from labels to several.
    """
    ax, entries = _axes(ax, "", "Rejection rate"), []
    ax.set_xlabel(xlabel, parse_math=False)
    for label, colour, curve in _named(curves):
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
    _legend(ax, entries)
    return ax


def overlap(result: EntropyOverlapResult | Data, *, ax: Axes = None) -> Axes:
    """The three densities of `entropy_overlap`, with their areas, from its result or a sample."""
    if not isinstance(result, EntropyOverlapResult):
        result = entropy_overlap(_one_sample(result))
    centre = _law(result.estimate, 3)
    times = np.linspace(min(centre.loc, result.low.loc), centre.quantile(0.998), 400)[1:]
    ax = _axes(ax, "Time", "Density")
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
    _legend(ax, entries)
    return ax
