"""What `jweib fit` computes for a model other than one Weibull: its JSON, field for field."""

from collections.abc import Callable
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.cli._analysis import Record, Settings, ends_at, or_reason, totals
from jweib.cli._console import in_flags, waiting
from jweib.cli._options import TESTED
from jweib.cli._parts import Parts, start
from jweib.cli._warnings import with_warnings
from jweib.estimation._fit import fit
from jweib.inference._fit_limited import fit_limited, fit_zero_inflated
from jweib.inference._fit_mixture import fit_competing, fit_mixture
from jweib.inference._fit_model import ModelFitResult, fit_model
from jweib.inference._fit_modes import fit_modes
from jweib.inference._model_test import model_test
from jweib.model._data import LifeData
from jweib.model._law import Law
from jweib.model._log_laws import LogLogistic, LogNormal
from jweib.runtime._errors import DataError, FitError, gathering_warnings

_RESAMPLES = 999
_MOST_ROWS = 5000  # for a test that only comes along with a fit
_FITS: dict[str, Callable[[LifeData], Any]] = {
    "mixture": fit_mixture,
    "competing": fit_competing,
    "limited": fit_limited,
    "zero-inflated": fit_zero_inflated,
}
_PARAMETERS = {
    "modes": ("shape", "scale"),
    "mixture": ("shape", "scale", "weight"),
    "competing": ("shape", "scale"),
    "limited": ("shape", "scale", "fraction", "zero_fraction"),
    "zero-inflated": ("shape", "scale", "zero_fraction"),
    "lognormal": ("mu", "sigma"),
    "loglogistic": ("shape", "scale"),
}


def _lognormal(params: Array) -> Law:
    return LogNormal(params[0], jnp.exp(params[1]))


def _loglogistic(params: Array) -> Law:
    return LogLogistic(jnp.exp(-params[1]), jnp.exp(params[0]))


_LAWS = {"lognormal": _lognormal, "loglogistic": _loglogistic}
"""From the centre of log life and the log of its spread."""


def _fit_law(model: str, data: LifeData) -> ModelFitResult:
    weibull = fit(data)
    begin = np.array([np.log(weibull.dist.median()), -np.log(weibull.shape)])
    with gathering_warnings():
        found = fit_model(_LAWS[model], begin, data)
    if not found.converged:
        raise FitError(f"the search for the {model} fit found no maximum")
    return found


def _table(settings: Settings, parameters: list[Record], ages: Any, surviving: Any) -> Record:
    return {
        "method": "likelihood",
        "confidence_level": settings.confidence_level,
        "parameters": parameters,
        "b_lives": [{"percent": p, **e} for p, e in zip(settings.percents, ages, strict=True)],
        "reliability": [{"time": t, **e} for t, e in zip(settings.at, surviving, strict=True)],
    }


def _law_bounds(model: str, found: ModelFitResult, settings: Settings) -> Record:
    """Each quantity is bounded on a scale where it has no limits, and is then brought back."""
    shares, times = np.divide(settings.percents, 100), np.array(settings.at, float)

    def quantities(params: Array) -> Array:
        law = _LAWS[model](params)
        odds = law.logsf(times) - law.logcdf(times)
        return jnp.concatenate([params, jnp.log(law.quantile(shares)), odds])

    bounds = found.interval(quantities, confidence_level=settings.confidence_level)
    ends = np.stack([bounds.estimate, bounds.low, bounds.high], axis=1)
    (centre, spread), lives, odds = np.split(ends, [2, 2 + len(shares)])

    def named(rows: Any) -> list[Record]:
        return [dict(zip(("estimate", "low", "high"), row.tolist(), strict=True)) for row in rows]

    with np.errstate(over="ignore"):
        surviving = 1 / (1 + np.exp(-odds))
        own = centre, np.exp(spread)
        if model == "loglogistic":
            own = np.exp(-spread[[0, 2, 1]]), np.exp(centre)
        pairs = zip(_PARAMETERS[model], named(own), strict=True)
        parameters = [{"name": name, "component": None, **row} for name, row in pairs]
        return _table(settings, parameters, named(np.exp(lives)), named(surviving))


def _labels(found: Any) -> list[str]:
    return list(map(str, getattr(found, "labels", None) or range(1, np.size(found.shape) + 1)))


def _bounds(model: str, found: Any, settings: Settings) -> Record:
    if model in _LAWS:
        return _law_bounds(model, found, settings)

    def bound(of: str, at: Any = None) -> list[Record]:
        if at is not None and not len(at):
            return []
        ends = found.interval(of, at=at, confidence_level=settings.confidence_level)
        return [ends_at(ends, index) for index in np.ndindex(np.shape(ends.estimate))]

    labels = _labels(found) if np.ndim(found.shape) else [None]
    fixed = {"shape"} if settings.shape else set()
    if model == "limited" and not found.zero_fraction:
        fixed.add("zero_fraction")
    parameters = [
        {"name": name, "component": label, **ends}
        for name in _PARAMETERS[model]
        if name not in fixed
        for label, ends in zip(labels, bound(name), strict=True)
    ]
    parameters.sort(key=lambda row: labels.index(row["component"]))
    if np.isnan(found.loglik):  # a mode has no estimate, so neither has a whole life
        settings = settings._replace(percents=(), at=())
    ages = bound("quantile", np.divide(settings.percents, 100))
    return _table(settings, parameters, ages, bound("reliability", settings.at))


def _test(model: str, data: LifeData, settings: Settings) -> Record:
    if settings.resamples is None and len(data) > _MOST_ROWS:
        raise DataError(
            "with so many rows its simulation takes many minutes; give --resamples 199 to wait"
            " for it"
        )
    count = settings.resamples or _RESAMPLES
    test = model_test(data, cast(Any, model), n_resamples=count, key=settings.seed)
    fields = "statistic", "pvalue", "n_resamples", "failed_resamples"
    return {name: np.asarray(getattr(test, name)).item() for name in fields}


def _later(label: str, compute: Callable[[], Record]) -> Any:
    def part() -> Record:
        record, said = with_warnings(lambda: or_reason(compute))
        return (
            {"error": in_flags(record["error"])}
            if "error" in record
            else record | {"warnings": said}
        )

    return start(label, part)


def _estimates(model: str, found: Any, law: Law) -> Record:
    if model in _LAWS:
        return {name: float(getattr(law, name)) for name in _PARAMETERS[model]}
    if not np.ndim(found.shape):
        return {name: float(getattr(found, name)) for name in _PARAMETERS[model]}
    names = *_PARAMETERS[model], "failures"
    components = [
        {"label": label} | {name: float(getattr(found, name)[i]) for name in names}
        for i, label in enumerate(_labels(found))
    ]
    return {"components": components}


def _fit(model: str, data: LifeData, settings: Settings) -> Any:
    if model == "modes":
        return fit_modes(data, shape=settings.shape)
    return _fit_law(model, data) if model in _LAWS else _FITS[model](data)


def model_fit(model: str, data: LifeData, settings: Settings) -> tuple[Parts, Any]:
    """The answer, and the fit that it describes."""
    with waiting("Fitting the model"):
        found, said = with_warnings(lambda: _fit(model, data, settings))
        law = jax.tree.map(lambda x: np.ravel(x)[0], found.dist)  # fit_model has one for each row
        overall = {"mean": float(law.mean()), "loglik": float(found.loglik)}
    record = _estimates(model, found, law) | overall
    notes = [in_flags(note) for note in found._notes() if "model_test" not in note]
    record |= {"notes": notes, "warnings": said, "test": None}
    record["bounds"] = _later("Finding the bounds", lambda: _bounds(model, found, settings))
    if model in TESTED:
        record["test"] = _later(
            "Simulating the test against one Weibull", lambda: _test(model, data, settings)
        )
    return Parts(totals(data) | {"model": model, "fit": Parts(record)}), found
