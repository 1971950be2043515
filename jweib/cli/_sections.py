"""The analyses as headings, sentences and tables, as the terminal shows them."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from jweib.cli._analysis import LEVEL, Answer, longest_lived, totals
from jweib.cli._console import in_flags, printable
from jweib.estimation._options import METHOD_NAMES
from jweib.inference._options import STATISTICS
from jweib.inference.bounds._fiducial import UNTIED
from jweib.reading._read import Reading

_ESTIMATES = "shape", "scale", "loc", "mean", "loglik"
_FEW_FAILURES = (
    "With few failures this method errs more often than stated; {flag} calibrated holds each tail."
)

Block = str | list[list[str]]
"""A sentence, or a table whose first row is its head."""


class Section(NamedTuple):
    heading: str
    blocks: Iterable[Block]
    """They may come one by one, as the parts behind them get ready."""


def number(value: Any) -> str:
    """Five significant digits."""
    if value is None or math.isnan(value):
        return "-"
    if value == 0 or 1e4 <= abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value:#.5g}".removesuffix(".")


def pvalue_text(value: float) -> str:
    return f"{value:.3f}" if value >= 0.001 else f"{value:.1g}"


def _reliability(value: float) -> str:
    """Enough digits to show how far it is from 1."""
    nines = -math.floor(math.log10(1 - value)) if 0.99 < value < 1 else 0
    return f"{value:.{min(nines + 3, 16)}f}" if nines else number(value)


def reading_section(reading: Reading) -> Section:
    count = totals(reading.data())
    heading = f"{reading.source}: {count['n']:,} units, {count['failures']:,} failures"
    doubts = [f"Warning: {doubt}." for doubt in reading.doubts]
    return Section(heading, [f"Read with {'; '.join(reading.notes)}.", *doubts])


def left_out(test: Answer) -> list[Block]:
    failed = test.get("failed_resamples")
    return [f"{failed:,} resamples had no estimate and were left out."] if failed else []


def _gof_sentences(test: Answer) -> list[Block]:
    if "error" in test:
        return [f"No test of fit: {test['error']}."]
    how = f"{test['n_resamples']:,} resamples" if test["method"] == "bootstrap" else "limit law"
    verdict = "rejected" if test["pvalue"] <= LEVEL else "not rejected"
    figures = f"{STATISTICS[test['statistic_name']]} = {test['statistic']:.4f}"
    figures += f", p = {pvalue_text(test['pvalue'])}"
    return [f"Goodness of fit: {figures} ({how}): {verdict} at the 5% level.", *left_out(test)]


def _with_flag(message: str) -> str:
    return re.sub(r"(?<=use )(?:method=)?'(\w+)'|method='(\w+)'", r"--bounds \1\2", message)


def _parameter_name(ends: Answer) -> str:
    name = ends["name"].replace("_", " ")
    return name if ends["component"] is None else f"{name} of {ends['component']}"


def bounds_blocks(bounds: Answer) -> list[Block]:
    if "error" in bounds:
        return [f"No bounds: {_with_flag(bounds['error'])}."]
    level = f"{100 * bounds['confidence_level']:g}%"
    rows = [(name, bounds[name], number) for name in ("shape", "scale") if bounds.get(name)]
    rows += [(_parameter_name(ends), ends, number) for ends in bounds.get("parameters", ())]
    rows += [(f"B{life['percent']:g} life", life, number) for life in bounds["b_lives"]]
    rows += [(f"reliability at {r['time']:g}", r, _reliability) for r in bounds["reliability"]]
    head = [f"{bounds['method']} bounds", "estimate", f"{level} low", f"{level} high"]
    body = [
        [name, *(show(ends[k]) for k in ("estimate", "low", "high"))] for name, ends, show in rows
    ]
    cautions = {
        "At a shape of 2 or less, these bounds may cover less often than stated.": bounds.get(
            "irregular"
        )
        and bounds["method"] == "bootstrap",
        f"{UNTIED[0].upper()}{UNTIED[1:]}.": bounds.get("untied"),
        "If lives cannot be negative, read a bound below 0 as 0.": bounds["method"] == "fiducial"
        and any(life["low"] < 0 for life in bounds["b_lives"]),
        _FEW_FAILURES.format(flag="--bounds"): bounds.get("few_failures"),
    }
    return [[head, *body], *(caution for caution, applies in cautions.items() if applies)]


def _estimates(fit: Answer, *names: str) -> Block:
    return [list(names), [number(fit[name]) for name in names]]


def _two_parameter_blocks(two: Answer) -> Iterator[Block]:
    yield _estimates(two, *_ESTIMATES)
    yield from bounds_blocks(two["bounds"])
    if two["method"] != "mle":
        yield "The bounds, the estimates beside them and the test use maximum likelihood."
    yield from _gof_sentences(two["gof"])


def _three_parameter_blocks(three: Answer) -> Iterator[Block]:
    if "error" in three:
        yield f"No estimate: {in_flags(three['error'])}."
        yield from bounds_blocks(three["bounds"]) if "bounds" in three else ()
        return
    limit = ("gumbel_loc", "gumbel_scale", "mean", "loglik")
    yield three["description"]
    yield _estimates(three, *(limit if math.isinf(three["shape"]) else _ESTIMATES))
    if "bounds" in three:
        yield from bounds_blocks(three["bounds"])
    yield from _gof_sentences(three["gof"])


def fit_sections(fits: Answer) -> Iterator[Section]:
    if two := fits["two_parameter"]:
        yield Section(
            f"Two-parameter fit ({METHOD_NAMES[two['method']]})", _two_parameter_blocks(two)
        )
    yield Section("Three-parameter fit", _three_parameter_blocks(fits["three_parameter"]))


def test_sections(tests: Answer) -> Iterator[Section]:
    if tests["gof"]:
        first = tests["gof"][0]
        rows = [
            [STATISTICS[t["statistic_name"]], f"{t['statistic']:.4f}", pvalue_text(t["pvalue"])]
            for t in tests["gof"]
        ]
        heading = f"Goodness of fit with {tests['parameters']} parameters ({first['method']})"
        yield Section(heading, [[["statistic", "value", "p"], *rows], *left_out(first)])
    if shape := tests["shape_test"]:
        row = [number(shape["estimate"]), number(shape["statistic"]), pvalue_text(shape["pvalue"])]
        heading = (
            f"Test that the shape is {shape['shape']:g} ({shape['method']}, {shape['alternative']})"
        )
        advice = [_FEW_FAILURES.format(flag="--method")] * shape["few_failures"]
        yield Section(heading, [[["estimate", "statistic", "p"], row], *advice])
    if entropy := tests["entropy_test"]:
        table = [["statistic", "p"], [number(entropy["statistic"]), pvalue_text(entropy["pvalue"])]]
        yield Section("Entropy test with 3 parameters", [table, *left_out(entropy)])


def _comparison_blocks(comparison: Answer) -> Iterator[Block]:
    shapes, pooled = comparison["equal_shape"], comparison["pooled"]
    rows = [
        [g["label"], str(g["n"]), str(g["failures"]), *map(number, (g["shape"], g["scale"], scale))]
        for g, scale in zip(comparison["groups"], pooled["scales"], strict=True)
    ]
    head = ["group", "units", "failures", "shape", "scale", "scale at common shape"]
    yield [head, *rows]
    if shapes["pvalue"] <= LEVEL:
        verdict = "The shapes differ, so what follows, which assumes one shape, may mislead."
    else:
        verdict = f"The data allow a common shape, estimated as {number(pooled['shape'])}."
    yield f"Equal shapes: p = {pvalue_text(shapes['pvalue'])}. {verdict}"
    yield from left_out(shapes)
    if (pairs := comparison["scale_tests"]) is None:
        yield "There are too many groups to test every pair; compare ten or fewer."
    else:
        level = f"{100 * comparison['confidence_level']:g}%"
        head = ["ratio of scales", "estimate", f"{level} low", f"{level} high", "p", "p (Holm)"]
        rows = [
            [
                f"{p['first']} / {p['second']}",
                *(number(p[k]) for k in ("ratio", "low", "high")),
                pvalue_text(p["pvalue"]),
                pvalue_text(p["adjusted_pvalue"]),
            ]
            for p in pairs
        ]
        yield [row[: 6 if len(pairs) > 1 else 5] for row in (head, *rows)]
        yield from left_out({"failed_resamples": sum(p["failed_resamples"] for p in pairs)})
    if (longest := longest_lived(comparison)) is None:
        yield "No group is shown to outlast every other."
    else:
        yield f"Longest-lived, against every other at the 5% level: {longest}."


def comparison_sections(comparison: Answer) -> Iterator[Section]:
    yield Section("Comparison of groups", _comparison_blocks(comparison))


def _table_text(rows: list[list[str]]) -> str:
    table = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in table)
    return "\n".join("    " + "   ".join(cells) for cells in lines)


def text_pieces(sections: Iterable[Section], *, first: bool = False) -> Iterator[str]:
    """Each heading and block as text. A blank line goes before a heading, unless it is `first`."""
    for index, (heading, blocks) in enumerate(sections):
        yield ("" if first and not index else "\n") + printable(heading)
        for block in blocks:
            yield f"  {printable(block)}" if isinstance(block, str) else _table_text(block)
