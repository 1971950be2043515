"""What one Weibull law says of one sample, with calibrated bounds."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from jweib.cli._analysis import (
    SCALE_FRACTION,
    Record,
    Settings,
    ends_at,
    goodness_later,
    or_reason,
    totals,
)
from jweib.cli._parts import Part, Parts, start
from jweib.estimation._fit import fit
from jweib.estimation._merging import coarsened
from jweib.estimation._nonparametric import nonparametric
from jweib.inference._interval import interval
from jweib.inference._shape_test import shape_test
from jweib.model._cautions import TIES, caution_about
from jweib.model._data import LifeData, from_rows, rows_of
from jweib.runtime._errors import gathering_warnings

Bound = Callable[..., Any]
"""`interval` with its data and its model given."""

B10 = 0.1
_ASSUMED_SHAPES = 1.0, 1.5, 2.0, 3.0, 4.0
_BAND_POINTS = 20


def attempt(compute: Callable[[], Record]) -> Record:
    """A record, or its "error". The page words its own cautions, so the library's are dropped."""
    with gathering_warnings():
        return or_reason(compute)


def later(label: str, compute: Callable[..., Record], *args: Any) -> Part:
    return start(label, partial(attempt, partial(compute, *args)))


def calibrated(data: LifeData, settings: Settings, **model: Any) -> Bound:
    return partial(
        interval, data, method="calibrated", confidence_level=settings.confidence_level, **model
    )


def rows_for(bound: Bound, of: str, points: Any) -> list[Record]:
    """For each point its estimate, two-sided bounds, and `at_least`, the one-sided lower bound."""
    if not len(points):
        return []
    both, lower = bound(of, at=points), bound(of, at=points, alternative="greater")
    return [
        {"at": at, "at_least": float(lower.low[i]), "method": both.method} | ends_at(both, i)
        for i, at in enumerate(points)
    ]


def life_table(bound: Bound, settings: Settings) -> Record:
    return {
        "lives": rows_for(bound, "quantile", np.divide(settings.percents, 100)),
        "reliability": rows_for(bound, "reliability", [t for t in settings.at if t > 0]),
    }


def estimates(data: LifeData, settings: Settings) -> Record:
    """B10 and the shape. A known shape needs no failures, and then there is no `law`."""
    known = settings.shape
    record: Record = {"law": None, "shape": None}
    if known is None or data.failures:
        found = fit(data, shape=known)
        record |= {"law": found.dist, "loglik": float(found.loglik)}
    bound = calibrated(data, settings, shape=known)
    record["b10"], record["scale"] = rows_for(bound, "quantile", [B10, SCALE_FRACTION])
    if known is None:
        record["shape"] = ends_at(bound("shape"))
    return record


def shape_pvalue(data: LifeData, settings: Settings) -> Record:
    """Against a constant failure rate, or against the shape that was assumed."""
    return {"pvalue": float(shape_test(data, settings.shape or 1.0, method="calibrated").pvalue)}


def summary(data: LifeData, settings: Settings) -> Parts:
    """What the three answers need. Without an estimate there is an "error" instead."""
    record = totals(data) | attempt(partial(estimates, data, settings))
    record["tied"] = caution_about(rows_of(data)) == TIES
    record["gof"] = record["shape_test"] = {"error": "there is no fit to test"}
    if record.get("law") is not None:
        record["shape_test"] = later("Testing the shape", shape_pvalue, data, settings)
        if settings.shape is None:
            record["gof"] = goodness_later(data, 2, settings)
    return Parts(record)


def table(data: LifeData, settings: Settings) -> Record:
    """The parameters and the lives that were asked for, by the method that was asked for."""
    bound = calibrated(data, settings, shape=settings.shape)
    if settings.bounds != "auto":
        bound = partial(bound, method=settings.bounds, **settings.sampling(data.failures))
    shape = ends_at(bound("shape")) if settings.shape is None else None
    (scale,) = rows_for(bound, "quantile", [SCALE_FRACTION])
    return {"shape": shape, "scale": scale} | life_table(bound, settings)


def band(data: LifeData, settings: Settings) -> Record:
    """One-sided bounds on either side of the line, evenly up Weibull paper."""
    first = min(0.05 / float(data.n), 0.002)
    heights = np.linspace(np.log(first), np.log(12), _BAND_POINTS)
    bound = partial(calibrated(data, settings, shape=settings.shape), "quantile")
    failed = -np.expm1(-np.exp(heights))
    return {
        "heights": heights,
        "early": bound(at=failed, alternative="greater").low,
        "late": bound(at=failed, alternative="less").high,
    }


def assumed_shapes(data: LifeData, settings: Settings) -> Record:
    """For data that fix no shape: the lower bounds under each of several (Weibayes)."""
    rows = []
    for shape in _ASSUMED_SHAPES:
        bound = calibrated(data, settings, shape=shape)
        b10, scale = rows_for(bound, "quantile", [B10, SCALE_FRACTION])
        rows.append({"shape": shape, "b10": b10, "scale": scale} | life_table(bound, settings))
    return {"rows": rows}


def survivors(data: LifeData, settings: Settings) -> Record:
    """Without failures and without a law: the age that enough units reached to bound B10."""
    needed = int(np.ceil(np.log1p(-settings.confidence_level) / np.log1p(-B10) - 1e-9))
    order = np.argsort(-data.time)
    reached = np.cumsum((data.count * (data.entry == 0))[order]) >= needed
    age = float(data.time[order][reached][0]) if reached.any() else 0.0
    return {"needed": needed, "at_least": age}


def empirical_b10(data: LifeData, settings: Settings) -> Record:
    """B10 with no law assumed. Its bound is NaN if the curve's is below 90% from its first step."""
    level = max(2 * settings.confidence_level - 1, 1e-6)
    curve = nonparametric(from_rows(coarsened(rows_of(data))), confidence_level=level)
    passed, doubted = (np.flatnonzero(x <= 1 - B10) for x in (curve.reliability, curve.low))
    return {
        "estimate": float(curve.time[passed[0]]) if passed.size else np.nan,
        "at_least": float(curve.lower[doubted[0]]) if doubted.size and doubted[0] else np.nan,
    }
