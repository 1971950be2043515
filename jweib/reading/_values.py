"""The numbers, spans and dates of the columns that have a role."""

from collections.abc import Iterable
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from jweib.reading._account import Account
from jweib.reading._column import Column
from jweib.reading._dates import orders_allowed, parse_day
from jweib.reading._numbers import Cell, as_text, parse_number
from jweib.reading._spans import CLOCK, Span, numbers_in, parse_span
from jweib.reading._units import unit_in_header, unit_named
from jweib.reading._vocabulary import code_of, words
from jweib.runtime._errors import DataError

_OPEN = "", "*", "na"
_ENDLESS = "inf", "+inf", "infinity", "+infinity", "\u221e", "+\u221e"


def decimal_mark(columns: Iterable[Column], delimiter: str | None) -> str:
    """The mark that reads the most cells. If both read all, but differently, that is ambiguous."""
    marked = [
        (column, row, parse_number(text, "."), parse_number(text, ","))
        for column in columns
        for row, cell in column.marked()
        for text in numbers_in(cell) or [cell]
    ]
    points, commas = (sum(entry[i] is not None for entry in marked) for i in (2, 3))
    if points != commas:
        return "." if points > commas else ","
    for column, row, point, comma in marked:
        # 1.234 is taken at face value, unless semicolons suggest a decimal-comma country.
        doubt = delimiter == ";" or (point or 0) ** 2 > (comma or 0) ** 2
        if None not in (point, comma) and point != comma and doubt:
            options = f"{point:.15g} (give --decimal .) or {comma:.15g} (give --decimal ,)"
            raise DataError(f"{column.place(row)} is ambiguous: it could be {options}")
    return "."


def _in_minutes(column: Column) -> bool:
    """Whether a header says that 12:30 is minutes and seconds."""
    found = words(f"{column.title} {column.unit}")
    units = set(map(unit_named, found))
    return ("ss" in found or "minutes" in units) and "hh" not in found and "hours" not in units


class Spans(NamedTuple):
    """Each row's least and greatest value: equal if it is exact, and NaN if there is none."""

    low: np.ndarray
    high: np.ndarray


class Values:
    """Reads columns with one decimal mark, and holds the times among them to one unit."""

    def __init__(self, decimal: str, account: Account) -> None:
        self._decimal, self._account = decimal, account
        self._units: dict[str, str] = {}

    def _meet(self, unit: str | None, where: str) -> None:
        if unit is not None:
            self._units.setdefault("hours" if unit == CLOCK else unit, where)
        if len(self._units) > 1:
            both = ", and ".join(f"{place} is in {name}" for name, place in self._units.items())
            raise DataError(f"the units differ: {both}; convert them to one unit")

    def spans(self, column: Column, role: str, *, optional: bool = False) -> Spans:
        """With `optional`, a cell may be blank, `*`, NA or Inf."""
        low, cells, index = column.numbers(self._decimal)
        rest, spans = np.isnan(low), [parse_span(cell, self._decimal) for cell in cells]
        if _in_minutes(column):
            spans = [
                Span(s.low / 60, s.high / 60, CLOCK) if s and as_text(c).count(":") == 1 else s
                for c, s in zip(cells, spans, strict=True)
            ]
        if any(s and as_text(c).endswith("*") for c, s in zip(cells, spans, strict=True)):
            self._account.doubt(
                f"a * after a value in {column.name} was taken to mean still running; write + to"
                " confirm that, or remove it"
            )

        def rows_where(flags: list[bool]) -> np.ndarray:
            found = np.zeros(len(low), bool)
            found[rest] = np.array(flags, bool)[index]
            return found

        absent = (*_OPEN, *(_ENDLESS if role == "upper" else ())) if optional else ()
        bad = [
            s is None and as_text(c).casefold() not in absent
            for c, s in zip(cells, spans, strict=True)
        ]
        if any(bad):
            column.refuse(rows_where(bad), f"is not a number, and the {role} must be one")
        units = [span and span.unit for span in spans]
        if role == "count" or CLOCK in units:
            stray = rows_where(
                [s is not None and (s.unit == CLOCK) == (role == "count") for s in spans]
            )
            column.refuse(
                stray if role == "count" else stray | ~rest,
                "is not like the other cells of its column; write them all as plain numbers",
            )
        if role != "count":
            if CLOCK in units:
                form = " (minutes:seconds)" if _in_minutes(column) else ""
                self._account.note(f"the durations in {column.name}{form} as hours")
            else:
                self._meet(unit_named(column.unit) or unit_in_header(column.title), column.name)
            for unit in dict.fromkeys(filter(None, units)):
                self._meet(unit, column.place(int(rows_where([u == unit for u in units]).argmax())))
        ends = np.array([span[:2] if span else (np.nan, np.nan) for span in spans]).reshape(-1, 2)
        low[rest] = ends[index, 0]
        if np.array_equal(ends[:, 0], ends[:, 1], equal_nan=True):
            return Spans(low, low)
        high = low.copy()
        high[rest] = ends[index, 1]
        return Spans(low, high)

    def numbers(self, column: Column, role: str, blank: float | None = None) -> np.ndarray:
        """Exact values. `blank` stands for a cell that has none, if that is allowed."""
        low, high = self.spans(column, role, optional=blank is not None)
        column.refuse(low < high, f"is not a number, and the {role} must be one")
        return low if blank is None else np.where(np.isnan(low), blank, low)

    def hold_to_one_unit(self, column: Column) -> None:
        """For a column that gives the unit of each row."""
        cells, index = column.coded
        for place, cell in enumerate(cells):
            self._meet(unit_named(cell), f"line {column.lines[np.argmax(index == place)]}")


def _is_absent(cell: Cell) -> bool:
    return code_of(cell) in ("", "*", "na", "n/a", "nat", "null", "none")


def date_order(columns: list[Column], as_of: Any, given: str | None, account: Account) -> str:
    extra = [] if as_of is None or isinstance(as_of, date) else [str(as_of)]
    orders, doubtful = orders_allowed([*(c for x in columns for c in x.coded[0]), *extra])
    if doubtful is not None and given is None and len(orders) > 1:
        raise DataError(
            f"ambiguous: the date {doubtful!r} could have its day or its month first, and no other"
            " date shows which; give --date-order dmy or --date-order mdy"
        )
    order = given or orders[0]
    if doubtful is not None or len(orders) == 1:
        account.note(f"dates with the {'day' if order == 'dmy' else 'month'} first")
    return order


def days(column: Column, order: str) -> np.ndarray:
    """Each row's date, or NaN where it has none."""
    cells, index = column.coded
    found = [np.nan if _is_absent(cell) else parse_day(cell, order) for cell in cells]
    advice = "; for ages give --time, or --lower and --upper" if column.is_numeric else ""
    column.refuse(np.array([day is None for day in found])[index], f"is not a date{advice}")
    return np.array(found, float)[index]
