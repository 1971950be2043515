"""`jweib forecast`: the failures to come in a fleet, and the life that is left in one unit."""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np

from jweib.cli._analysis import Answer, Record, Settings, ends_at, or_reason, totals
from jweib.cli._console import in_flags, waiting
from jweib.cli._parts import Parts, start
from jweib.cli._sections import Block, Section, left_out, number
from jweib.cli._tables import ends_table, percent, warning_lines
from jweib.cli._warnings import with_warnings
from jweib.estimation._fit import fit
from jweib.inference._interval import interval
from jweib.model._data import LifeData
from jweib.planning._forecast import forecast
from jweib.planning._predict_life import predict_life
from jweib.reading._read import Reading
from jweib.runtime._errors import DataError


def _fleet(args: argparse.Namespace, data: LifeData, settings: Settings) -> Record:
    given = LifeData([args.age or 0.0], count=[args.units]) if args.units else None
    options = {"warranty": args.warranty, "confidence_level": settings.confidence_level}
    sampling = settings.sampling(min(float(data.failures), len(data)))
    found, said = with_warnings(
        lambda: forecast(data, args.horizon, fleet=given, **options, **sampling)
    )
    rows = zip(args.horizon, found.expected.tolist(), found.low, found.high, strict=True)
    return {
        "age": float(given.time[0]) if given else None,
        "at_risk": int(found.at_risk),
        "warranty": args.warranty,
        "horizons": [
            {"horizon": horizon, "expected": expected, "low": int(low), "high": int(high)}
            for horizon, expected, low, high in rows
        ],
        "n_resamples": found.n_resamples,
        "failed_resamples": int(found.failed_resamples),
        "warnings": said,
    }


def _own_life(data: LifeData, age: float, level: float) -> Record:
    if np.any(data.entry > 0) or np.any((data.time < data.upper) & (data.upper < np.inf)):
        raise DataError("that takes exact failure times, of units that were watched from new")
    return ends_at(predict_life(data, age=age, confidence_level=level), shift=age)


def _survivor(data: LifeData, age: float, horizons: list[float], level: float) -> Record:
    def bound(of: Any, at: Any = None) -> Any:
        return interval(data, of, at=at, age=age, confidence_level=level, method="calibrated")

    lasting, warnings = bound("reliability", horizons) if horizons else None, []
    oldest = np.where(data.upper < np.inf, data.upper, data.time)[data.count > 0].max()
    if age + max(horizons, default=0) > oldest:
        warnings.append(
            f"no unit was seen beyond the age of {oldest:g}; the bounds assume that the same"
            " Weibull law holds there"
        )
    return {
        "age": age,
        "reliability": [{"horizon": h, **ends_at(lasting, i)} for i, h in enumerate(horizons)],
        "mean_remaining_life": ends_at(bound("mean")),
        "remaining_life": or_reason(lambda: _own_life(data, age, level)),
        "warnings": warnings,
    }


def compute(args: argparse.Namespace, readings: list[Reading], settings: Settings) -> Answer:
    data, level = readings[0].merged(), settings.confidence_level
    running = bool(np.any((data.event == 0) & (data.count > 0)))
    if args.age is None and not (args.units or running):
        raise DataError(
            "no unit in the file is still running; give --units N for a fleet of new units, or"
            " --age A for one survivor"
        )
    with waiting("Fitting two parameters"):
        found = fit(data)
    record = totals(data) | {"shape": float(found.shape), "scale": float(found.scale)}
    record |= {"confidence_level": level, "fleet": None, "survivor": None}
    if args.age is not None:
        record["survivor"] = start(
            "Finding the bounds for a survivor",
            lambda: with_warnings(lambda: _survivor(data, args.age, args.horizon or [], level))[0],
        )
    if args.units or args.age is None:
        with waiting("Simulating the forecast"):
            record["fleet"] = _fleet(args, data, settings)
    answer = Parts(record)
    answer["survivor"] = answer["survivor"]  # it too can refuse the data, before anything is shown
    return answer


def _fleet_section(fleet: Answer, level: float) -> Section:
    whose = "still running" if fleet["age"] is None else f"of age {fleet['age']:g}"
    cover = f" and within a warranty of {fleet['warranty']:g}" if fleet["warranty"] else ""
    head = ["within a further", "expected", f"{100 * level:g}% low", f"{100 * level:g}% high"]
    rows = [
        [f"{x['horizon']:g}", number(x["expected"]), str(x["low"]), str(x["high"])]
        for x in fleet["horizons"]
    ]
    meaning = "The bounds allow for chance and for the fit's error. Failed units are not replaced."
    blocks = [[head, *rows], meaning, *left_out(fleet), *warning_lines(fleet["warnings"])]
    return Section(f"Failures among the {fleet['at_risk']:,} units {whose}{cover}", blocks)


def _survivor_blocks(survivor: Answer, level: float) -> Iterator[Block]:
    if chances := [(f"{x['horizon']:g}", x) for x in survivor["reliability"]]:
        yield ends_table("chance of lasting a further", level, chances, percent)
    own, rows = (
        survivor["remaining_life"],
        [("mean of such units", survivor["mean_remaining_life"])],
    )
    if "error" not in own:
        rows.append(("of this one unit (median)", own))
    yield ends_table("remaining life", level, rows)
    if "error" in own:
        yield f"No bounds on this one unit's life: {in_flags(own['error'])}."
    yield from warning_lines(survivor["warnings"])


def sections(answer: Answer) -> Iterator[Section]:
    level = answer["confidence_level"]
    law = f"shape {number(answer['shape'])}, scale {number(answer['scale'])}"
    yield Section(f"Two-parameter fit: {law}", [])
    if fleet := answer["fleet"]:
        yield _fleet_section(fleet, level)
    if survivor := answer["survivor"]:
        heading = f"One unit that has lasted to the age of {survivor['age']:g}"
        yield Section(heading, _survivor_blocks(survivor, level))
