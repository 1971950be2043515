"""Pointwise bounds on the reliability, for the lines that have any."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from jweib.estimation._fit import FitResult, fit
from jweib.inference._compound_result import CompoundResult
from jweib.inference._interval import interval
from jweib.model._data import LifeData
from jweib.plot._subjects import Fitted
from jweib.runtime._errors import FitError

Band = Callable[[np.ndarray, float], tuple[Any, Any]]
"""From times and a confidence level to the low and the high reliability."""

_NODES = 13


def _of_sample(sample: LifeData, times: np.ndarray, level: float, **known: Any) -> tuple[Any, Any]:
    bounds = interval(sample, "reliability", at=times, confidence_level=level, **known)
    return bounds.low, bounds.high


def _log_cumhazard(reliability: Any) -> np.ndarray:
    return np.log(-np.log(np.clip(reliability, 1e-300, 1 - 1e-16)))


def _of_compound(found: CompoundResult, times: np.ndarray, level: float) -> tuple[Any, Any]:
    """These bounds are dear, so they are found at some times, spread along both axes.

    Between those, their distance from the line on Weibull paper is interpolated.
    """
    ordered = np.unique(times[times > 0])
    if not ordered.size:
        raise FitError("they need positive times")
    failed = np.asarray(found.dist.cdf(ordered))
    along = np.append([1, 4], np.linspace(0, len(ordered) - 1, _NODES).astype(int))
    up = np.searchsorted(failed, np.linspace(failed[0], failed[-1], _NODES)[1:-1])
    nodes = ordered[np.unique(np.append(along, up).clip(max=len(ordered) - 1))]
    bounds = found.interval("reliability", at=nodes, confidence_level=level)
    line, centre = _log_cumhazard(found.dist.sf(times)), _log_cumhazard(bounds.estimate)
    places = np.log(np.maximum(times, nodes[0]))
    low, high = (
        np.exp(-np.exp(line + np.interp(places, np.log(nodes), _log_cumhazard(end) - centre)))
        for end in (bounds.low, bounds.high)
    )
    return low, high


def band_of(found: Fitted, sample: LifeData | None) -> Band | None:
    """A two-parameter fit keeps no data, so it gets the sample's bounds if it is the sample's."""
    if isinstance(found, CompoundResult):
        return partial(_of_compound, found)
    if sample is None or not isinstance(found, FitResult) or found.stderr is None:
        return None
    known: dict[str, Any] = {"shape": None if found.stderr[0] else found.shape, "loc": found.loc}
    try:
        own = fit(sample, **known)
    except ValueError:
        return None
    same = np.allclose([own.shape, own.scale], [found.shape, found.scale], rtol=1e-5, atol=0)
    return partial(_of_sample, sample, **known) if same and found.stderr[1] else None
