"""`jweib regress`: the effect of each condition, the life in use, and the life-stress plot."""

import argparse
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jweib.cli._analysis import SCALE_FRACTION, Answer, Record, Settings, ends_at, or_reason, totals
from jweib.cli._conditions import Condition, Term, matrix_of, terms_and_uses
from jweib.cli._console import waiting
from jweib.cli._destination import write_figure
from jweib.cli._parts import Parts, start
from jweib.cli._warnings import with_warnings
from jweib.inference._options import RegressionMethod
from jweib.inference._regress import RegressionResult, regress
from jweib.model._data import LifeData
from jweib.plot._life_stress import StressFit, draw_life_stress
from jweib.reading._read import Reading
from jweib.runtime._errors import DataError, FitError, gathering_warnings
from jweib.runtime._extras import require

_MOST_TESTED = 20  # conditions that are listed
_QUANTITIES = {
    "arrhenius": "activation_energy",
    "power": "exponent",
    "linear": "life_factor",
    "category": "life_factor",
}


def _coefficients(terms: Sequence[Term]) -> Iterator[tuple[Term, str | None]]:
    for term in terms:
        yield from ((term, level) for level in ([None] if term.axis else term.tested[1:]))


def _exp(ends: Record) -> Record:
    with np.errstate(over="ignore"):
        return {name: float(np.exp(value)) for name, value in ends.items()}


class _Model:
    """A fit, with what is needed to bound its quantities and to name its conditions."""

    def __init__(
        self, data: LifeData, terms: list[Term], settings: Settings, method: RegressionMethod
    ) -> None:
        self.data, self.terms, self.settings, self.method = data, terms, settings, method
        self.matrix = np.hstack([term.coded(term.column.values) for term in terms])
        names = [
            term.column.name + ("" if level is None else f"={level}")
            for term, level in _coefficients(terms)
        ]
        if len(set(names)) < len(names):
            raise DataError("two columns of the model have one header; rename one")
        with waiting("Fitting the model"), gathering_warnings():
            table = dict(zip(names, self.matrix.T, strict=True))
            self.fit: RegressionResult = regress(data, table, shape=settings.shape)

    def bounds(self, conditions: Any, of: Any, at: Any = None) -> Any:
        level = self.settings.confidence_level
        return self.fit.interval(conditions, of, at=at, confidence_level=level, method=self.method)

    def named(self, condition: Condition) -> Record:
        return {term.column.name: x for term, x in zip(self.terms, condition, strict=True)}

    def factors(self, use: np.ndarray, tested: np.ndarray) -> list[Record]:
        """The log of an acceleration factor is a contrast of the coefficients."""
        gaps = use - tested
        differs, level = gaps.any(axis=1), self.settings.confidence_level
        contrasts = np.pad(np.where(differs[:, None], gaps, 1), ((0, 0), (1, 0)))
        ends = self.fit._bounds(contrasts, "coef", None, level, "two-sided", self.method)
        same = dict.fromkeys(("estimate", "low", "high"), 1.0)
        return [_exp(ends_at(ends, i)) if differs[i] else same for i in range(len(gaps))]


def _effects(model: _Model) -> Record:
    coef, effects = model.bounds(None, "coef"), []
    for index, (term, level) in enumerate(_coefficients(model.terms)):
        kind, ends = term.column.kind, ends_at(coef, index)
        effect: Record = {
            "column": term.column.name,
            "relation": kind,
            "quantity": _QUANTITIES[kind],
        }
        if kind == "arrhenius" and term.axis:
            effect["temperature_unit"] = term.axis.unit
        if kind == "category":
            effect |= {"level": level, "base": term.tested[0]}
        effects.append(effect | (ends if kind in ("arrhenius", "power") else _exp(ends)))
    shape = None if model.settings.shape else ends_at(model.bounds(None, "shape"))
    header = {"method": coef.method, "confidence_level": model.settings.confidence_level}
    return header | {"shape": shape, "effects": effects}


def _tested(model: _Model) -> tuple[list[Condition], list[Record]]:
    """Each distinct condition of the test, unless they are too many to list."""
    live = np.flatnonzero(model.data.count)
    _, first, group = np.unique(model.matrix[live], axis=0, return_index=True, return_inverse=True)
    if len(first) > _MOST_TESTED:
        return [], []
    columns = (term.column.values[live[first]].tolist() for term in model.terms)
    found = list(zip(*columns, strict=True))
    scales = model.fit.predict(model.matrix[live[first]]).scale
    records = [
        {"conditions": model.named(condition)}
        | totals(model.data[live[group.ravel() == index]])
        | {"scale": float(scales[index])}
        for index, condition in enumerate(found)
    ]
    order = sorted(range(len(found)), key=found.__getitem__)
    return [found[i] for i in order], [records[i] for i in order]


def _in_use(model: _Model, use: Condition, tested: list[Condition]) -> Record:
    settings, row = model.settings, matrix_of(model.terms, [use])
    ages = model.bounds(row, "quantile", [SCALE_FRACTION, *np.divide(settings.percents, 100)])
    surviving = model.bounds(row, "reliability", settings.at) if settings.at else None
    factors = model.factors(row, matrix_of(model.terms, tested)) if tested else []
    return {
        "method": ages.method,
        "confidence_level": settings.confidence_level,
        "scale": ends_at(ages, (0, 0)),
        "b_lives": [
            {"percent": p, **ends_at(ages, (0, i))} for i, p in enumerate(settings.percents, 1)
        ],
        "reliability": [
            {"time": t, **ends_at(surviving, (0, i))} for i, t in enumerate(settings.at)
        ],
        "acceleration": [
            {"conditions": model.named(condition), **ends}
            for condition, ends in zip(tested, factors, strict=True)
        ],
    }


def _extrapolations(model: _Model, use: Condition) -> list[str]:
    failed, found = model.data.event * model.data.count > 0, []
    for term, value in zip(model.terms, use, strict=True):
        seen, name = term.column.values[failed], term.column.name
        if term.axis is not None and not seen.min() <= value <= seen.max():
            found.append(
                f"{name} = {value:g} is an extrapolation, as units failed only from {seen.min():g}"
                f" to {seen.max():g}. The bounds assume that the same relation, shape and way of"
                " failing hold there, which these data cannot show"
            )
    return found


def _plot(path: Path, model: _Model, uses: list[Condition]) -> Record:
    """Against the first stress. The model moves each life to one value of the other terms."""
    (first, *others), data = model.terms, model.data
    usual = (np.median(t.column.values) if t.axis else t.tested[0] for t in model.terms)
    base = uses[0] if uses else tuple(usual)
    held = matrix_of(model.terms, [base])[0, 1:]
    move = np.exp((held - model.matrix[:, 1:]) @ model.fit.coef[1:])
    sample = LifeData.intervals(data.time * move, data.upper * move, data.count)
    marked = np.unique([use[0] for use in uses])
    percents = sorted(model.settings.percents, key=lambda percent: percent != 10)
    assert first.axis is not None
    figure = require("matplotlib.figure", "plot", "--plot").Figure((7, 5), layout="constrained")
    ax, fit = figure.subplots(), StressFit(model.fit, first.axis, held.tolist())
    with waiting("Drawing the plot"), gathering_warnings():
        level = model.settings.confidence_level
        draw_life_stress(
            ax, fit, sample, first.column.values, marked, percents, level, model.method
        )
        ax.set_xlabel(first.column.name, parse_math=False)
        if others:
            rest = describe(dict(list(model.named(base).items())[1:]))
            ax.set_title(f"Lives adjusted to {rest}", parse_math=False, fontsize="medium")
        write_figure(path, figure)
    return {"output": str(path)}


def describe(conditions: Record) -> str:
    shown = {name: x if isinstance(x, str) else f"{x:g}" for name, x in conditions.items()}
    return ", ".join(f"{name} = {value}" for name, value in shown.items())


def _later(label: str, compute: Any) -> Any:
    return start(label, lambda: with_warnings(lambda: or_reason(compute))[0])


def _refuse_idle_levels(terms: list[Term], data: LifeData) -> None:
    """Name the usual reasons why the likelihood has no maximum."""
    failed = data.event * data.count > 0
    for term in terms if failed.any() else ():
        seen, name = set(term.column.values[failed].tolist()), term.column.name
        if term.axis is None and (idle := [x for x in term.tested if x not in seen]):
            raise FitError(
                f"no unit with {name} = {idle[0]} failed, so that label's life has no estimate;"
                " merge it with another, or leave its rows out"
            )
        if seen in ({term.tested[0]}, {term.tested[-1]}):
            raise FitError(
                f"units failed only at {name} = {min(seen):g}, so its effect has no estimate; that"
                " takes failures at two levels"
            )


def compute(args: argparse.Namespace, readings: list[Reading], settings: Settings) -> Answer:
    reading, data = readings[0], readings[0].data()
    if args.plot:
        require("matplotlib", "plot", "--plot")
    terms, uses = terms_and_uses(args, reading.covariates, reading.rows.count)
    _refuse_idle_levels(terms, data)
    model = _Model(data, terms, settings, args.bounds or "calibrated")
    conditions, tested = _tested(model)
    record = totals(data) | {"shape": float(model.fit.shape), "loglik": float(model.fit.loglik)}
    record |= {"bounds": _later("Finding the bounds", lambda: _effects(model)), "tested": tested}
    record["use"] = [
        Parts(
            {
                "conditions": model.named(use),
                "bounds": _later(
                    "Finding the life in use", partial(_in_use, model, use, conditions)
                ),
                "warnings": _extrapolations(model, use),
            }
        )
        for use in uses
    ]
    if args.plot:
        record["plot"] = or_reason(lambda: _plot(args.plot, model, uses))
    return Parts(record)
