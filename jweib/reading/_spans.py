"""Cells that say more than a number: `2000+`, `<5`, `2-4`, `890 (S)`, `410 h` and `17:30`."""

import math
import re
from typing import NamedTuple

from jweib.reading._numbers import Cell, parse_number
from jweib.reading._units import unit_after_number
from jweib.reading._vocabulary import code_of, known

CLOCK = "hours and minutes"

_NUMBER = r"([.,]?\d(?:[\d.,' \u00a0\u202f\u2009\u2019]*\d)?(?:[eE][+-]?\d+)?)"
_UNIT = r"\s*([^\W\d][\w/]*\.?)?"
_ABOVE = r"(?:>=?|\u2265|over |above |more than )"
_BELOW = r"(?:<=?|\u2264|under |below |less than |up to )"
_FORMS = {
    "above": rf"{_ABOVE}\s*{_NUMBER}{_UNIT}",
    "plus": rf"{_NUMBER}\s*(?:\+|(?:and|or) (?:over|more|above)){_UNIT}",
    "unit plus": rf"{_NUMBER}{_UNIT}\s*\+",
    "below": rf"{_BELOW}\s*{_NUMBER}{_UNIT}",
    "band": rf"{_NUMBER}\s*(?:[-\u2013\u2014~]\s*<?|to|bis|\.\.)\s*{_NUMBER}{_UNIT}",
    "brackets": r"[(\[]\s*([\d.eE+]+)\s*[,;]\s*([\d.eE+]+|inf)\s*[)\]]()",
    "unit": rf"{_NUMBER}{_UNIT}",
}
_PATTERNS = {form: re.compile(pattern, re.IGNORECASE) for form, pattern in _FORMS.items()}
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_MARKED = re.compile(r"(.*\d.*?)\s*(?:\*|\(([^\W\d][\w -]*)\))")
_LONGEST = 60  # characters


class Span(NamedTuple):
    """Where a value lies. The ends are equal if it is exact, and infinite where it is open."""

    low: float
    high: float
    unit: str | None = None

    @property
    def is_band(self) -> bool:
        return -math.inf < self.low < self.high < math.inf


def _unmarked(cell: str) -> str:
    """`890*` and `890 (S)` as `890+`, and `412 (F)` as `412`."""
    if cell[-1:] not in ("*", ")") or not (found := _MARKED.fullmatch(cell[:_LONGEST])):
        return cell
    value, mark = found.groups()
    if mark in (None, "S", "C") or code_of(mark) in known("running"):
        return f"{value}+"
    return value if mark == "F" or code_of(mark) in known("failed") else cell


def numbers_in(cell: str) -> list[str]:
    """The numbers of a span, as they are written."""
    found = next(filter(None, (p.fullmatch(_unmarked(cell)) for p in _PATTERNS.values())), None)
    return list(found.groups()[:-1]) if found else []


def _span(form: str, ends: list[float], unit: str | None) -> Span | None:
    if len(ends) == 2:
        return Span(ends[0], ends[1], unit) if ends[0] < ends[1] else None
    if form == "below":
        return Span(-math.inf, ends[0], unit)
    return Span(ends[0], ends[0] if form == "unit" else math.inf, unit)


def parse_span(cell: Cell, decimal: str) -> Span | None:
    number = parse_number(cell, decimal)
    if number is not None:
        return Span(number, number)
    if not isinstance(cell, str) or len(cell) > _LONGEST:
        return None
    if clock := _CLOCK.fullmatch(cell):
        days, hours, minutes, seconds = (float(part or 0) for part in clock.groups())
        hours += 24 * days + minutes / 60 + seconds / 3600
        return Span(hours, hours, CLOCK)
    cell = _unmarked(cell)
    for form, pattern in _PATTERNS.items():
        if found := pattern.fullmatch(cell):
            *texts, suffix = found.groups()
            mark = "." if form == "brackets" else decimal
            ends = [math.inf if t.lower() == "inf" else parse_number(t, mark) for t in texts]
            unit = unit_after_number(suffix) if suffix else None
            if None not in ends and (unit or not suffix):
                return _span(form, [end for end in ends if end is not None], unit)
    return None


def any_span(cell: Cell) -> Span | None:
    """The span under whichever decimal mark reads it."""
    return parse_span(cell, ".") or parse_span(cell, ",")
