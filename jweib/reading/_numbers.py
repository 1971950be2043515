"""Numbers as people type them: either decimal mark, and any usual way of grouping thousands."""

import math
import re

import numpy as np

_SPACES = "[ \u00a0\u202f\u2009'\u2019]"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+|[1-9]\d{{0,2}}(?:{_SPACES}\d{{3}})+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:\{decimal}\d*)?|\{decimal}\d+)(?:[eE][+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_GROUPING = {".": re.compile(f"{_SPACES}|,"), ",": re.compile(rf"{_SPACES}|\.")}
_EXACT_DIGITS = 15

Cell = str | float
"""Trimmed text, or a number that a workbook stored as one."""


def parse_number(cell: Cell, decimal: str) -> float | None:
    if not isinstance(cell, str):
        return cell
    text = cell.replace("\u2212", "-").replace("\uff0e", ".")
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    value = float(_GROUPING[decimal].sub("", text).replace(",", "."))
    return value if math.isfinite(value) else None


def is_number(cell: Cell) -> bool:
    return any(parse_number(cell, decimal) is not None for decimal in _PATTERNS)


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _short_decimals(octets: np.ndarray, mark: int) -> np.ndarray:
    """Digits with at most one mark. Up to 15 of them over a power of ten round as `float` does."""
    whole = np.zeros(len(octets))
    digits, places, marks, others = np.zeros((4, len(octets)), np.uint8)
    for octet in np.ascontiguousarray(octets.T):
        value = octet - np.uint8(ord("0"))
        is_digit, is_mark = value < 10, octet == mark
        whole = whole * (1 + 9 * is_digit.view(np.uint8)) + value * is_digit
        digits += is_digit
        places += is_digit & (marks > 0)
        marks += is_mark
        others |= ~(is_digit | is_mark) & (octet != 0)
    short = (digits > 0) & (digits <= _EXACT_DIGITS) & (marks <= 1) & (others == 0)
    return np.where(short, whole / (10.0 ** np.arange(256))[places], np.nan)


def plain_numbers(cells: np.ndarray, decimal: str) -> np.ndarray:
    """Many cells of bytes at once. NaN for any with more than digits, a mark, signs and an E."""
    if cells.dtype == object or cells.itemsize > 255:
        return np.full(len(cells), np.nan)
    octets = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)
    values = _short_decimals(octets, ord(decimal))
    table, kept = np.full(256, ord("?"), np.uint8), list(b"\0+-eE0123456789")
    table[kept], table[ord(decimal)] = kept, ord(".")
    rest = np.flatnonzero(np.isnan(values))
    octets = table[octets[rest]]
    plain = ~(octets == ord("?")).any(axis=1) & (octets[:, 0] != 0)
    for _ in range(2):
        try:
            values[rest[plain]] = octets[plain].view(cells.dtype)[:, 0].astype(np.float64)
            break
        except ValueError:  # as for `2000+` and `2-4`
            plain &= ~((octets == ord("+")) | (octets == ord("-"))).any(axis=1)
    return np.where(np.isinf(values), np.nan, values)
