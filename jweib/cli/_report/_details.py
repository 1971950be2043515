"""The sections below the first screen. One that has nothing to say gives no pieces."""

import math
from collections.abc import Iterator
from typing import Any

from jweib.cli._analysis import Answer
from jweib.cli._report import _figures as figures
from jweib.cli._report._evidence import misfits, rejects
from jweib.cli._report._findings import Findings
from jweib.cli._report._html import Folded, Piece, Subheading
from jweib.cli._report._rivals import CLEAR_GAIN, too_many_rows
from jweib.cli._report._verdict import (
    RIVALS,
    adequacy,
    better_rivals,
    difference,
    trend,
    trend_of,
)
from jweib.cli._report._words import (
    GAMMA,
    Units,
    amount,
    count,
    in_greek,
    listed,
    p_is,
    percent,
    reason,
    sentence,
    span,
)
from jweib.model._cautions import FRACTIONS, TIES
from jweib.plot._laws import components, describe_law
from jweib.reading._read import Reading

_MOST_ROWS, _MOST_OPEN_ROWS = 2000, 60
_NONE = amount(math.nan)
_METHODS = {
    "exact": "exact",
    "rstar": "by the corrected likelihood ratio, r*",
    "likelihood": "by the likelihood ratio, and approximate",
    "fiducial": "fiducial",
    "wald": "Wald's, and approximate",
    "bootstrap": "by bootstrap",
}


def _life_name(row: Answer, units: Units) -> str:
    return units.heading(f"B{100 * row['at']:g} life")


def _bounds(table: Answer, found: Findings, units: Units) -> Iterator[Piece]:
    if "error" in table:
        yield f"There are no bounds: {reason(table['error'])}."
        return
    level = percent(found.settings.confidence_level)
    rows = [["", "Estimate", f"At least ({level}, one-sided)", f"Between ({level}, two-sided)"]]
    if shape := table.get("shape"):
        rows.append(["Shape β (beta)", amount(shape["estimate"], 3), "", span(shape)])
    ages = [(units.heading("Scale η (eta)"), table["scale"])] if "scale" in table else []
    for name, row in (*ages, *((_life_name(row, units), row) for row in table["lives"])):
        estimate = amount(row["estimate"]) if found.whole["failures"] else _NONE
        lowest = amount(max(row["at_least"], 0), down=True)
        rows.append([name, estimate, lowest, span({**row, "low": max(row["low"], 0)}, 4)])
    for row in table["reliability"]:
        estimate = percent(row["estimate"]) if found.whole["failures"] else _NONE
        ends = (
            percent(row["at_least"], down=True),
            f"{percent(row['low'])} to {percent(row['high'])}",
        )
        rows.append([f"Still working at {amount(row['at'], 12)} {units.name}", estimate, *ends])
    yield rows


def _method(table: Answer) -> str:
    return f" The bounds are {_METHODS[table['lives'][0]['method']]}." if table.get("lives") else ""


def _assumed(found: Findings, units: Units) -> Iterator[Piece]:
    if not (rows := found.whole["assumed"].get("rows")):
        return
    yield (
        "The data do not fix the shape β, so each row assumes one (Weibayes). Take it from earlier"
        " failures of the same kind: 1 is a constant failure rate, and more is wear. Each figure is"
        f" a one-sided {percent(found.settings.confidence_level)} lower bound."
    )
    head = ["Shape β (beta)", units.heading("Scale η (eta)")]
    head += [_life_name(life, units) for life in rows[0]["lives"]]
    head += [f"Still working at {units(x['at'])}" for x in rows[0]["reliability"]]
    body = [
        [
            amount(row["shape"]),
            *(amount(x["at_least"], down=True) for x in (row["scale"], *row["lives"])),
            *(percent(x["at_least"], down=True) for x in row["reliability"]),
        ]
        for row in rows
    ]
    yield [head, *body]


def lives(found: Findings, units: Units) -> Iterator[Piece]:
    """The numbers of whatever the answers rest on."""
    meaning = "A B-life is the age by which that percentage of units has failed."
    if found.basis == "nothing":
        yield from _assumed(found, units)
    elif found.basis == "groups":
        tables = found.groups["tables"]
        for label, table in tables.items():
            yield Subheading(f"Group {label}")
            yield from _bounds(table, found, units)
        yield from [meaning] if tables else []
    elif found.basis == "modes":
        yield from _bounds(found.modes["table"], found, units)
        yield f"{meaning} These are of a unit that faces every mode.{_method(found.modes['table'])}"
    else:
        table, known, law = found.whole["table"], found.settings.shape, found.whole["law"]
        yield from _bounds(table, found, units)
        text = f"{meaning} The scale η is the age by which 63.2% have."
        text += f" The shape β is assumed to be {known:g}." if known else ""
        if law is not None:
            mean = units(float(law.mean()))
            text += f" The fit is by maximum likelihood, and its mean life is {mean}."
        yield text + _method(table)


def _shape_cell(estimate: float, bounds: Answer | None) -> str:
    return amount(estimate, 3) + (f" ({span(bounds)})" if bounds else "")


def modes(found: Findings, units: Units) -> Iterator[Piece]:
    if "error" in found.modes:
        yield f"The modes have no fit: {reason(found.modes['error'])}."
    if "rows" not in found.modes:
        return
    level, test = percent(found.settings.confidence_level), found.modes["test"]
    head = ["Mode", "Failures", f"Shape β ({level} bounds)", units.heading("Scale η")]
    rows = [[*head, units.heading("B10 of this mode alone"), "Wears out?"]]
    for row in found.modes["rows"]:
        alone = row["scale"] * (-math.log(0.9)) ** (1 / row["shape"])
        shape = _shape_cell(row["shape"], row["bounds"])
        wears = "Assumed" if found.settings.shape else trend(row["bounds"])
        cells = count(round(row["failures"], 1)), shape, amount(row["scale"]), amount(alone), wears
        rows.append([row["label"], *cells])
    yield rows
    yield (
        "A mode's own line is the life if every other mode were removed. That assumes independent"
        " modes, which the data cannot check."
    )
    if any(row["failures"] < 2 for row in found.modes["rows"]):
        yield "A mode with under two failures has a wild shape or none: merge it with another."
    if test:
        outcome = "differ" if rejects(test) else "are not shown to differ"
        yield (
            f"The shapes {outcome} ({p_is(test)}, by the likelihood ratio). Modes of one shape add"
            " up to one Weibull."
        )
    if found.basis == "modes":
        single = found.whole["b10"]["estimate"]
        yield f"One Weibull for all modes would put B10 at {units(single)}."
    else:
        yield figures.modes_paper(found, units)


def _lognormal_matters(found: Findings) -> bool:
    """Whether it is not ruled out, and undercuts a bound, or fits better and exceeds one."""
    rival = found.others.get("lognormal", {})
    if "law" not in rival or rival["gain"] < -CLEAR_GAIN:
        return False
    likelier = rival["gain"] > 0
    pairs = zip(rival["lives"], found.whole["table"].get("lives", ()), strict=False)
    return any(life < row["at_least"] or (likelier and life > row["high"]) for life, row in pairs)


def _parameters(law: Any) -> str:
    parts = [text.replace(": ", " with ") for text, _ in components(law)]
    return in_greek("; ".join(parts) or describe_law(law))


def other_models(found: Findings, units: Units) -> Iterator[Piece]:
    better, whole = better_rivals(found.others), found.whole
    shown = better or ([found.others["lognormal"]] if _lognormal_matters(found) else [])
    if not shown:
        if found.others and misfits(whole):
            yield (
                "With so many rows, testing other models takes minutes; give --resamples 199."
                if too_many_rows(found.data, found.settings)
                else "No other model was shown to fit better. Look in the plot for stray points."
            )
        return
    yield (
        "To fit significantly better than one Weibull does not prove a model right. Go also by"
        " what is known of how the units fail."
        if better
        else "The data do not rule out a lognormal law, and it puts a life outside the Weibull's"
        " bounds. That life depends on the choice of law more than on the data."
    )
    percents = found.settings.percents
    head = [units.heading(f"B{p:g}") for p in percents]
    own = [amount(float(whole["law"].quantile(p / 100))) for p in percents]
    rows = [["Model", *head, "Log-likelihood gained", "Test against one Weibull"]]
    rows.append([f"One Weibull: {_parameters(whole['law'])}", *own, "", ""])
    for rival in shown:
        ages = ["never" if x == math.inf else amount(x) for x in rival["lives"]]
        tested = not math.isnan(rival.get("pvalue", math.nan))
        name = sentence(RIVALS[rival["name"]]).removesuffix(".")
        gain = f"{rival['loglik'] - whole['loglik']:.1f}"
        described = _parameters(rival["law"]).removeprefix("lognormal, ")
        rows.append([f"{name}: {described}", *ages, gain, p_is(rival) if tested else _NONE])
    yield rows
    if flags := [f"--model {x['name']}" for x in shown if x["name"] != "three"]:
        yield f"For bounds, run jweib fit with {' or '.join(flags)}."
    yield figures.rivals_paper(found.data, [whole["law"], *(x["law"] for x in shown)], units)


def three_parameters(found: Findings, units: Units) -> Iterator[Piece]:
    if not (three := found.others.get("three")):
        return
    law = three["law"]
    test = (
        f" Its test of fit does not reject it ({p_is(three['gof'])})."
        if "pvalue" in three["gof"]
        else ""
    )
    yield (
        f"With a third parameter, nothing fails before {units(float(law.loc))} (the location"
        f" {GAMMA}). From then on the shape β is {amount(float(law.shape), 3)}"
        f" and the scale η is {units(float(law.scale))}.{test} Rely on it only if there is a"
        f" physical reason for a failure-free period.{_method(three['table'])}"
    )
    yield from _bounds(three["table"], found, units)


def curves(found: Findings, units: Units) -> Iterator[Piece]:
    if found.basis == "groups" or found.whole.get("law") is not None:
        yield figures.curves(found, units)


def _group_row(label: str, own: Answer, known: float | None) -> list[str]:
    row = [label, count(own["n"]), count(own["failures"])]
    if own.get("law") is None:
        bound = amount(own["b10"]["at_least"], down=True) if "b10" in own else _NONE
        return [*row, "no fit", _NONE, _NONE, bound, _NONE, _NONE]
    law, b10 = own["law"], own["b10"]
    return [
        *row,
        _shape_cell(float(law.shape), own["shape"]),
        amount(float(law.scale)),
        amount(b10["estimate"]),
        amount(b10["at_least"], down=True),
        "Assumed" if known else trend_of(own),
        adequacy(own, {}).answer,
    ]


def _pairs(test: Answer, level: str) -> Iterator[Piece]:
    shapes = test["equal_shape"]
    if rejects(shapes):
        yield f"The shapes differ ({p_is(shapes)}), so no one ratio compares the lives."
        return
    common = amount(test["pooled"]["shape"], 3)
    yield (
        f"The data allow one shape for all, β = {common} ({p_is(shapes)}). At a common shape, the"
        " ratio of two scales is the ratio of every B-life."
    )
    adjusted = " (Holm's adjustment)" * (len(test["scale_tests"]) > 1)
    rows = [["Ratio of lives", "Estimate", f"Between ({level})", f"Test{adjusted}", "Differ?"]]
    for pair in test["scale_tests"]:
        own = {"pvalue": pair["adjusted_pvalue"]}
        cells = amount(pair["ratio"], 3), span(pair), p_is(own)
        answer = "Yes" if rejects(own) else "Cannot tell"
        rows.append([f"{pair['first']} / {pair['second']}", *cells, answer])
    yield rows


def groups(found: Findings, units: Units) -> Iterator[Piece]:
    if not found.groups:
        return
    level, verdict = percent(found.settings.confidence_level), difference(found.groups)
    yield f"Do they differ? {verdict.answer}. {verdict.why}"
    head = ["Group", "Units", "Failures", f"Shape β ({level} bounds)", units.heading("Scale η")]
    head += [units.heading("B10"), f"At least ({level})", "Wears out?", "Fits?"]
    own = found.groups["own"]
    yield [head, *(_group_row(x, own[x], found.settings.shape) for x in own)]
    if pairs := found.groups["pairs"]:
        if left_out := found.groups["left_out"]:
            yield f"The comparison that follows has to leave out {listed(left_out)}."
        yield from _pairs(pairs, level)
    if found.basis != "groups" and any(x.get("law") is not None for x in own.values()):
        yield figures.groups_paper(found.groups, units)


def forecast(found: Findings, units: Units) -> Iterator[Piece]:
    level, warranty = percent(found.settings.confidence_level), found.settings.warranty
    rows = [["Within a further", "Units at risk", "Failures expected", f"Between ({level})"]]
    notes = []
    for each in found.forecasts:
        group = f", group {each['label']}" if each["label"] else ""
        if "error" in each:
            notes.append(f"No forecast{group}: {reason(each['error']).partition('; ')[0]}.")
            continue
        cells = count(each["at_risk"]), amount(each["expected"], 3), span(each, 12)
        rows.append([f"{amount(each['horizon'], 12)} {units.name}".rstrip() + group, *cells])
        said = [reason(text) for text in each["warnings"] if text not in (FRACTIONS, TIES)]
        notes += [f"Caution{group}: {text}." for text in said]
    if len(rows) > 1:
        limit = f" Failures after the age of {units(warranty)} do not count." if warranty else ""
        yield (
            "Failures among the units that still run, if none is replaced. The bounds allow for"
            f" chance and for the uncertainty of the fit.{limit}"
        )
        yield rows
        if found.basis == "modes" or (misfits(found.whole) and found.basis == "weibull"):
            notes.append("The forecast assumes one Weibull, which is not enough for these data.")
    yield from dict.fromkeys(notes)


def data_as_read(reading: Reading) -> Iterator[Piece]:
    rows = reading.rows
    columns: dict[str, Any] = {"Line": reading.lines, "Group": reading.labels}
    columns["Time" if rows.upper is None else "Working at"] = rows.time
    columns |= {"Failed by": rows.upper, "Watched from": rows.entry, "Count": rows.count}
    if rows.upper is None:
        columns["Status"] = [
            "failed" if x else "suspended" for x in reading.data().event[:_MOST_ROWS]
        ]
    columns["Mode"] = reading.modes
    shown = {name: cells[:_MOST_ROWS] for name, cells in columns.items() if cells is not None}
    body = [list(map(_cell, row)) for row in zip(*shown.values(), strict=True)]
    total = len(reading.lines)
    summary = (
        f"All {count(total, 'row')}"
        if total <= _MOST_ROWS
        else f"The first {_MOST_ROWS:,} of {total:,} rows (all were used)"
    )
    yield Folded(summary, [list(shown), *body], total <= _MOST_OPEN_ROWS)


def _cell(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return f"{value:.15g}" if math.isfinite(value) else _NONE
