"""From a table of cells to columns of numbers. None of this imports JAX."""

import os
from typing import Any, NamedTuple

import numpy as np

from jweib.reading import _vocabulary as names
from jweib.reading._cells import Grid, load_grid
from jweib.reading._numbers import Cell, as_text, parse_number
from jweib.reading._table import ColumnChoice, Table, assign_roles, find_table
from jweib.runtime._errors import DataError

_NUMERIC_ROLES = ("time", "lower", "upper", "count", "entry")

_OPEN_ENDS = {"lower": 0.0, "upper": np.inf, "entry": 0.0}  # what a blank or * stands for


class Columns(NamedTuple):
    """A file's columns by role, the line and group of each row, and in words how it was read."""

    source: str
    values: dict[str, np.ndarray]
    lines: np.ndarray
    labels: list[str] | None
    notes: list[str]


def _bad_cell(table: Table, column: int, row: int, complaint: str) -> DataError:
    cell = as_text(table.column(column)[row])
    shown = repr(cell if len(cell) <= 40 else cell[:40] + "...") if cell else "the blank cell"
    return DataError(f"line {table.lines[row].number}, {table.name(column)}: {shown} {complaint}")


def _decimal_mark(table: Table, columns: list[int], grid: Grid) -> str:
    """The mark that reads the most cells. If both read all, but differently, that is ambiguous."""
    marked = [
        (column, row, parse_number(cell, "."), parse_number(cell, ","))
        for column in columns
        for row, cell in enumerate(table.column(column))
        if isinstance(cell, str) and ("," in cell or "." in cell)
    ]
    points, commas = (sum(entry[i] is not None for entry in marked) for i in (2, 3))
    if points != commas:
        return "." if points > commas else ","
    for column, row, point, comma in marked:
        # 1.234 is taken at face value, unless semicolons suggest a decimal-comma country.
        doubt = grid.delimiter == ";" or (point or 0) ** 2 > (comma or 0) ** 2
        if None not in (point, comma) and point != comma and doubt:
            options = f"{point:.15g} (give --decimal .) or {comma:.15g} (give --decimal ,)"
            raise _bad_cell(table, column, row, f"is ambiguous: it could be {options}")
    return "."


def _numbers(table: Table, column: int, role: str, decimal: str) -> np.ndarray:
    def value(row: int, cell: Cell) -> float:
        endless = role == "upper" and names.status_code(cell).lstrip("+") in (
            "inf",
            "infinity",
            "∞",
        )
        if role in _OPEN_ENDS and (cell in ("", "*") or endless):
            return _OPEN_ENDS[role]
        number = parse_number(cell, decimal)
        if number is None:
            raise _bad_cell(table, column, row, f"is not a number, and the {role} must be one")
        return number

    return np.array([value(row, cell) for row, cell in enumerate(table.column(column))])


def _coding(table: Table, column: int, failed: Any) -> tuple[set[str], set[str]]:
    """The codes of a status column that mean failed, and those that mean still running."""
    codes = table.codes(column)
    if failed is not None:
        chosen = {names.status_code(code) for code in str(failed).split(",")}
        if not chosen & codes and (len(codes) > 1 or codes & names.FAILED_WORDS):
            raise DataError(
                f"--failed {failed} matches none of {sorted(codes)} in {table.name(column)}"
            )
        return chosen, codes - chosen
    polarity = names.one_means_failed(table.title(column))
    worded = codes & (names.FAILED_WORDS | names.SURVIVED_WORDS)
    flagged = codes & (names.YES | names.NO)
    if worded - {"f"} or (worded and flagged == {"f"} and polarity):
        return set(names.FAILED_WORDS), set(names.SURVIVED_WORDS)
    if polarity is None or codes == {"f"} or codes in ({"1", "2"}, {"2"}) or not flagged:
        raise DataError(
            f"ambiguous: {table.name(column)} does not say which of {sorted(codes)[:6]} means"
            " failed; give --failed CODE, or --event none if it is no status"
        )
    return (set(names.YES), set(names.NO)) if polarity else (set(names.NO), set(names.YES))


def _events(table: Table, column: int, failed: Any, notes: list[str]) -> np.ndarray:
    failures, survivors = _coding(table, column, failed)
    codes = list(map(names.status_code, table.column(column)))
    for row, code in enumerate(codes):
        if code not in failures and code not in survivors:
            advice = "is no known status; mend it, or name the failure codes with --failed"
            raise _bad_cell(table, column, row, advice)
    meanings = (
        f"{'/'.join(sorted(side & set(codes)))} = {meaning}"
        for side, meaning in ((failures, "failed"), (survivors, "suspended"))
        if side & set(codes)
    )
    notes.append(f"status from {table.name(column)}: {', '.join(meanings)}")
    return np.array([code in failures for code in codes], float)


def _refuse_summary_rows(table: Table, columns: list[int]) -> None:
    for column in columns:
        cell = table.column(column)[-1]
        if (
            set(names.words(cell)[:1]) & names.SUMMARY_WORDS
            and table.column(column).count(cell) == 1
        ):
            raise _bad_cell(
                table, column, len(table.lines) - 1, "looks like a summary row; remove it"
            )


def _interpret(
    grid: Grid, choices: dict[str, ColumnChoice], failed: Any, decimal: str | None
) -> Columns:
    table = find_table(grid, choices)
    roles, notes = assign_roles(table, choices), grid.notes
    numeric = {role: roles[role] for role in _NUMERIC_ROLES if role in roles}
    decimal = decimal or _decimal_mark(table, list(numeric.values()), grid)
    if decimal == ",":
        notes.append("decimal commas")
    columns = {role: _numbers(table, column, role, decimal) for role, column in numeric.items()}
    notes += [f"{role} from {table.name(column)}" for role, column in numeric.items()]
    if "event" in roles:
        columns["event"] = _events(table, roles["event"], failed, notes)
    elif failed is not None:
        raise DataError("--failed was given but there is no status column; give --event COLUMN")
    elif "time" in roles:
        notes.append("no status column, so every row is a failure")
    if "lower" in columns:
        columns["time"] = columns.pop("lower")
        running = columns["upper"] == np.inf
        clash = np.flatnonzero(running == columns.pop("event", ~running))
        if clash.size:
            advice = "contradicts the interval; a unit still running has a blank upper end"
            raise _bad_cell(table, roles["event"], clash[0], advice)
    labels = None
    if "by" in roles:
        labels = list(map(as_text, table.column(roles["by"])))
        if "" in labels:
            raise _bad_cell(table, roles["by"], labels.index(""), "names no group")
        notes.append(f"groups from {table.name(roles['by'])}")
        if len(set(labels)) > len({label.casefold() for label in labels}):
            notes.append("some labels differ only in letter case, and are separate groups")
    unused = [i for i in range(table.width) if i not in roles.values() and table.codes(i)]
    _refuse_summary_rows(table, unused + ([roles["by"]] if labels else []))
    if unused:
        notes.append(f"not used: {', '.join(map(table.name, unused))}")
    return Columns("", columns, np.array([x.number for x in table.lines]), labels, notes)


def read_columns(
    path: Any,
    *,
    sheet: str | int | None = None,
    failed: Any = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    **choices: ColumnChoice,
) -> Columns:
    """Read a file. `choices` name the columns: time, event, count, lower, upper, entry and by."""
    if not (hasattr(path, "read") or isinstance(path, str | os.PathLike)):
        raise DataError(f"path must be a path, '-' or an open file, not {type(path).__name__}")
    if decimal not in (None, ".", ","):
        raise DataError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    source = "the input" if hasattr(path, "read") or path == "-" else os.fspath(path)
    try:
        grid = load_grid(path, sheet, encoding, delimiter, decimal)
        return _interpret(grid, choices, failed, decimal)._replace(source=source)
    except DataError as error:
        raise DataError(f"{source}: {error}") from error.__cause__
