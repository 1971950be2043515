"""Other laws and models for one sample. The dear ones are tried only if one Weibull fails."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jweib.cli._analysis import Answer, Record, Settings, goodness, is_regular
from jweib.cli._report._evidence import misfits, ratio_test, rejects
from jweib.cli._report._weibull import calibrated, later, life_table
from jweib.estimation._fit3 import fit3
from jweib.inference._compare_laws import compare_laws
from jweib.inference._fit_limited import fit_limited
from jweib.inference._fit_mixture import fit_competing, fit_mixture
from jweib.inference._model_test import model_test
from jweib.inference._options import Rival
from jweib.model._data import LifeData
from jweib.model._law import Law
from jweib.model._status import Case
from jweib.runtime._errors import DataError

_LAW_RESAMPLES, _COMPOUND_RESAMPLES = 999, 199
_MOST_ROWS = 5000  # for simulations that only come along with a report
_FAR_BEHIND = 5.0  # in score: such a model adds nothing to the best one
_FEWEST_FAILURES = 10  # for a model of two parts
_COMPOUNDS: dict[Rival, tuple[Callable[[LifeData], Any], int]] = {
    "limited": (fit_limited, 3),
    "competing": (fit_competing, 4),
    "mixture": (fit_mixture, 5),
}
"""Each with its number of parameters."""


def _sampling(data: LifeData, settings: Settings, usual: int) -> Record:
    if settings.resamples is None and len(data) > _MOST_ROWS:
        raise DataError("with so many rows their tests take minutes; give --resamples 199 to wait")
    return {"n_resamples": min(settings.resamples or usual, _LAW_RESAMPLES), "key": settings.seed}


def _rival(name: str, law: Law, loglik: Any, parameters: int, settings: Settings) -> Record:
    return {
        "name": name,
        "law": law,
        "loglik": float(loglik),
        "score": float(loglik) - parameters,  # Akaike's, halved, so that higher is better
        "lives": np.asarray(law.quantile(np.divide(settings.percents, 100))),
    }


def lognormal(data: LifeData, settings: Settings) -> Record:
    """Its `pvalue` speaks against the Weibull, and the `reverse` test against itself."""
    laws = compare_laws(data, **_sampling(data, settings, _LAW_RESAMPLES))
    return _rival("lognormal", laws.dists[1], laws.loglik[1], 2, settings) | {
        "pvalue": float(laws.pvalue_weibull),
        "reverse": {"pvalue": float(laws.pvalue_lognormal)},
    }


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
    test = model_test(data, rival["name"], **_sampling(data, settings, _COMPOUND_RESAMPLES))
    return {**rival, "pvalue": float(test.pvalue)}


def leading(rivals: list[Answer]) -> list[Answer]:
    """The best first, and without those far behind it."""
    ranked = sorted(rivals, key=lambda rival: -rival["score"])
    return [rival for rival in ranked if rival["score"] > ranked[0]["score"] - _FAR_BEHIND]


def compounds(data: LifeData, settings: Settings, to_beat: float) -> list[Answer]:
    """The models of two parts that beat the score of the simpler ones, and pass their test."""
    if data.failures < _FEWEST_FAILURES or (settings.resamples is None and len(data) > _MOST_ROWS):
        return []
    names = [name for name in _COMPOUNDS if name != "limited" or data.failures < data.n]
    fits = [later("Fitting other models", _compound, name, data, settings) for name in names]
    better = [x for part in fits if (x := part.result()).get("score", -np.inf) > to_beat]
    tests = [later("Testing other models", _tested, x, data, settings) for x in leading(better)]
    return [rival for part in tests if rejects(rival := part.result())]
