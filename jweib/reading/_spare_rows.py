"""Rows that are no units: summaries, and what lies below the end of a short column."""

import numpy as np

from jweib.reading import _headers as headers
from jweib.reading._column import Column
from jweib.reading._draft import Draft
from jweib.reading._lives import Lives
from jweib.reading._numbers import Cell, as_text
from jweib.reading._spans import any_span
from jweib.reading._vocabulary import has, known, only, words
from jweib.runtime._errors import DataError

_ADVICE = "looks like a summary row; remove it"
_LAST_ROWS = 12  # as many statistics as may follow the data
_TOTALS = "total", "totals", "subtotal", "grandtotal"


def _names_summary(cell: Cell, *, weakly: bool) -> bool:
    if not isinstance(cell, str) or any_span(cell):
        return False
    if len(found := words(cell)) <= 3 and found and found[-1] in _TOTALS:
        return True
    lists = "summary statistic" if weakly else "summary"
    return has(cell, lists) and only(
        cell, f"summary statistic units outcome {headers.TIMES}", "all"
    )


def _check_labels(draft: Draft, column: Column) -> None:
    labels = {cell for cell in column.sample if _names_summary(cell, weakly=True)}
    if not labels:
        return
    others = [cell for cell in column.sample if cell not in labels and cell != ""]
    # Among numbers, blanks or serial numbers such a word stands out. Among names it may be one.
    stands_out = all(any(map(str.isdigit, as_text(cell))) for cell in others)
    size = len(column.lines)
    for row, cell in zip(column.sampled_rows, column.sample, strict=True):
        if cell not in labels:
            continue
        below = column.cells(row, size) if size - row <= _LAST_ROWS else [""]
        at_foot = all(label in labels for label in below)
        once, plain = column.sample.count(cell) == 1, _names_summary(cell, weakly=False)
        letter = len(as_text(cell)) == 1 and len(labels) == 1
        if words(cell)[-1] in _TOTALS and (once or stands_out or words(cell)[-1] == "subtotal"):
            raise DataError(f"{column.place(row)} {_ADVICE}")
        if once and at_foot and (plain or len(below) > 1 or (stands_out and others and not letter)):
            raise DataError(f"{column.place(row)} {_ADVICE}")
        if once and plain and stands_out and column not in draft.ignored:
            draft.account.doubt(f"{column.place(row)} {_ADVICE}, or give --ignore {column.flag}")


def refuse_summaries(draft: Draft, totals: set[tuple[int, int]]) -> None:
    """`totals` are the places of formulas that sum up their column."""
    used = draft.roles.values()
    for column in draft.table.columns:
        if column in used or not column.aside:
            _check_labels(draft, column)
        if column in used and (lines := [line for line, i in totals if i == column.index]):
            column.refuse(np.isin(column.lines, lines), _ADVICE)


def check_last_value(draft: Draft, lives: Lives) -> None:
    """An unlabelled total or mean shows only in its value, and in a gap above it."""
    column, lines = draft.roles.get("time"), draft.table.lines
    if column is None or len(lines) < 3 or not isinstance(lives.rows, slice):
        return
    *others, last = lives.low if len(lines) <= 10_000 else [0.0, np.nan]
    apart = lines[-1] > lines[-2] + 1 and bool(np.all(np.diff(lines[:-1]) == 1))
    if np.isclose(last, np.sum(others), rtol=1e-9, atol=0) and lives.high[-1] == last:
        text = f"{column.place(len(lines) - 1)} is the sum of the values above, and {_ADVICE}"
        if apart:
            raise DataError(text)
        if len(others) > 3 or (len(others) == 3 and min(others) > 3):
            draft.account.doubt(f"{text} if it is one")
    elif apart and np.ptp(others) > 0 and np.isclose(last, np.mean(others), rtol=1e-4, atol=0):
        text = f"{column.place(len(lines) - 1)} is the mean of the values above, and {_ADVICE}"
        draft.account.doubt(f"{text} if it is one")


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
