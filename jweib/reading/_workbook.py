"""An xlsx workbook as a grid."""

import io
import re
import warnings
import zipfile
from datetime import datetime, time, timedelta
from typing import Any

from jweib.reading._account import Account
from jweib.reading._bytes import MAX_BYTES, too_large
from jweib.reading._dates import is_date
from jweib.reading._grid import Grid, line_of
from jweib.reading._numbers import Cell, is_number
from jweib.reading._spans import any_span
from jweib.runtime._errors import DataError
from jweib.runtime._extras import require

_MAX_UNPACKED = 4 * MAX_BYTES
_BLANK_IF_BLANK = re.compile(r'=IF\((?:\$?([A-Z]+)\$?(\d+)=""|ISBLANK\(\$?([A-Z]+)\$?(\d+)\)),"",')
_SUMMARY = re.compile(
    r"=(?:SUM|SUBTOTAL|AVERAGE|MEDIAN|STDEV[.A-Z]*|MIN|MAX|COUNTA?)"
    r"\((?:\d+,)?\$?([A-Z]+)\$?\d+:\$?\1\$?\d+\)"
)


def _duration(cell: Any) -> timedelta | None:
    """A length of time. Excel keeps it as a date, with a format that shows no day."""
    value = cell.value
    if isinstance(value, time):
        return datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, datetime) and not re.search("[dy]", cell.number_format.lower()):
        from openpyxl.utils.datetime import to_excel

        days = to_excel(value, cell.parent.parent.epoch)
        return timedelta(seconds=round(86400 * days, 3)) if value.year < 1950 else None
    return value if isinstance(value, timedelta) else None


def _is_blank_formula(formula: str, row: Any) -> bool:
    """Whether a formula only passes on the blank of another cell of its row."""
    found = _BLANK_IF_BLANK.match(formula.replace(" ", ""))
    source = found and "".join(filter(None, found.groups()))
    filled = (cell.coordinate for cell in row if cell.value is not None)
    here = next(cell.row for cell in row if cell.value is not None)
    return formula == '=""' or bool(
        source and re.sub(r"\D", "", source) == str(here) and source not in filled
    )


def _cell(cell: Any, written: Any, row: Any) -> Cell:
    value = cell.value
    if value is None:  # a formula that was never calculated must not pass for a blank
        pending = isinstance(written.value, str) and cell.data_type != "str"
        return written.value if pending and not _is_blank_formula(written.value, row) else ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if (length := _duration(cell)) is not None and length >= timedelta():
        minutes, seconds = divmod(length.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(".000000")
    return str(value).removesuffix(" 00:00:00" if isinstance(value, datetime) else "").strip()


def _sheet(values: Any, formulas: Any) -> Grid:
    grid = Grid([], None)
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some writers record too small a range
    pairs = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    for number, (row, written) in enumerate(pairs, 1):
        cells = [_cell(*pair, written) for pair in zip(row, written, strict=True)]
        grid.lines += line_of(number, cells)
        for index, cell in enumerate(written):
            summary = isinstance(cell.value, str) and _SUMMARY.fullmatch(cell.value)
            if summary and summary[1] == cell.column_letter:
                grid.totals.add((number, index))
    return grid


def _find_sheet(names: list[str], sheet: str | int) -> str:
    for name in names:
        if isinstance(sheet, str) and name.casefold() == sheet.casefold():
            return name
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise DataError(f"there is no sheet {sheet!r}; the sheets, numbered from 1, are {names}")


def _holds_numbers(grid: Grid) -> bool:
    return any(is_number(cell) for line in grid.lines for cell in line.cells)


def _holds_values(grid: Grid) -> bool:
    return any(any_span(cell) or is_date(cell) for line in grid.lines for cell in line.cells)


def split_workbook(raw: bytes, sheet: str | int | None, account: Account) -> Grid:
    openpyxl = require("openpyxl", "excel", "reading a workbook")
    try:
        if (
            sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(raw)).infolist())
            > _MAX_UNPACKED
        ):
            raise too_large("the unpacked workbook", _MAX_UNPACKED)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and other decoration
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=flag)
                for flag in (True, False)
            )
            names = [s.title for s in values.worksheets]
            wanted = names if sheet is None else [_find_sheet(names, sheet)]
            sheets = {name: _sheet(values[name], formulas[name]) for name in wanted}
    except DataError:
        raise
    except Exception as error:  # a damaged archive surfaces as many unrelated types
        raise DataError(f"the file is not a readable xlsx workbook ({error})") from error
    filled = [name for name, grid in sheets.items() if _holds_numbers(grid)]
    filled = filled or [name for name, grid in sheets.items() if _holds_values(grid)]
    if len(filled) > 1:
        raise DataError(f"ambiguous: sheets {filled} all hold numbers; choose one with --sheet")
    name = (filled or wanted)[0]
    account.note(f"sheet {name!r}")
    return sheets[name]
