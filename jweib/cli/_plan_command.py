"""`jweib plan`: a demonstration test, or the age for replacement."""

import argparse
import math
from collections.abc import Iterator

from jweib.cli._analysis import Answer, Record, Settings, ends_at, totals
from jweib.cli._console import waiting
from jweib.cli._sections import Block, Section, number
from jweib.cli._tables import percent, warning_lines
from jweib.cli._warnings import with_warnings
from jweib.estimation._fit import fit
from jweib.inference._interval import interval
from jweib.model._data import LifeData
from jweib.model._weibull import Weibull
from jweib.planning._demonstration import demonstration_plan
from jweib.planning._replacement import replacement_age
from jweib.reading._read import Reading
from jweib.runtime._errors import DataError, FitError

_RATIOS = 1, 1.5, 2, 3, 5
_MOST_UNITS = 1e12
_NEGLIGIBLE = 0.001  # as a share of the cost


def _law(args: argparse.Namespace, data: LifeData | None, level: float) -> Record:
    if data is None:
        return {"shape": args.shape, "scale": args.scale, "shape_bounds": None}
    found, bounds = fit(data, shape=args.shape), None
    if args.shape is None:
        bounds = ends_at(interval(data, "shape", confidence_level=level, method="calibrated"))
    law = {"shape": float(found.shape), "scale": float(found.scale), "shape_bounds": bounds}
    return totals(data) | law


def _demonstration(args: argparse.Namespace, law: Record, level: float) -> Record:
    life, failures = args.life or 1.0, args.failures or 0
    lives = None if args.units else (args.length or life) / life
    given = {"shape": law["shape"], "failures": failures, "units": args.units, "lives": lives}
    try:
        plan = demonstration_plan(args.reliability, level, **given)
    except FitError:  # it overflows
        plan = None
    if plan is None or plan.units > _MOST_UNITS:
        cause = "its length would be out of all range; give other --units, or check --shape"
        if not args.units:
            cause = f"it would need over {_MOST_UNITS:.0e} units; give a longer --length"
        raise DataError(f"no such test can be run: {cause}")
    lives, warnings = float(plan.lives), []
    if not math.isclose(lives, 1):
        side, end = ("lower", "low") if lives > 1 else ("higher", "high")
        text = f"if the true shape is {side} than {law['shape']:.3g}, the confidence is overstated"
        if bounds := law["shape_bounds"]:
            text += f"; the data allow {bounds[end]:.3g}, so a cautious plan gives that as --shape"
        warnings.append(text)
    chances = plan.pass_probability(_RATIOS).tolist()
    return {
        "reliability": args.reliability,
        "life": life,
        "units": int(plan.units),
        "length": lives * life,
        "lives": lives,
        "failures": failures,
        "achieved_confidence": float(plan.achieved_confidence),
        "pass_probability": [
            {"ratio": ratio, "probability": chance}
            for ratio, chance in zip(_RATIOS, chances, strict=True)
        ],
        "warnings": warnings,
    }


def _replacement(args: argparse.Namespace, law: Record, data: LifeData | None) -> Record:
    dist = Weibull(law["shape"], law["scale"])
    best = replacement_age(dist, args.planned_cost, args.failure_cost)
    bounds, warnings = law["shape_bounds"], []
    age, worth = float(best.age), args.failure_cost > args.planned_cost
    if worth and bounds and bounds["low"] <= 1 <= bounds["high"]:
        warnings.append(
            "the shape's interval includes 1, so the data do not settle whether units wear out,"
            " nor whether replacing them saves anything"
        )
    if data is not None and (oldest := data.time[data.count > 0].max()) < age < math.inf:
        warnings.append(f"this age is an extrapolation: no unit was seen to outlast {oldest:g}")
    fields = "cost_rate", "run_to_failure_rate", "saving"
    return (
        {"planned_cost": args.planned_cost, "failure_cost": args.failure_cost}
        | {"replace": age < math.inf, "age": age, "failed_by_then": float(dist.cdf(age))}
        | {name: float(getattr(best, name)) for name in fields}
        | {"warnings": warnings}
    )


def compute(args: argparse.Namespace, readings: list[Reading], settings: Settings) -> Answer:
    data, level = readings[0].merged() if readings else None, settings.confidence_level
    with waiting("Planning"):
        law = with_warnings(lambda: _law(args, data, level))[0]
        test = _demonstration(args, law, level) if args.reliability else None
        upkeep = _replacement(args, law, data) if args.planned_cost else None
    return law | {"confidence_level": level, "demonstration": test, "replacement": upkeep}


def _units(count: int) -> str:
    return f"{count:,} unit{'s' * (count != 1)}"


def _demonstration_blocks(test: Answer, shape: float) -> Iterator[Block]:
    length, when = f"{test['length']:.5g}", f"the age of {test['life']:g}"
    if test["life"] == 1:
        length, when = f"{length} times the required life", "the required life"
    allowed = f"at most {test['failures']:,}" if test["failures"] else "none"
    yield f"Test {_units(test['units'])} for {length}; it is a pass if {allowed} of them fail."
    yield (
        f"Passing shows a reliability of {test['reliability']:.10g} at {when} with"
        f" {percent(test['achieved_confidence'])} confidence, for a shape of {shape:.5g}."
    )
    rows = [[f"{x['ratio']:g}", percent(x["probability"])] for x in test["pass_probability"]]
    yield [["true life over required life", "chance of passing"], *rows]
    yield from warning_lines(test["warnings"])


def _replacement_blocks(upkeep: Answer, shape: float) -> Iterator[Block]:
    rows = [["policy", "cost for each unit of time"]]
    if upkeep["replace"]:
        age = number(upkeep["age"])
        if upkeep["saving"] < _NEGLIGIBLE:
            yield f"Run to failure: even the best age, {age}, saves under {_NEGLIGIBLE:.1%}."
        else:
            failed = percent(upkeep["failed_by_then"])
            yield f"Replace at the age of {age}, by which {failed} have failed."
            yield f"That saves {percent(upkeep['saving'])} against running to failure."
        rows.append([f"replace at {age}", number(upkeep["cost_rate"])])
    else:
        reason = "no age costs less than running to failure"
        if upkeep["failure_cost"] <= upkeep["planned_cost"]:
            reason = "a failure costs no more than a planned replacement"
        elif shape <= 1:
            reason = "at a shape of 1 or less, a new unit is no safer than an old one"
        yield f"Never replace a unit that works: {reason}."
    yield [*rows, ["run to failure", number(upkeep["run_to_failure_rate"])]]
    yield from warning_lines(upkeep["warnings"])


def sections(answer: Answer) -> Iterator[Section]:
    shape = answer["shape"]
    if "n" in answer:
        doubt = " (known)"
        if bounds := answer["shape_bounds"]:
            level = f"{100 * answer['confidence_level']:g}%"
            doubt = f" ({level} bounds {number(bounds['low'])} to {number(bounds['high'])})"
        law = f"shape {number(shape)}{doubt}, scale {number(answer['scale'])}"
        yield Section(f"Two-parameter fit: {law}", [])
    if test := answer["demonstration"]:
        yield Section("Demonstration test", _demonstration_blocks(test, shape))
    if upkeep := answer["replacement"]:
        yield Section("Replacement by age", _replacement_blocks(upkeep, shape))
