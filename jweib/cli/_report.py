"""The self-contained HTML report."""

import base64
import io
import os
import warnings
from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

from jweib import plot as plots
from jweib.cli import _analysis as analysis
from jweib.cli._console import waiting
from jweib.cli._sections import (
    Block,
    Section,
    bounds_blocks,
    comparison_sections,
    fit_sections,
    reading_section,
)
from jweib.cli._verdict import cautions, favoured
from jweib.inference._options import Parameters
from jweib.model._data import rows_of
from jweib.reading._read import Reading
from jweib.runtime._errors import DataError, FitError
from jweib.runtime._extras import require

_MOST_ROWS = 2000
_MOST_PLOTTED_GROUPS = 10
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 62rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; margin-bottom: 0; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #d5dae1; }
.verdict { background: #eef4fb; border-left: 4px solid #1f77b4; padding: .7rem 1rem; }
.table { overflow-x: auto; }
table { border-collapse: collapse; margin: .8rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .8rem; text-align: right; border-bottom: 1px solid #e4e8ed;
  overflow-wrap: normal; }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
.plots { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(26rem, 100%), 1fr));
  gap: 1rem; }
figure { margin: 0; break-inside: avoid; } img { width: 100%; max-width: 40rem; }
figcaption { font-size: .9rem; color: #4a5566; }
"""


def _block(block: Block) -> str:
    if isinstance(block, str):
        return f"<p>{escape(block)}</p>"
    rows = (
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for row, tag in zip(block, ["th"] + ["td"] * len(block), strict=False)
    )
    return f'<div class="table"><table>{"".join(rows)}</table></div>'


def _section(section: Section) -> str:
    return f"<h2>{escape(section.heading)}</h2>" + "\n".join(map(_block, section.blocks))


def _list(items: list[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"


def _figure(caption: str, draw: Callable[..., Any]) -> str:
    import matplotlib
    from matplotlib.figure import Figure

    figure, image = Figure(figsize=(5.8, 4.1), layout="constrained"), io.BytesIO()
    # Text is left to the browser, whose fonts cover scripts that Matplotlib's do not.
    style: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "jweib"}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        try:
            with waiting("Drawing the plots"):
                draw(ax=figure.subplots())
        except (DataError, FitError) as error:
            return f"<p>{escape(f'{caption} It cannot be drawn: {error}.')}</p>"
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    text = escape(caption)
    return f'<figure><img alt="{text}" src="{source}"><figcaption>{text}</figcaption></figure>'


def _figures(figures: dict[str, Callable[..., Any]]) -> str:
    return f'<div class="plots">{"".join(_figure(*item) for item in figures.items())}</div>'


def _data_as_read(reading: Reading) -> str:
    rows = reading.rows
    columns: dict[str, Any] = {"line": reading.lines, "group": reading.labels}
    columns["time" if rows.upper is None else "lower"] = rows.time
    columns |= {"upper": rows.upper, "entry": rows.entry, "count": rows.count}
    if rows.upper is None:
        columns["status"] = ["failed" if failed else "suspended" for failed in reading.data().event]
    shown = {name: cells[:_MOST_ROWS] for name, cells in columns.items() if cells is not None}
    body = [
        [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in row]
        for row in zip(*shown.values(), strict=True)
    ]
    total = len(reading.lines)
    summary = (
        f"All {total:,} rows"
        if total <= _MOST_ROWS
        else f"The first {_MOST_ROWS:,} of {total:,} rows (all were used)"
    )
    opened = " open" if total <= 40 else ""
    table = f"<details{opened}><summary>{summary}</summary>{_block([list(shown), *body])}</details>"
    return f"<h2>The data as read</h2>{table}"


def _groups(reading: Reading, settings: analysis.Settings) -> list[str]:
    groups, level = reading.groups(), settings.confidence_level
    try:
        parts = list(map(_section, comparison_sections(analysis.comparison(groups, settings))))
    except (DataError, FitError) as error:
        parts = [_section(Section("Comparison of groups", [f"No comparison: {error}."]))]
    if len(groups) > _MOST_PLOTTED_GROUPS:
        return parts
    figures: dict[str, Callable[..., Any]] = {
        "Each group on Weibull paper.": partial(plots.probability, groups, confidence_level=level),
        "Joint likelihood regions of the groups.": partial(plots.contour, groups, levels=[level]),
    }
    parts.append(_figures(figures))
    for label, data in groups.items():
        blocks = analysis.lives(data, settings)
        parts.append(
            f"<h3>Group {escape(label)}</h3>" + "".join(map(_block, bounds_blocks(blocks)))
        )
    return parts


def render(reading: Reading, settings: analysis.Settings) -> str:
    require("matplotlib", "plot", "the report")
    data, level = reading.merged(), settings.confidence_level
    fits = analysis.both_fits(data, settings)
    three = fits["three_parameter"]
    choice, why = favoured(fits["two_parameter"], three)
    figures: dict[str, Callable[..., Any]] = {
        "Two-parameter fit on Weibull paper: points near the line support it.": partial(
            plots.probability, data, confidence_level=level
        )
    }
    if choice == 3:
        shared = settings.bounds == "calibrated" and rows_of(data).plain  # the others are for two
        own = settings if shared else settings._replace(bounds="auto")
        three["bounds"] = analysis.three_parameter_bounds(data, three, own)
        figures["Three-parameter fit on Weibull paper."] = partial(
            plots.probability, data, parameters=3
        )
    count: Parameters = 3 if choice == 3 else 2
    law = "three" if count == 3 else "two"
    figures |= {
        f"Reliability under the {law}-parameter fit.": partial(
            plots.reliability, data, parameters=count, confidence_level=level
        ),
        f"Failure rate under the {law}-parameter fit.": partial(
            plots.hazard, data, parameters=count
        ),
        "Joint likelihood regions for scale and shape.": partial(plots.contour, data),
        "How well each value of loc fits.": partial(plots.profile, data),
    }
    verdict = f"the {law}-parameter fit" if choice else "neither fit"
    title = escape(f"Weibull analysis of {os.path.basename(reading.source)}")
    grouped = reading.labels is not None
    notes = cautions(data, fits, choice)
    if settings.bounds != "auto":
        notes.append(f"The tables have {settings.bounds} bounds, but the plots the default ones.")
    if grouped:
        notes.insert(
            0, "The two fits pool all groups. If the groups differ, go by their own tables."
        )
    body = [
        f"<h1>{title}</h1>",
        _block(f"{fits['n']:,} units, of which {fits['failures']:,} failed."),
        *map(_block, reading_section(reading).blocks),
        *([*_groups(reading, settings), "<h2>All groups together</h2>"] if grouped else []),
        f'<p class="verdict"><strong>The evidence favours {verdict}.</strong> {escape(why)}</p>',
        *map(_section, fit_sections(fits)),
        _block("A B10 life is the age by which 10% of units have failed. Bounds are two-sided."),
        f"<h2>Cautions</h2>{_list(notes)}",
        f"<h2>Plots</h2>{_figures(figures)}",
        _data_as_read(reading),
    ]
    head = (
        f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{_STYLE}</style>"
    )
    page = "\n".join(body)
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{page}\n</body></html>\n'
