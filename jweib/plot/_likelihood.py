"""The likelihood surface: its profile along loc, and its joint regions."""

from collections.abc import Sequence
from math import erf

import numpy as np

from jweib.estimation._fit import fit
from jweib.estimation._fit3 import fit3_outcome
from jweib.estimation._three_parameter import profile_curve
from jweib.inference._interval import interval
from jweib.model._arguments import probability
from jweib.model._call import Call
from jweib.model._data import Data, from_rows, rows_of
from jweib.model._loglik import loglik
from jweib.model._rows import pad_rows
from jweib.model._status import Case
from jweib.model._weibull import Weibull
from jweib.plot._canvas import Axes, add_legend, labelled_axes, log_time_axis
from jweib.plot._laws import describe_law
from jweib.plot._subjects import Groups, named, one_sample
from jweib.runtime._padding import bucket

_CASE_TITLES = {
    Case.INTERIOR: "Case A: an interior maximum",
    Case.BIAS_REDUCED: "Case B: no interior maximum",
    Case.GUMBEL_LIMIT: "Case C: highest in the Gumbel limit",
}


def profile(data: Data, *, ax: Axes = None) -> Axes:
    """The three-parameter profile log-likelihood as loc nears the first failure, and its case."""
    sample = one_sample(data)
    result, error = fit3_outcome(sample)
    if error is not None and result.case < 0:
        raise error
    call = Call(rows_of(sample))
    (gaps, heights, first), _ = call.finish(*call.map(profile_curve, call.rows))
    case = Case(int(result.case))
    ax = labelled_axes(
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
    add_legend(ax, entries)
    return ax


def contour(data: Groups, *, ax: Axes = None, levels: Sequence[float] = (0.5, 0.9, 0.95)) -> Axes:
    """Joint likelihood regions for the scale and the shape, at each of the confidence `levels`."""
    confidence = np.unique(probability("levels", levels))
    deviances = -2 * np.log1p(-confidence)
    # The region's shadow on each axis is a likelihood interval with the same deviance.
    outer, entries, spans = erf(np.sqrt(1.05 * deviances[-1] / 2)), [], []
    ax = labelled_axes(ax, "Scale", "Shape")
    for label, colour, sample in named(data):
        sample = one_sample(sample)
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
        entries.append((point, label + describe_law(best.dist)))
        spans.append(grids[0])
    log_time_axis(ax, np.min(spans) * 0.97, np.max(spans) * 1.03)
    ax.use_sticky_edges = False
    add_legend(ax, entries)
    return ax
