"""Other laws and models for one sample. The dear ones are tried only if one Weibull fails."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jweib.cli._analysis import Answer, Record, Settings, goodness, is_regular
from jweib.cli._report._evidence import misfits, ratio_test, rejects
from jweib.cli._report._weibull import calibrated, later, life_table
from jweib.estimation._fit3 import fit3
from jweib.inference._compare_laws import fit_all
from jweib.inference._fit_limited import fit_limited
from jweib.inference._fit_mixture import fit_competing, fit_mixture
from jweib.inference._model_test import model_test
from jweib.inference._options import Rival
from jweib.model._call import Call
from jweib.model._data import LifeData, rows_of
from jweib.model._law import Law
from jweib.model._log_laws import LogNormal
from jweib.model._status import Case
from jweib.runtime._errors import DataError

CLEAR_GAIN = 2.0
"""In log-likelihood. The wrong one of the Weibull and the lognormal seldom gains as much."""
RESAMPLES, _MOST_RESAMPLES = 199, 999
_MOST_ROWS = 5000  # for simulations that only come along with a report
_FAR_BEHIND = 5.0  # in score: such a model adds nothing to the best one
_FEWEST_FAILURES = 10  # for a model of two parts
_COMPOUNDS: dict[Rival, tuple[Callable[[LifeData], Any], int]] = {
    "limited": (fit_limited, 3),
    "competing": (fit_competing, 4),
    "mixture": (fit_mixture, 5),
}
"""Each with its number of parameters."""


def too_many_rows(data: LifeData, settings: Settings) -> bool:
    return settings.resamples is None and len(data) > _MOST_ROWS


def _rival(name: str, law: Law, loglik: Any, parameters: int, settings: Settings) -> Record:
    return {
        "name": name,
        "law": law,
        "loglik": float(loglik),
        "score": float(loglik) - parameters,  # Akaike's, halved, so that higher is better
        "lives": np.asarray(law.quantile(np.divide(settings.percents, 100))),
    }


def lognormal(data: LifeData, two: Answer, settings: Settings) -> Record:
    call = Call(rows_of(data))
    laws, _ = call.finish(*call.map(fit_all, call.rows))
    law = LogNormal(laws.mu[1], laws.sigma[1])
    record = _rival("lognormal", law, laws.loglik[1], 2, settings)
    record["gain"] = record["loglik"] - two["loglik"]
    return record


def tested_lognormal(rival: Answer, data: LifeData, two: Answer, settings: Settings) -> Answer:
    """Its test is slow to compile, so it is run only if the lognormal may well be better."""
    if not rival.get("gain", 0) > (0 if misfits(two) else CLEAR_GAIN):
        return rival
    test = later("Testing the lognormal", _tested, rival, data, settings).result()
    return rival if "error" in test else test


def third_parameter(data: LifeData, settings: Settings) -> Record:
    found = fit3(data)
    record = {"case": Case(int(found.case)).name, "shape": found.shape, "loc": found.loc}
    return record | _rival("three", found.dist, found.loglik, 3, settings)


def is_promising(two: Answer, three: Answer) -> bool:
    """Whether a failure-free period gains enough likelihood.

    That test holds only for a regular fit, so any other needs two parameters to have failed.
    """
    if "error" in three or not three["loc"] > 0:
        return False
    gains = rejects(ratio_test(three["loglik"] - two["loglik"], 1))
    return gains and (is_regular(three) or misfits(two))


def threshold(data: LifeData, two: Answer, three: Answer, settings: Settings) -> Record | None:
    """The three-parameter fit with its bounds, if it is promising and its own test lets it pass."""
    if not is_promising(two, three):
        return None
    gof = later("Testing three parameters", goodness, data, 3, settings).result()
    if rejects(gof):
        return None
    bound = calibrated(data, settings, parameters=3)
    table = later("Finding the three-parameter bounds", life_table, bound, settings)
    return {**three, "gof": gof, "table": table.result()}


def _compound(name: Rival, data: LifeData, settings: Settings) -> Record:
    fit, parameters = _COMPOUNDS[name]
    found = fit(data)
    return _rival(name, found.dist, found.loglik, parameters, settings)


def _tested(rival: Answer, data: LifeData, settings: Settings) -> Record:
    if too_many_rows(data, settings):
        raise DataError("there are too many rows")
    count = min(settings.resamples or RESAMPLES, _MOST_RESAMPLES)
    test = model_test(data, rival["name"], n_resamples=count, key=settings.seed)
    return {**rival, "pvalue": float(test.pvalue)}


def leading(rivals: list[Answer]) -> list[Answer]:
    """The best first, and without those far behind it."""
    ranked = sorted(rivals, key=lambda rival: -rival["score"])
    return [rival for rival in ranked if rival["score"] > ranked[0]["score"] - _FAR_BEHIND]


def compounds(data: LifeData, settings: Settings, to_beat: float) -> list[Answer]:
    """The models of two parts that beat the score of the simpler ones, and pass their test."""
    if data.failures < _FEWEST_FAILURES or too_many_rows(data, settings):
        return []
    names = [name for name in _COMPOUNDS if name != "limited" or data.failures < data.n]
    fits = [later("Fitting other models", _compound, name, data, settings) for name in names]
    better = [x for part in fits if (x := part.result()).get("score", -np.inf) > to_beat]
    tests = [later("Testing other models", _tested, x, data, settings) for x in leading(better)]
    return [rival for part in tests if rejects(rival := part.result())]
