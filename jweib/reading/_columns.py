"""From a file to columns of numbers, accounting for every row and column. It needs no JAX."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, cast

import numpy as np

from jweib.reading._account import Account
from jweib.reading._bytes import decode, read_bytes
from jweib.reading._column import Column
from jweib.reading._covariates import Covariate, CovariateKind, read_covariate
from jweib.reading._dates import ORDERS
from jweib.reading._delimited import split_text
from jweib.reading._draft import ColumnChoice, Draft, Request
from jweib.reading._grid import Grid
from jweib.reading._layouts import choose_layout
from jweib.reading._leftovers import account_for_columns, is_units
from jweib.reading._lives import columns_of, lives_of
from jweib.reading._modes import read_modes
from jweib.reading._numbers import as_text
from jweib.reading._shipments import CHART_ADVICE, looks_like_chart
from jweib.reading._spare_rows import check_last_value, refuse_summaries, rows_to_keep
from jweib.reading._table import find_table
from jweib.reading._values import Values, decimal_mark
from jweib.reading._workbook import split_workbook
from jweib.runtime._errors import DataError

_NOT_NUMBERS = "event", "by", "mode", "truncation", "start", "end", "as_of", "units"


class Columns(NamedTuple):
    """A file's columns by role, the line and group of each row, and in words how it was read."""

    source: str
    values: dict[str, np.ndarray]
    lines: np.ndarray
    labels: list[str] | None
    notes: list[str]
    doubts: list[str]
    modes: np.ndarray | None = None
    covariates: Sequence[Covariate] = ()


def _labels(column: Column, account: Account) -> np.ndarray:
    cells, index = column.coded
    labels = list(map(as_text, cells))
    column.refuse(~column.filled, "names no group")
    account.note(f"groups from {column.name}")
    if len(set(labels)) > len({label.casefold() for label in labels}):
        account.note("some labels differ only in letter case, and are separate groups")
    return np.array(labels, object)[index]


def _covariates(draft: Draft, decimal: str, rows: Any) -> list[Covariate]:
    found = []
    for (kind, _), column in zip(draft.request.covariates, draft.covariates, strict=True):
        covariate = read_covariate(column, cast(CovariateKind, kind), decimal, draft.account)
        draft.account.note(f"--{kind} from {column.name}")
        found.append(covariate._replace(values=covariate.values[rows]))
    return found


def _drop_spare_rows(draft: Draft) -> None:
    if (size := rows_to_keep(draft)) < len(draft.table.lines):
        short = {column: column.rows(0, size) for column in draft.table.columns}
        draft.table = draft.table._replace(columns=list(short.values()))
        draft.roles = {role: short[column] for role, column in draft.roles.items()}
        draft.ignored = [short[column] for column in draft.ignored]
        draft.covariates = [short[column] for column in draft.covariates]


def _interpret(grid: Grid, request: Request, decimal: str | None, account: Account) -> Columns:
    draft = Draft(find_table(grid, request.headers(), account), request, account)
    layout = choose_layout(draft)
    refuse_summaries(draft, grid.totals)
    _drop_spare_rows(draft)
    numeric = [column for role, column in draft.roles.items() if role not in _NOT_NUMBERS]
    stresses = zip(request.covariates, draft.covariates, strict=True)
    numeric += [column for (kind, _), column in stresses if kind != "category"]
    decimal = decimal or decimal_mark(numeric, grid.delimiter)
    if decimal == ",":
        account.note("decimal commas")
    for role, column in sorted(draft.roles.items(), key=lambda item: item[1].index):
        if role not in ("event", "by", "mode"):
            account.note(f"{role.replace('_', ' ')} from {column.name}")
    values = Values(decimal, account)
    lives, modes = lives_of(draft, layout, values), None
    if "mode" in draft.roles:
        lives, modes = read_modes(draft, layout, lives)
    columns = columns_of(draft, layout, values, lives)
    for column in draft.free(is_units):
        values.hold_to_one_unit(column)
    check_last_value(draft, lives)
    labels = (
        _labels(draft.roles["by"], account)[lives.rows].tolist() if "by" in draft.roles else None
    )
    covariates = _covariates(draft, decimal, lives.rows)
    account_for_columns(draft, layout, lives)
    lines = draft.table.lines[lives.rows]
    return Columns("", columns, lines, labels, account.notes, account.doubts, modes, covariates)


def _advised(grid: Grid, request: Request, decimal: str | None, account: Account) -> Columns:
    """A Nevada chart is no table of lives, unless the caller has chosen its columns."""
    if any(c is not None for c in request.choices.values()) or not looks_like_chart(grid):
        return _interpret(grid, request, decimal, account)
    account.doubt(CHART_ADVICE)
    try:
        return _interpret(grid, request, decimal, account)
    except DataError as error:
        raise DataError(f"{CHART_ADVICE}; if it is a table of lives, give --time") from error


def grid_of(
    path: Any,
    account: Account,
    sheet: str | int | None,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
) -> Grid:
    """A file is told to be a workbook by its content."""
    if decimal not in (None, ".", ","):
        raise DataError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    raw = read_bytes(path)
    if raw.startswith(b"PK\x03\x04"):
        return split_workbook(raw, sheet, account)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("this is an old or encrypted Excel file; save it as xlsx or CSV")
    if sheet is not None:
        raise DataError("--sheet applies only to an xlsx workbook")
    return split_text(decode(raw, encoding, account), delimiter, decimal)


@contextmanager
def naming_source(path: Any) -> Iterator[str]:
    """The name of the file, with which any refusal then starts."""
    if not (hasattr(path, "read") or isinstance(path, str | os.PathLike)):
        raise DataError(f"path must be a path, '-' or an open file, not {type(path).__name__}")
    source = "the input" if hasattr(path, "read") or path == "-" else os.fspath(path)
    try:
        yield source
    except DataError as error:
        raise DataError(f"{source}: {error}") from error.__cause__
    except MemoryError:
        raise DataError(f"{source}: there is not enough memory to read it") from None


def read_columns(
    path: Any,
    *,
    sheet: str | int | None = None,
    failed: Any = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    as_of: Any = None,
    date_order: str | None = None,
    ignore: str | int | Sequence[str | int] | None = (),
    covariates: Sequence[tuple[CovariateKind, str | int]] = (),
    **choices: ColumnChoice,
) -> Columns:
    """`choices` name the columns: time, event, count, lower, upper, entry, start, end, mode, by."""
    if date_order not in (None, *ORDERS):
        raise DataError(f"the order of dates must be 'dmy' or 'mdy', not {date_order!r}")
    ignored = [ignore] if isinstance(ignore, str | int) else list(ignore or ())
    request, account = Request(choices, ignored, failed, as_of, date_order, covariates), Account()
    with naming_source(path) as source:
        grid = grid_of(path, account, sheet, encoding, delimiter, decimal)
        return _advised(grid, request, decimal, account)._replace(source=source)
