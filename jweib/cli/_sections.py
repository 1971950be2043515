"""The analyses as headings, sentences and tables, which the terminal and the report both show."""

import math
from typing import Any, NamedTuple

from jweib.cli._analysis import Record
from jweib.estimation._fit import METHOD_NAMES
from jweib.inference._edf import STATISTICS

_ESTIMATES = "shape", "scale", "loc", "mean", "loglik"

Block = str | list[list[str]]
"""A sentence, or a table whose first row is its head."""


class Section(NamedTuple):
    heading: str
    blocks: list[Block]


def number(value: Any) -> str:
    """Five significant digits."""
    if value is None or math.isnan(value):
        return "-"
    if value == 0 or 1e4 <= abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value:#.5g}".removesuffix(".")


def _pvalue(value: float) -> str:
    return f"{value:.3f}" if value >= 0.001 else f"{value:.1g}"


def _reliability(value: float) -> str:
    """Enough digits to show how far it is from 1."""
    nines = -math.floor(math.log10(1 - value)) if 0.99 < value < 1 else 0
    return f"{value:.{min(nines + 3, 16)}f}" if nines else number(value)


def _left_out(test: Record) -> list[Block]:
    failed = test.get("failed_resamples")
    return [f"{failed:,} resamples had no estimate and were left out."] if failed else []


def _gof_sentences(test: Record) -> list[Block]:
    if "error" in test:
        return [f"No test of fit: {test['error']}."]
    how = f"{test['n_resamples']:,} resamples" if test["method"] == "bootstrap" else "limit law"
    verdict = "rejected" if test["pvalue"] <= 0.05 else "not rejected"
    figures = f"{STATISTICS[test['statistic_name']]} = {test['statistic']:.4f}"
    figures += f", p = {_pvalue(test['pvalue'])}"
    return [f"Goodness of fit: {figures} ({how}): {verdict} at the 5% level.", *_left_out(test)]


def bounds_blocks(bounds: Record) -> list[Block]:
    if "error" in bounds:
        return [f"No bounds: {bounds['error']}."]
    level = f"{100 * bounds['confidence_level']:g}%"
    rows = [(name, bounds[name], number) for name in ("shape", "scale") if bounds.get(name)]
    rows += [(f"B{life['percent']:g} life", life, number) for life in bounds["b_lives"]]
    rows += [(f"reliability at {r['time']:g}", r, _reliability) for r in bounds["reliability"]]
    head = [f"{bounds['method']} bounds", "estimate", f"{level} low", f"{level} high"]
    body = [
        [name, *(show(ends[k]) for k in ("estimate", "low", "high"))] for name, ends, show in rows
    ]
    caution = "At a shape of 2 or less, these bounds may cover less often than stated."
    return [[head, *body], *([caution] if bounds.get("irregular") else [])]


def _estimates(fit: Record, *names: str) -> Block:
    return [list(names), [number(fit[name]) for name in names]]


def _two_parameter_section(two: Record) -> Section:
    blocks = [_estimates(two, *_ESTIMATES), *bounds_blocks(two["bounds"])]
    if two["method"] != "mle":
        blocks.append("The bounds, the estimates beside them and the test use maximum likelihood.")
    heading = f"Two-parameter fit ({METHOD_NAMES[two['method']]})"
    return Section(heading, blocks + _gof_sentences(two["gof"]))


def _three_parameter_blocks(three: Record) -> list[Block]:
    if "error" in three:
        return [f"No estimate: {three['error']}."]
    limit = ("gumbel_loc", "gumbel_scale", "mean", "loglik")
    estimates = _estimates(three, *(limit if math.isinf(three["shape"]) else _ESTIMATES))
    bounds = bounds_blocks(three["bounds"]) if "bounds" in three else []
    return [three["description"], estimates, *bounds, *_gof_sentences(three["gof"])]


def fit_sections(fits: Record) -> list[Section]:
    three = Section("Three-parameter fit", _three_parameter_blocks(fits["three_parameter"]))
    return (
        [_two_parameter_section(fits["two_parameter"]), three] if fits["two_parameter"] else [three]
    )


def test_sections(tests: Record) -> list[Section]:
    sections = []
    if tests["gof"]:
        first = tests["gof"][0]
        rows = [
            [STATISTICS[t["statistic_name"]], f"{t['statistic']:.4f}", _pvalue(t["pvalue"])]
            for t in tests["gof"]
        ]
        heading = f"Goodness of fit with {tests['parameters']} parameters ({first['method']})"
        sections.append(Section(heading, [[["statistic", "value", "p"], *rows], *_left_out(first)]))
    if shape := tests["shape_test"]:
        row = [number(shape["estimate"]), number(shape["statistic"]), _pvalue(shape["pvalue"])]
        heading = (
            f"Test that the shape is {shape['shape']:g} ({shape['method']}, {shape['alternative']})"
        )
        sections.append(Section(heading, [[["estimate", "statistic", "p"], row]]))
    if entropy := tests["entropy_test"]:
        table = [["statistic", "p"], [number(entropy["statistic"]), _pvalue(entropy["pvalue"])]]
        sections.append(Section("Entropy test with 3 parameters", [table, *_left_out(entropy)]))
    return sections


def comparison_sections(comparison: Record) -> list[Section]:
    shapes, pooled, pairs = (comparison[k] for k in ("equal_shape", "pooled", "scale_tests"))
    rows = [
        [g["label"], str(g["n"]), str(g["failures"]), *map(number, (g["shape"], g["scale"], scale))]
        for g, scale in zip(comparison["groups"], pooled["scales"], strict=True)
    ]
    head = ["group", "units", "failures", "shape", "scale", "scale at common shape"]
    blocks: list[Block] = [[head, *rows]]
    if shapes["pvalue"] <= 0.05:
        verdict = "The shapes differ, so what follows, which assumes one shape, may mislead."
    else:
        verdict = f"The data allow a common shape, estimated as {number(pooled['shape'])}."
    blocks += [f"Equal shapes: p = {_pvalue(shapes['pvalue'])}. {verdict}", *_left_out(shapes)]
    if pairs is None:
        blocks.append("There are too many groups to test every pair; compare ten or fewer.")
    else:
        level = f"{100 * comparison['confidence_level']:g}%"
        head = ["ratio of scales", "estimate", f"{level} low", f"{level} high", "p", "p (Holm)"]
        rows = [
            [
                f"{p['first']} / {p['second']}",
                *(number(p[k]) for k in ("ratio", "low", "high")),
                _pvalue(p["pvalue"]),
                _pvalue(p["adjusted_pvalue"]),
            ]
            for p in pairs
        ]
        blocks.append([row[: 6 if len(pairs) > 1 else 5] for row in (head, *rows)])
        blocks += _left_out({"failed_resamples": sum(p["failed_resamples"] for p in pairs)})
    blocks.append(f"Largest estimated scale: {comparison['best']}.")
    return [Section("Comparison of groups", blocks)]


def printable(text: str) -> str:
    """Text from a file cannot move a terminal's cursor or start a new line."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def as_text(sections: list[Section]) -> str:
    lines = []
    for heading, blocks in sections:
        lines += ["", printable(heading)]
        for block in blocks:
            if isinstance(block, str):
                lines.append(f"  {printable(block)}")
                continue
            table = [list(map(printable, row)) for row in block]
            widths = [max(map(len, column)) for column in zip(*table, strict=True)]
            for row in table:
                cells = [row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]
                lines.append("    " + "   ".join(cells))
    return "\n".join(lines[1:])
