"""What the commands compute, as dictionaries. They are the JSON output, field for field.

What can fail a whole command is computed at once. The rest is left running, as `Parts`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from jweib.cli._console import waiting
from jweib.cli._parts import Part, Parts, start
from jweib.estimation._entropy import entropy_fit
from jweib.estimation._fit import fit
from jweib.estimation._fit3 import case_words, fit3_outcome
from jweib.estimation._options import FitMethod
from jweib.estimation._pooled import group_rows, pooled_fit
from jweib.inference._entropy_test import entropy_test
from jweib.inference._equal_shape_test import equal_shape_test
from jweib.inference._gof import gof_test
from jweib.inference._interval import interval
from jweib.inference._options import (
    STATISTICS,
    BoundsMethod,
    EdfStatistic,
    GofMethod,
    Parameters,
    Quantity,
)
from jweib.inference._scale_test import scale_test
from jweib.inference._selection import select_best
from jweib.inference._shape_test import shape_test
from jweib.inference.bounds._fiducial import UNTIED
from jweib.model._data import LifeData, rows_of
from jweib.model._status import Case
from jweib.model._validation import require_plain
from jweib.runtime._arrays import Numeric
from jweib.runtime._errors import DataError, FitError, gathering_warnings

Record = dict[str, Any]
Answer = Mapping[str, Any]
"""A `Record`, or `Parts` of one that may not be ready yet."""

LEVEL = 0.05
"""At which a test's outcome is put in words."""
_FIELDS = ("shape", "scale", "loc", "loglik")
SCALE_FRACTION = -np.expm1(-1.0)  # the scale is this quantile of the age
_RESAMPLED_ROWS = {2: 10**8, 3: 5 * 10**6}  # by parameters: a few seconds' worth
_RESAMPLES = {2: 9999, 3: 1999}
_MOST_FAILURES = {2: 2_000_000, 3: 200_000}  # for a test that only comes along with a fit
_MOST_PAIRED_GROUPS = 10


class Settings(NamedTuple):
    confidence_level: float = 0.95
    percents: Sequence[float] = (1, 10, 50)
    at: Sequence[float] = ()
    shape: float | None = None
    loc: float = 0.0
    method: FitMethod = "mle"
    bounds: BoundsMethod = "auto"
    resamples: int | None = None
    seed: int | None = None
    horizon: Sequence[float] = ()
    warranty: float | None = None
    censored_cost: int = 1
    """How many times over a failure of a censored sample counts, in sparing a test of fit."""

    def sampling(self, failures: Numeric | float, parameters: int = 2) -> Record:
        """The usual number of resamples unless given, or for a large sample as few as 199."""
        affordable = int(_RESAMPLED_ROWS[parameters] / max(float(failures), 1)) // 100 * 100 - 1
        count = (
            min(max(affordable, 199), _RESAMPLES[parameters])
            if self.resamples is None
            else self.resamples
        )
        return {"n_resamples": count, "key": self.seed}


def or_reason(compute: Callable[[], Record]) -> Record:
    """A part of the analysis, or why these data do not allow it."""
    try:
        return compute()
    except (DataError, FitError) as error:
        return {"error": str(error)}


def _pick(result: Any, *fields: str) -> Record:
    table = result.to_dict()
    return {name: table[name] for name in fields}


def totals(data: LifeData) -> Record:
    values = {"n": float(data.n), "failures": float(data.failures)}
    return {name: int(x) if x.is_integer() else x for name, x in values.items()}


def goodness(
    data: LifeData,
    parameters: Parameters,
    settings: Settings,
    statistic: EdfStatistic = "ad",
    method: GofMethod | None = None,
) -> Record:
    """One EDF test. A complete sample too large for 999 resamples gets the limit law."""
    binned = rows_of(data).upper is not None  # then a resample's cost does not grow with the units
    dearer = settings.censored_cost if parameters == 2 and data.failures < data.n else 1
    sampling = settings.sampling(1 if binned else dearer * data.failures, parameters)
    if method is None:
        large = settings.resamples is None and sampling["n_resamples"] < 999
        method = "asymptotic" if large and data.failures == data.n else "bootstrap"
    known: Record = {"loc": settings.loc} if parameters == 2 else {}
    test = gof_test(
        data, parameters=parameters, statistic=statistic, method=method, **known, **sampling
    )
    return _pick(
        test, "statistic_name", "statistic", "pvalue", "method", "n_resamples", "failed_resamples"
    )


def ends_at(result: Any, index: Any = (), shift: float = 0.0) -> Record:
    return {
        name: float(getattr(result, name)[index]) - shift for name in ("estimate", "low", "high")
    }


def _bounds(data: LifeData, settings: Settings, **model: Any) -> Record:
    def bound(of: Quantity, at: Any = None) -> Any:
        return interval(data, of, at=at, confidence_level=settings.confidence_level, **model)

    ages = bound("quantile", np.array([SCALE_FRACTION, *np.divide(settings.percents, 100)]))
    record: Record = {"method": ages.method, "confidence_level": settings.confidence_level}
    record["few_failures"] = ages._is_rough()
    if model.get("parameters") != 3:
        record["shape"] = ends_at(bound("shape")) if settings.shape is None else None
        record["scale"] = ends_at(ages, 0, settings.loc)
    record["b_lives"] = [
        {"percent": p, **ends_at(ages, i)} for i, p in enumerate(settings.percents, 1)
    ]
    surviving = bound("reliability", settings.at) if settings.at else None
    record["reliability"] = [
        {"time": t, **ends_at(surviving, i)} for i, t in enumerate(settings.at)
    ]
    return record


def lives(data: LifeData, settings: Settings) -> Record:
    """The two-parameter bounds."""
    model = {"method": settings.bounds, "shape": settings.shape, "loc": settings.loc}
    return or_reason(lambda: _bounds(data, settings, **model, **settings.sampling(data.failures)))


def goodness_later(data: LifeData, parameters: Parameters, settings: Settings) -> Part:
    def test() -> Record:
        simulated = rows_of(data).plain and data.failures < data.n and settings.resamples is None
        if simulated and data.failures > _MOST_FAILURES[parameters]:
            raise DataError(
                "with so many failures its simulation takes many minutes; give --resamples 199 to"
                " wait for it"
            )
        return goodness(data, parameters, settings)

    return start(
        f"Simulating the test of fit with {parameters} parameters", lambda: or_reason(test)
    )


def _two_parameter_estimates(data: LifeData, settings: Settings) -> Record:
    known: Record = {"shape": settings.shape, "loc": settings.loc}
    if settings.shape is not None and data.failures == 0:  # Weibayes: bounds without an estimate
        return dict.fromkeys((*_FIELDS, "mean")) | known
    with waiting("Fitting two parameters"):
        result = fit(data, method=settings.method, **known)
        return _pick(result, *_FIELDS) | {"mean": float(result.dist.mean())}


def three_parameter(data: LifeData, gof: Part) -> Parts:
    result, error = fit3_outcome(data)
    record = _pick(result, *_FIELDS, "gumbel_loc", "gumbel_scale")
    record["case"] = None if result.case < 0 else Case(int(result.case)).name
    if error is not None:
        return Parts(record | {"error": str(error)})
    record |= {"description": case_words(result), "mean": float(result.dist.mean())}
    return Parts(record | {"gof": gof})


def is_regular(three: Answer) -> bool:
    """Whether large-sample likelihood theory holds for a three-parameter fit."""
    return bool(three["case"] == Case.INTERIOR.name and three["shape"] > 2)


def three_parameter_bounds(data: LifeData, three: Answer, settings: Settings) -> Record:
    """Left to "auto": by likelihood where its theory holds, else fiducial, else by bootstrap."""
    method = settings.bounds
    if method == "auto":
        method = (
            "likelihood"
            if is_regular(three)
            else "fiducial"
            if rows_of(data).plain
            else "bootstrap"
        )
    model = {"method": method, **settings.sampling(5 * data.failures, 3)}
    with waiting("Finding the three-parameter bounds"), gathering_warnings() as said:
        bounds = or_reason(lambda: _bounds(data, settings, parameters=3, **model))
    return bounds | {"irregular": three["shape"] <= 2, "untied": UNTIED in said}


def both_fits(data: LifeData, settings: Settings) -> Parts:
    gof = goodness_later(data, 3, settings)  # the longest part goes first
    three = start("Fitting three parameters", lambda: three_parameter(data, gof))
    two = _two_parameter_estimates(data, settings) | {"method": settings.method}
    two["bounds"] = start("Finding the bounds", lambda: lives(data, settings))
    fixed = {"error": "the test estimates the shape, so it does not apply to a fixed one"}
    two["gof"] = goodness_later(data, 2, settings) if settings.shape is None else fixed
    return Parts(totals(data) | {"two_parameter": Parts(two), "three_parameter": three})


def three_alone(data: LifeData, settings: Settings) -> Parts:
    with waiting("Fitting three parameters"):
        three = three_parameter(data, goodness_later(data, 3, settings))
    if "error" in three and settings.bounds not in ("fiducial", "calibrated"):  # which need no fit
        raise FitError(three["error"])
    three["bounds"] = start(
        "Finding the bounds", lambda: three_parameter_bounds(data, three, settings)
    )
    return Parts(totals(data) | {"two_parameter": None, "three_parameter": three})


def test_of_shape(data: LifeData, settings: Settings, shape: float, **options: Any) -> Record:
    test = shape_test(data, shape, loc=settings.loc, **options, **settings.sampling(data.failures))
    return (
        {"shape": shape}
        | _pick(test, "estimate", "statistic", "pvalue", "method", "alternative")
        | {"few_failures": test._is_rough()}
    )


def test_of_entropy(data: LifeData, settings: Settings) -> Part:
    def test() -> Record:
        found = entropy_test(data, n_resamples=settings.resamples or 999, key=settings.seed)
        return _pick(found, "statistic", "pvalue", "n_resamples", "failed_resamples")

    require_plain(rows_of(data), "entropy_test")
    with waiting("Fitting by least entropy"):
        entropy_fit(data)  # refuses what the test would, before anything is printed
    return start("Simulating the entropy test", test)


def tests_of_fit(
    data: LifeData,
    parameters: Parameters,
    settings: Settings,
    statistics: Iterable[EdfStatistic],
    method: GofMethod | None,
) -> list[Record]:
    tests = [
        start(
            f"Testing the fit by {STATISTICS[name]}",
            partial(goodness, data, parameters, settings, name, method),
        )
        for name in statistics
    ]
    return [test.result() for test in tests]


def _pairs(groups: Mapping[str, LifeData], settings: Settings, **options: Any) -> list[Record]:
    """Every pair's test of scales, with Holm's adjustment for the number of pairs."""
    pairs: list[Record] = []
    for (first, x), (second, y) in combinations(groups.items(), 2):
        sampling = settings.sampling(x.failures + y.failures)
        test = scale_test(x, y, confidence_level=settings.confidence_level, **options, **sampling)
        fields = _pick(test, "statistic", "pvalue", "ratio", "low", "high", "failed_resamples")
        pairs.append({"first": first, "second": second} | fields)
    adjusted = 0.0
    for rank, pair in enumerate(sorted(pairs, key=lambda pair: pair["pvalue"])):
        adjusted = max(adjusted, min((len(pairs) - rank) * pair["pvalue"], 1))
        pair["adjusted_pvalue"] = adjusted
    return pairs


def comparison(groups: Mapping[str, LifeData], settings: Settings, **options: Any) -> Parts:
    if len(groups) < 2:
        raise DataError("a comparison needs two groups or more: give --by COLUMN, or several files")
    own = []
    for label, data in groups.items():
        try:
            own.append({"label": label} | totals(data) | _pick(fit(data), *_FIELDS))
        except (DataError, FitError) as error:
            raise type(error)(f"group {label!r}: {error}") from None
    sampling = settings.sampling(
        len(groups) * max(float(data.failures) for data in groups.values())
    )
    group_rows(groups, "equal_shape_test", 2)  # names what these rows do not allow
    shapes = start(
        "Simulating the test of equal shapes",
        lambda: _pick(
            equal_shape_test(groups, **sampling),
            "statistic",
            "pvalue",
            "n_resamples",
            "failed_resamples",
        ),
    )
    pairs = None
    if len(groups) <= _MOST_PAIRED_GROUPS:
        pairs = start(
            "Simulating the tests of equal scales", lambda: _pairs(groups, settings, **options)
        )
    record = {
        "groups": own,
        "equal_shape": shapes,
        "pooled": _pick(pooled_fit(groups), "shape", "scales", "loglik"),
        "confidence_level": settings.confidence_level,
        "scale_tests": pairs,
        "best": list(groups)[select_best(groups).index],
    }
    shapes.result()  # it too can refuse the data
    return Parts(record)


def longest_lived(found: Answer) -> str | None:
    """The group of a comparison that beats every other in a test, if they may share a shape."""
    if found["scale_tests"] is None or found["equal_shape"]["pvalue"] <= LEVEL:
        return None
    winners = [
        pair["first" if pair["ratio"] > 1 else "second"]
        for pair in found["scale_tests"]
        if pair["adjusted_pvalue"] <= LEVEL
    ]
    return next((x for x in winners if winners.count(x) == len(found["groups"]) - 1), None)
