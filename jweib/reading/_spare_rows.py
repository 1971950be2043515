"""Rows that are no units: summaries, and what lies below the end of a short column."""

import re
from string import digits

import numpy as np

from jweib.reading import _headers as headers
from jweib.reading._column import Column
from jweib.reading._draft import Draft
from jweib.reading._lives import Lives
from jweib.reading._numbers import Cell, as_text, is_number
from jweib.reading._spans import any_span
from jweib.reading._vocabulary import has, known, only, words
from jweib.runtime._errors import DataError

_ADVICE = "looks like a summary row; remove it"
_LAST_ROWS = 12  # as many statistics as may follow the data
_MOST_ROWS = 10_000  # that are added up to check a row below them
_BY_CHANCE = 0.002  # a last digit this small beside the spread seldom matches a mean
_TOTALS = "total", "totals", "subtotal", "grandtotal"


def _names_summary(cell: Cell, *, weakly: bool) -> bool:
    if not isinstance(cell, str) or any_span(cell):
        return False
    found = words(cell)
    if 0 < len(found) <= 3 and found[-1] in _TOTALS:
        return True
    lists = "summary statistic" if weakly else "summary"
    rest = " ".join(word for word in found if not word.isdecimal())
    return has(cell, lists) and only(
        rest, f"summary statistic units outcome group {headers.TIMES}", "all"
    )


def _is_among(name: str, series: set[str]) -> bool:
    """Whether a name such as B10 continues a series of names."""
    return name[-1].isdigit() and name.rstrip(digits) in series


def _step(value: float) -> float:
    """The place of the last digit that is not zero."""
    mantissa, exponent = f"{value:.11e}".split("e")
    return 10.0 ** (int(exponent) - len(mantissa.split(".")[1].rstrip("0")))


def _statistic(value: float, others: np.ndarray) -> str | None:
    """What a value is of the others, to the digits that it shows."""
    if len(others) < 2 or not np.isfinite([value, *others]).all():
        return None
    if np.isclose(value, others.sum(), rtol=1e-9, atol=0):
        return "sum"
    found = {"mean": others.mean(), "standard deviation": others.std(ddof=1)}
    slack = min(_step(value), 1) / 2 + 1e-9 * abs(value)
    names = (name for name, exact in found.items() if abs(value - exact) <= slack)
    return next(names, None) if np.ptp(others) > 0 else None


def _sums_up(draft: Draft, row: int) -> bool:
    """Whether a row lacks a value, or has one that is a statistic of those above it."""
    for role, column in draft.roles.items():
        if role in ("time", "event") and not column.filled[row]:
            return True
        if role not in ("by", "mode") and column.is_numeric and row < _MOST_ROWS:
            *above, own = map(any_span, column.cells(0, row + 1))
            values = np.array([span.low for span in above if span])
            if own and role != "event" and _statistic(own.low, values):
                return True
    return False


def _check_labels(draft: Draft, column: Column) -> None:
    labels = {cell for cell in column.sample if _names_summary(cell, weakly=True)}
    others = [as_text(cell) for cell in column.sample if cell not in labels and cell != ""]
    series = {text.rstrip(digits) for text in others if text[-1].isdigit()} if labels else set()
    labels = {cell for cell in labels if not _is_among(as_text(cell), series)}
    # Among numbers, blanks or serial numbers such a word stands out. Among names it may be one.
    stands_out = bool(labels) and all(any(map(str.isdigit, text)) for text in others)
    size = len(column.lines)
    for row, cell in zip(column.sampled_rows, column.sample, strict=True):
        if cell not in labels:
            continue
        below = column.cells(row, size) if size - row <= _LAST_ROWS else [""]
        at_foot = all(label in labels for label in below)
        once, plain = column.sample.count(cell) == 1, _names_summary(cell, weakly=False)
        letter = len(as_text(cell)) == 1 and len(labels) == 1
        total = words(cell)[-1] in _TOTALS and (once or stands_out or words(cell)[-1] == "subtotal")
        footer = (
            once and at_foot and (plain or len(below) > 1 or (stands_out and others and not letter))
        )
        if not (total or footer or (once and plain and stands_out)):
            continue
        text, proven = f"{column.place(row)} {_ADVICE}", _sums_up(draft, row)
        if column in draft.ignored:
            if proven:
                draft.account.doubt(f"{text} if it is one")
        elif proven or column in draft.roles.values():
            if total or footer or proven:
                raise DataError(text)
            draft.account.doubt(f"{text} if it is one")
        else:
            text += f", or give --ignore {column.flag} if that is the name of a unit"
            serial = as_text(cell)[-1].isdigit() and series != {""}
            if (total or footer) and ((stands_out and not serial) or len(labels) > 1):
                raise DataError(text)
            draft.account.doubt(text)


def refuse_summaries(draft: Draft, totals: set[tuple[int, int]]) -> None:
    """`totals` are the places of formulas that sum up their column."""
    used = draft.roles.values()
    for column in draft.table.columns:
        if column in used or not column.aside:
            _check_labels(draft, column)
        if column in used and (lines := [line for line, i in totals if i == column.index]):
            column.refuse(np.isin(column.lines, lines), _ADVICE)


def _is_relabelled(draft: Draft) -> bool:
    """Whether the last row's label differs in kind from the serial numbers above it."""
    for column in draft.free():
        *above, last = (re.sub(r"\d+", "0", as_text(cell)) for cell in column.sample)
        if len(set(above)) == 1 and "0" in above[0] and last != above[0] and not is_number(last):
            return True
    return False


def check_last_value(draft: Draft, lives: Lives) -> None:
    """A total or a mean without a known label shows in its value, and in a gap above it."""
    column, lines = draft.roles.get("time"), draft.table.lines
    size = len(lines)
    if column is None or not 3 <= size <= _MOST_ROWS or not isinstance(lives.rows, slice):
        return
    gaps = np.flatnonzero(np.diff(lines) > 1) + 1
    apart = len(gaps) == 1 and 1 < gaps[0] >= size - _LAST_ROWS
    for start in gaps if apart else (size - 2, size - 1):
        others, rows = lives.low[:start], range(start, size)
        exact = (row for row in rows if lives.low[row] == lives.high[row])
        found = {row: name for row in exact if (name := _statistic(lives.low[row], others))}
        if not found or not (apart or len(found) == len(rows)):
            continue
        row, name = min(found.items())
        text = f"{column.place(row)} is the {name} of the values above, and {_ADVICE}"
        several = len(set(found.values())) > 1
        if apart and (several or (name == "sum" and len(rows) == 1)):
            raise DataError(text)
        if name == "sum":
            unlikely = len(others) > 3 or (len(others) == 3 and min(others) > 3)
        else:
            unlikely = len(others) > 3 and _step(lives.low[row]) < _BY_CHANCE * others.std()
        marked = (apart and row == start and len(rows) < start) or _is_relabelled(draft)
        if unlikely or (several and start > 3) or (marked and name != "standard deviation"):
            draft.account.doubt(f"{text} if it is one")
            return


def _is_sibling(column: Column, time: Column) -> bool:
    """Whether two headers are alike, as those of a column for each group are."""
    shared = set(words(column.title)) & set(words(time.title))
    return column.is_numeric and bool(shared - known("filler"))


def rows_to_keep(draft: Draft) -> int:
    """The number of rows, less those at the foot that hold only other lists, or notes."""
    used = draft.roles.values()
    filled = np.logical_or.reduce([column.filled for column in used])
    size = len(filled) - int(filled[::-1].argmax())
    if size == len(filled) or not filled.any():
        return len(filled)
    longer = [c for c in draft.table.columns if c.filled[size:].any() and not c.aside]
    time = draft.roles.get("time")
    lists = "time" in draft.chosen and not any(
        not c.is_numeric or headers.is_identifier(c.title) or c.role in ("event", "count")
        for c in longer
        if not (time and _is_sibling(c, time))
    )
    notes = all(not column.filled[:size].any() and not column.is_numeric for column in longer)
    if not lists and not notes:
        return len(filled)
    text = f"the rows from line {draft.table.lines[size]} on have no value, and are left out"
    if notes or (time and all(_is_sibling(column, time) for column in longer)):
        draft.account.note(text)
    else:
        draft.account.doubt(f"{text}; remove them, or fill them in if they are units")
    return size
