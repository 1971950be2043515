"""Pieces of a page as HTML. Every text is escaped here, and nowhere else."""

import base64
import re
from collections.abc import Iterable, Mapping
from html import escape
from typing import NamedTuple

from jweib.cli._report._verdict import Verdict
from jweib.cli._sections import Block

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
* { box-sizing: border-box; }
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 76rem;
  margin: .8rem auto 2rem; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.45em; margin: 0; }
h2 { font-size: 1.2em; margin: 1.8em 0 .5em; border-bottom: 1px solid #c9d0d9; }
h3 { font-size: 1em; margin: 1.2em 0 0; }
h2, h3, summary { break-after: avoid; }
span { white-space: nowrap; }
p { margin: .5em 0; } section p, li { max-width: 56em; }
header p { margin: .15em 0; font-size: .93em; }
header .doubt { background: #fdf1dc; padding: .1em .5em; }
.answers { display: grid; grid-template-columns: repeat(auto-fit, minmax(16em, 1fr)); gap: .6em;
  margin: .6em 0 .4em; }
.answer { background: #eef4fb; border-left: 4px solid #1f6aa5; padding: .45em .8em;
  break-inside: avoid; }
.answer.open { background: #f2f3f5; border-color: #7d8794; }
.answer.warning { background: #fdf1dc; border-color: #c26a00; }
.answer h2 { font-size: .93em; font-weight: normal; margin: 0; border: 0; }
.answer strong { font-size: 1.3em; line-height: 1.3; }
.answer p { margin: .15em 0 0; font-size: .93em; line-height: 1.35; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; margin: .6em 0; font-variant-numeric: tabular-nums; }
th, td { padding: .2em .7em; text-align: right; border-bottom: 1px solid #e4e8ed;
  overflow-wrap: normal; }
th { vertical-align: bottom; } td + td { white-space: nowrap; } tr { break-inside: avoid; }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
figure { margin: .4em 0; break-inside: avoid; }
img { display: block; width: 100%; min-width: 44rem; }
figcaption, footer { font-size: .87em; color: #4a5566; }
footer { margin-top: 2em; border-top: 1px solid #c9d0d9; }
@page { margin: 14mm; }
@media print {
  body { font-size: 9.5pt; margin: 0; padding: 0; max-width: none; }
  img { min-width: 0; } .scroll { overflow: visible; }
  .answers { grid-template-columns: repeat(auto-fit, minmax(17em, 1fr)); }
  .answers:has(> :nth-child(4)) { grid-template-columns: 1fr 1fr; }
  table { font-size: .9em; } th, td { padding: .15em .5em; }
  section table { break-inside: avoid; } details table { break-inside: auto; }
}
"""


class Picture(NamedTuple):
    svg: bytes
    caption: str


class Subheading(NamedTuple):
    text: str


class Bullets(NamedTuple):
    items: list[str]


class Folded(NamedTuple):
    summary: str
    table: list[list[str]]
    is_open: bool


Piece = Block | Picture | Subheading | Bullets | Folded


def _tags(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def _prose(text: str) -> str:
    """A flag, or a figure with its name, stays on one line."""
    return re.sub(r"(?<![^\s(])(--[a-z-]+|\w (?:=|&lt;) [\d.]+)", r"<span>\1</span>", escape(text))


def _table(rows: list[list[str]]) -> str:
    body = "".join(f"<tr>{_tags('td', row)}</tr>" for row in rows[1:])
    head = f"<thead><tr>{_tags('th', rows[0])}</tr></thead>"
    return f'<div class="scroll"><table>{head}<tbody>{body}</tbody></table></div>'


def piece(item: Piece) -> str:
    match item:
        case str():
            return f"<p>{_prose(item)}</p>"
        case Subheading(text):
            return _tags("h3", [text])
        case Bullets(items):
            return f"<ul>{_tags('li', items)}</ul>"
        case Folded(summary, table, is_open):
            inside = _tags("summary", [summary]) + _table(table)
            return f"<details{' open' * is_open}>{inside}</details>"
        case Picture(svg, caption):
            source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
            image = f'<div class="scroll"><img alt="{escape(caption)}" src="{source}"></div>'
            return f"<figure>{image}{_tags('figcaption', [caption])}</figure>"
    return _table(item)


def header(title: str, reading: str, doubts: Iterable[str]) -> str:
    warnings = "".join(f'<p class="doubt">{_prose(text)}</p>' for text in doubts)
    return f"<header>{_tags('h1', [title])}{piece(reading)}{warnings}</header>"


def answers(verdicts: Mapping[str, Verdict]) -> str:
    cards = (
        f'<div class="answer {tone}">{_tags("h2", [question])}{_tags("strong", [answer])}'
        f"{piece(why)}</div>"
        for question, (answer, why, tone) in verdicts.items()
    )
    return f'<div class="answers">{"".join(cards)}</div>'


def section(heading: str, pieces: Iterable[Piece]) -> str:
    """Nothing, if it has no pieces."""
    body = "\n".join(map(piece, pieces))
    return f"<section>{_tags('h2', [heading])}\n{body}</section>" if body else ""


def page(title: str, parts: Iterable[str], footer: str) -> str:
    head = (
        f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{_tags('title', [title])}<style>{_STYLE}</style>"
    )
    body = "\n".join([*filter(None, parts), f"<footer>{piece(footer)}</footer>"])
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'
