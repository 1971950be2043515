"""A Nevada chart in a file: its shipments, its periods, and which way they run. It needs no JAX."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jweib.model._nevada import ChartColumns, Convention, Wording, check_options, tally
from jweib.reading._account import Account
from jweib.reading._column import Column
from jweib.reading._columns import Columns, grid_of, naming_source
from jweib.reading._draft import locate
from jweib.reading._grid import Block, Grid, Line
from jweib.reading._numbers import Cell, as_text, is_number, parse_number
from jweib.reading._shipments import names_shipments
from jweib.reading._table import Table, table_columns
from jweib.reading._vocabulary import code_of, has
from jweib.runtime._errors import DataError

_BLANKS = "", "na", "n/a", "nan", "\u2013", "\u2014"  # a hyphen has no code
_PREAMBLE = 50  # lines that may stand above the chart


class _Chart(NamedTuple):
    shipped: Column
    periods: list[Column]
    labels: list[Column]


def _cell(line: Line, index: int) -> Cell:
    return line.cells[index] if index < len(line.cells) else ""


def _place_of_shipments(lines: list[Line], choice: str | int | None) -> tuple[int, int]:
    """The position of the first row of the chart, and of its column of shipments."""
    top, numbered = lines[:_PREAMBLE], str(choice).isdecimal()

    def heads(cell: Cell) -> bool:
        if choice is None:
            return names_shipments(cell)
        return as_text(cell).casefold() == str(choice).strip().casefold()

    def first_count(above: int, index: int) -> int | None:
        """Under a header that may take two lines."""
        below = range(above + 1, min(above + 3, len(lines)))
        filled = (i for i in below if _cell(lines[i], index) != "")
        row = next(filled, None)
        return row if row is not None and is_number(_cell(lines[row], index)) else None

    if numbered and int(str(choice)) > 0:
        index = int(str(choice)) - 1
        rows = (i for i, x in enumerate(top) if is_number(_cell(x, index)) and x.cells[index + 1 :])
        if (row := next(rows, None)) is not None:
            return row, index
    for position, line in enumerate([] if numbered else top):
        named = (index for index, cell in enumerate(line.cells) if heads(cell))
        found = [(row, index) for index in named if (row := first_count(position, index))]
        if len(found) > 1:
            names = " or ".join(repr(line.cells[index]) for _, index in found)
            raise DataError(f"ambiguous: {names} could be the number shipped; give --shipped")
        if found:
            return found[0]
    if choice is not None:
        raise DataError(f"no column {choice!r} for --shipped has numbers, with returns beside them")
    raise DataError("no header such as 'Shipped' stands over numbers; give --shipped COLUMN")


def _table(grid: Grid, choice: str | int | None, account: Account) -> tuple[Table, int]:
    if not grid.lines:
        raise DataError("the file is empty")
    start, index = _place_of_shipments(grid.lines, choice)
    above, titles = grid.lines[:start], list[Cell]()
    if above:
        header = above.pop()
        titles = list(header.cells)
        if _cell(header, index) == "" and above and _cell(above[-1], index) != "":
            upper = above.pop()
            if len(upper.cells) >= len(titles) > index + 2 and all(upper.cells[index + 1 :]):
                raise DataError(f"line {header.number}: the number shipped is blank")
            titles = [_cell(upper, i) for i in range(index + 1)] + titles[index + 1 :]
    if skipped := sorted(line.number for line in (*above, *grid.comments)):
        account.note(f"skipped as title or comment: line {', '.join(map(str, skipped))}")
    columns = table_columns([Block.of(grid.lines[start:]), *grid.rest], titles, [], None)
    return Table(columns, bool(titles), []), index


def _is_total(cell: Cell) -> bool:
    return has(cell, "totalling") or code_of(cell) in ("sum", "totals")


def _chart(table: Table, index: int, ignore: Sequence[str | int], account: Account) -> _Chart:
    ignored = [locate(table, choice, "ignore") for choice in ignore]
    kept = [column for column in table.columns if column not in ignored]
    if table.columns[index] in ignored:
        raise DataError("one column was given two roles")
    totals = [column for column in kept[:] if column.index > index and _is_total(column.title)]
    periods = [column for column in kept if column.index > index and column not in totals]
    chart = _Chart(table.columns[index], periods, [c for c in kept if c.index < index])
    if not periods:
        raise DataError(f"there are no columns of returns to the right of {chart.shipped.name}")
    for column in periods:
        if has(column.title, "cumulative"):
            raise DataError(f"{column.name} is cumulative; give each period its own returns")
    account.note(f"shipments from {chart.shipped.name}")
    account.note(f"returns from {periods[0].name} to {periods[-1].name}")
    for verb, columns in (("not used", chart.labels + totals), ("ignored", ignored)):
        if columns:
            account.note(f"{verb}: {', '.join(column.name for column in columns)}")
    size = len(table.lines) - 1
    if size and any(_is_total(column.cells(size, size + 1)[0]) for column in chart.labels):
        account.note(f"skipped as totals: line {table.lines[-1]}")
        parts = ([column.rows(0, size) for column in part] for part in chart[1:])
        return _Chart(chart.shipped.rows(0, size), *parts)
    return chart


def _counts(column: Column, decimal: str | None) -> np.ndarray:
    """As counts are whole, 1.250 and 1,250 are both thousands; only 1.000 is in doubt."""
    cells, index = column.coded
    values = []
    for place, cell in enumerate(cells):
        read = [x for mark in decimal or ".," if (x := parse_number(cell, mark)) is not None]
        whole = {x for x in read if x.is_integer()}
        if len(whole) > 1:
            column.refuse(index == place, "is ambiguous; give --decimal . or --decimal ,")
        if not read and code_of(cell) not in _BLANKS:
            column.refuse(index == place, "is not a number; --ignore leaves a column out")
        values.append(next(iter(whole or read), np.nan))
    return np.array(values)[index]


def _check_strays(chart: _Chart, shipped: np.ndarray, returns: np.ndarray) -> None:
    """Totals without a label, and columns that are no period, would pass for returns."""
    cells = np.nan_to_num(returns)
    summed = np.array_equal(cells[-1], cells[:-1].sum(axis=0)) and cells[-1].any()
    if len(shipped) > 2 and summed and shipped[-1] == shipped[:-1].sum():
        raise DataError(f"line {chart.shipped.lines[-1]} holds totals; remove it")
    sums, last = cells[:, :-1].sum(axis=1), chart.periods[-1]
    repeats = np.array_equal(cells[:, -1], sums) and np.count_nonzero(sums) > 2
    if repeats or (len(shipped) > 1 and np.array_equal(cells[:, -1], shipped - sums)):
        raise DataError(f"{last.name} holds totals or survivors; give --ignore {last.flag}")


def _direction(shipped: np.ndarray, returns: np.ndarray) -> ChartColumns:
    """The blanks show it: before each shipment under dates, and after its present age otherwise."""
    seen = ~np.isnan(returns[shipped > 0])
    seen = seen[seen.any(axis=1)]
    first, last = seen.argmax(axis=1), seen[:, ::-1].argmax(axis=1)
    if len(shipped) == 1 or len(set(first)) > 1 or not len(seen):
        return "dates"
    if len(set(last)) > 1:
        return "ages"
    raise DataError(
        "ambiguous: no blanks show whether the columns are calendar periods (give --columns dates)"
        " or periods since shipment (give --columns ages)"
    )


def _delay(returns: np.ndarray, columns: ChartColumns, account: Account) -> int:
    """0, unless the first column could be a period of shipment in which no unit was yet in use."""
    first = np.diagonal(returns) if columns == "dates" else returns[:, 0]
    advice = "give --delay 1 if units enter service in the period after their shipment"
    if np.isnan(first).all() and not np.isnan(returns).all():
        raise DataError(f"every shipment's first period is blank; {advice}, or else write 0 there")
    if not np.nansum(first) and np.nansum(returns):
        account.doubt(
            f"no shipment has a return in its first period, which was taken as one in service;"
            f" {advice}, or --delay 0 to confirm it"
        )
    return 0


def _check_calendar(chart: _Chart) -> None:
    """Where the shipments are named as the columns are, each must be one period after the last."""
    places = {code_of(column.title): i for i, column in enumerate(chart.periods) if column.title}
    for labels in chart.labels if len(places) == len(chart.periods) else ():
        names = map(code_of, labels.cells(0, len(labels.lines)))
        lags = np.array([places.get(name, np.nan) - row for row, name in enumerate(names)])
        if len(known := lags[~np.isnan(lags)]):
            labels.refuse(
                np.abs(lags - known[0]) > 0,
                "is not one period after the shipment above it; put the oldest first, and give a"
                " period without a shipment a row with 0 shipped",
            )


def read_chart(
    path: Any,
    *,
    warranty: float | None = None,
    convention: Convention = "interval",
    columns: ChartColumns | None = None,
    shipped: str | int | None = None,
    delay: int | None = None,
    ignore: str | int | Sequence[str | int] = (),
    sheet: str | int | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> Columns:
    check_options(warranty, convention, "dates" if columns is None else columns)
    if delay is not None and not (isinstance(delay, int | np.integer) and delay >= 0):
        raise DataError(f"the delay must be a whole number of periods from 0, not {delay!r}")
    account = Account()
    with naming_source(path) as source:
        grid = grid_of(path, account, sheet, encoding, delimiter, decimal)
        ignored = [ignore] if isinstance(ignore, str | int) else ignore
        chart = _chart(*_table(grid, shipped, account), ignored, account)
        sizes = _counts(chart.shipped, decimal)
        returns = np.stack([_counts(column, decimal) for column in chart.periods], axis=1)
        _check_strays(chart, sizes, returns)
        columns = columns or _direction(sizes, returns)
        if columns == "dates":
            _check_calendar(chart)
        delay = _delay(returns, columns, account) if delay is None else delay
        say = Wording(
            lambda row: f"line {chart.shipped.lines[row]}",
            lambda column: chart.periods[column].name,
            "--{} {}".format,
        )
        values, doubts = tally(sizes, returns, warranty, convention, columns, say, delay)
    kind = "calendar periods" if columns == "dates" else "periods since shipment"
    account.note(f"columns as {kind}, with ages from the start of {say.column(delay)}")
    where = "within" if convention == "interval" else "at the end of"
    account.note(f"each return failed {where} its period")
    if warranty is not None:
        account.note(f"survivors suspended at {warranty:g} periods at most")
    lines = np.full(len(values["time"]), chart.shipped.lines[0])
    return Columns(source, values, lines, None, account.notes, account.doubts + doubts)
