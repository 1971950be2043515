"""Numbers as people type them: either decimal mark, and any usual way of grouping thousands."""

import math
import re

_SPACES = "[ \u00a0\u202f\u2009'\u2019]"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+|[1-9]\d{{0,2}}(?:{_SPACES}\d{{3}})+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:\{decimal}\d*)?|\{decimal}\d+)(?:[eE][+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_GROUPING = {".": re.compile(f"{_SPACES}|,"), ",": re.compile(rf"{_SPACES}|\.")}

Cell = str | float
"""Trimmed text, or a number that a workbook stored as one."""


def parse_number(cell: Cell, decimal: str) -> float | None:
    if not isinstance(cell, str):
        return cell
    text = cell.replace("\u2212", "-")
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    value = float(_GROUPING[decimal].sub("", text).replace(",", "."))
    return value if math.isfinite(value) else None


def is_number(cell: Cell) -> bool:
    return any(parse_number(cell, decimal) is not None for decimal in _PATTERNS)


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"
