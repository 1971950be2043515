"""Everything that the report computes, and what it leaves out because it would change nothing."""

from functools import partial
from typing import NamedTuple

import numpy as np

from jweib.cli._analysis import Answer, Record, Settings
from jweib.cli._console import waiting
from jweib.cli._parts import Parts
from jweib.cli._report import _rivals as rivals
from jweib.cli._report import _weibull as weibull
from jweib.cli._report._evidence import misfits
from jweib.cli._report._groups import MOST_GROUPS, by_group
from jweib.cli._report._modes import by_mode
from jweib.cli._report._weibull import attempt, later
from jweib.model._data import LifeData
from jweib.planning._forecast import forecast
from jweib.reading._read import Reading
from jweib.runtime._errors import DataError, gathering_warnings


class Findings(NamedTuple):
    """A part that was not needed is empty, and one that the data do not allow has an "error"."""

    data: LifeData
    """Without the failures at time 0."""
    settings: Settings
    whole: Answer
    """One Weibull for all the data."""
    zeros: Answer
    groups: Answer
    modes: Answer
    others: Answer
    """The "lognormal", "three" parameters, "compounds", and the "empirical" B10."""
    forecasts: list[Answer]

    @property
    def basis(self) -> str:
        """What the answers rest on: "groups", "modes", one "weibull", or "nothing"."""
        if self.groups.get("differ"):
            return "groups"
        if self.modes.get("needed"):
            return "modes"
        return "nothing" if "error" in self.whole else "weibull"


def _zeros(data: LifeData) -> Record:
    """A suspension at 0 and a unit that entered later say nothing of their share."""
    count = float(data.count[data.upper == 0].sum())
    watched = (data.entry == 0) & ((data.time > 0) | (data.upper < np.inf))
    return {"count": count, "share": count / data.count[watched].sum()} if count else {}


def _whole(data: LifeData, settings: Settings) -> Parts:
    whole = weibull.summary(data, settings)
    if "error" in whole:
        whole["assumed"] = later("Finding the bounds", weibull.assumed_shapes, data, settings)
    else:
        whole["table"] = later("Finding the bounds", weibull.table, data, settings)
        whole["band"] = later("Finding the bounds", weibull.band, data, settings)
    if not data.failures:
        whole["survivors"] = weibull.survivors(data, settings)
    return whole


def _others(data: LifeData, whole: Answer, settings: Settings) -> Record:
    three = later("Fitting three parameters", rivals.third_parameter, data, settings)
    lognormal = later("Fitting the lognormal", rivals.lognormal, data, whole, settings)
    found: Record = {
        "three": rivals.threshold(data, whole, three.result(), settings),
        "lognormal": rivals.tested_lognormal(lognormal.result(), data, whole, settings),
    }
    if misfits(whole):
        scores = [x["score"] for x in found.values() if x and "score" in x]
        found["compounds"] = rivals.compounds(data, settings, max([whole["loglik"] - 2, *scores]))
        found["empirical"] = attempt(partial(weibull.empirical_b10, data, settings))
    return found


def _forecast(data: LifeData, horizon: float, settings: Settings) -> Record:
    if settings.shape is not None:
        raise DataError("a forecast estimates the shape, so it does not go with --shape")
    with gathering_warnings() as said:
        found = forecast(
            data,
            horizon,
            warranty=settings.warranty,
            confidence_level=settings.confidence_level,
            **settings.sampling(data.failures),
        )
    record = {name: float(getattr(found, name)) for name in ("expected", "low", "high", "at_risk")}
    return record | {"warnings": list(map(str, said))}


def _forecasts(samples: dict[str, LifeData], settings: Settings) -> list[Answer]:
    parts = {
        (label, horizon): later("Simulating the forecast", _forecast, data, horizon, settings)
        for label, data in samples.items()
        for horizon in settings.horizon
    }
    return [{"label": x, "horizon": t} | part.result() for (x, t), part in parts.items()]


def findings_of(reading: Reading, settings: Settings) -> Findings:
    zeros = _zeros(reading.data())
    reading = reading.without_zeros() if zeros else reading
    data = reading.merged()
    with waiting("Fitting"):
        whole = _whole(data, settings)
        groups = by_group(reading.groups(), whole.get("law"), settings) if reading.labels else {}
        found = Findings(data, settings, whole, zeros, groups, {}, {}, [])
        if data.modes is not None and whole.get("law") is not None:
            found = found._replace(modes=attempt(partial(by_mode, data, whole, settings)))
    if found.basis == "weibull" and settings.shape is None and not whole["tied"]:
        found = found._replace(others=_others(data, whole, settings))
    apart = found.basis == "groups" and len(groups["samples"]) <= MOST_GROUPS
    return found._replace(
        forecasts=_forecasts(groups["samples"] if apart else {"": data}, settings)
    )
