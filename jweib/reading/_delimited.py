"""From a file's bytes to rows of cells: encodings, delimiters and workbooks."""

import codecs
import csv
import io
import os
import re
import sys
import unicodedata
import warnings
import zipfile
from typing import Any, NamedTuple

from jweib.reading._numbers import Cell, is_number
from jweib.reading._vocabulary import role_of
from jweib.runtime._errors import DataError
from jweib.runtime._extras import require

MAX_BYTES = 50 * 2**20
_MAX_UNPACKED = 4 * MAX_BYTES
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1251", "cp1253", "cp932", "gb18030", "cp949"]
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "none": "\n"}
_SNIFFED_LINES = 1000
_COMMENT = re.compile(r"#(\s|#|$)")


class Line(NamedTuple):
    number: int
    cells: list[Cell]
    """Without trailing blanks, and never all blank."""


class Grid(NamedTuple):
    lines: list[Line]
    delimiter: str | None
    notes: list[str]


def _too_large(what: str, limit: int) -> DataError:
    return DataError(
        f"{what} is past the size limit of {limit // 2**20} MB; merge equal rows and give counts,"
        " or load the data yourself and pass arrays"
    )


def _read_bytes(path: Any) -> bytes:
    try:
        if hasattr(path, "read") or path == "-":
            stream = getattr(sys.stdin, "buffer", sys.stdin) if path == "-" else path
            raw = stream.read(MAX_BYTES + 1)
        elif os.path.getsize(os.fspath(path)) > MAX_BYTES:
            raise _too_large("the file", MAX_BYTES)
        else:
            with open(path, "rb") as file:
                raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise DataError(f"cannot read the file: {error.strerror or error}") from error
    if len(raw) > MAX_BYTES:
        raise _too_large("the input", MAX_BYTES)
    return raw.encode() if isinstance(raw, str) else raw


def _guess_code_page(raw: bytes) -> str:
    """Scattered accents are too little to go on, and are taken as Western; whole words are not."""
    from charset_normalizer import from_bytes

    words = dict.fromkeys(re.findall(rb"[\x80-\xff]{3}[\x40-\xff]*", raw))
    best = words and from_bytes(b" ".join(words)[:100_000], cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _guess_encoding(raw: bytes, notes: list[str]) -> str:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    if 3 * raw.count(0) > len(raw):
        return "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        raw.decode()
    except UnicodeDecodeError:
        name = _guess_code_page(raw)
        notes.append(f"not UTF-8, so read as {name}; if labels look wrong, give --encoding")
        return name
    return "utf-8"


def _decode(raw: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or _guess_encoding(raw, notes)
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise DataError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        raise DataError(f"the file is not {encoding} text ({error}); give --encoding") from None
    text = (
        unicodedata.normalize("NFC", text)
        .replace("\ufeff", "")
        .replace("\u200b", "")
        .rstrip("\x1a")
    )
    if re.search("[\x00-\x08\x0e-\x1a]", text):
        raise DataError("the file is not text or xlsx; save it as CSV, or give --encoding")
    return text


def _is_header_of_columns(cells: list[str]) -> bool:
    return len({role_of(cell) for cell in cells} - {None}) > 1


def _guess_delimiter(lines: list[str]) -> str:
    """The delimiter, or a newline if each line is one cell."""
    lines = [re.sub('"[^"]*"', '0"', line).strip(" ") for line in lines]
    data = [line for line in lines if re.search(r"(^|[\s,;|])[+-]?[.,]?\d", line)] or lines
    for delimiter in "\t;|":
        if 2 * sum(delimiter in line for line in data) > len(data):
            return delimiter
    text = [line for line in lines if not is_number(line)]
    numbers = [line for line in lines if is_number(line)]
    for delimiter in ", ":
        split = [line.split(delimiter.strip() or None) for line in data]
        if 2 * sum(len(cells) > 1 for cells in split) <= len(data):
            continue
        if delimiter == "," and all(
            len(line.split()) > 1 and all(map(is_number, line.split())) for line in data
        ):
            continue  # decimal commas between spaces
        if 2 * len(numbers) <= len(data):
            return delimiter
        # Lines such as 12,5 or 1 234 are one number or two cells; only a header can say which.
        first = lines.index(numbers[0])
        above = lines[first - 1].split(delimiter.strip() or None) if first else []
        if above and (len(above) > 1 if delimiter == "," else _is_header_of_columns(above)):
            return delimiter
        whole = any(delimiter not in line for line in numbers)
        if above or whole:
            return "\n"
        if any(delimiter in line and not line[:1].isalpha() for line in text):
            return delimiter
        raise DataError(
            f"ambiguous: {numbers[0]!r} could be one number or two columns; give --delimiter"
            f" {'space' if delimiter == ' ' else delimiter} for columns, or --delimiter none"
        )
    return "\n"


def _line(number: int, cells: list[Cell]) -> list[Line]:
    while cells and cells[-1] == "":
        cells.pop()
    return [Line(number, cells)] if cells else []


def _split_text(text: str, delimiter: str | None, decimal: str | None, notes: list[str]) -> Grid:
    raw = re.split("\r\n|\r|\n", text)
    declared = re.fullmatch(r'"?sep=(.)"?', raw[0], re.IGNORECASE)
    if declared:
        raw[0], delimiter = "", delimiter or declared[1]
    comments = [i for i, line in enumerate(raw) if _COMMENT.match(line)]
    first = next((i for i, s in enumerate(raw) if s.strip() and not _COMMENT.match(s)), 0)
    if first - 1 in comments and re.match(r"\s*[+-]?[\d.]", raw[first]) and role_of(raw[first - 1]):
        comments.remove(first - 1)  # a header as numpy.savetxt writes it
        raw[first - 1] = raw[first - 1].lstrip("# ")
    for i in comments:
        raw[i] = ""
    if comments:
        notes.append(
            f"skipped {len(comments)} comment line(s), the first being line {comments[0] + 1}"
        )
    sample = [line for line in raw if line.strip()][:_SNIFFED_LINES]
    if delimiter is None and decimal == "," and all(is_number(s.strip()) for s in sample[1:]):
        delimiter = "\n"
    delimiter = (
        _DELIMITER_NAMES.get(delimiter, delimiter) if delimiter else _guess_delimiter(sample)
    )
    if len(delimiter) != 1 or delimiter in '"\r':
        raise DataError(
            f"the delimiter must be one character, tab, space or none, not {delimiter!r}"
        )
    if delimiter == " ":
        raw = [line.replace("\t", " ").strip() for line in raw]
    separator = "\x00" if delimiter == "\n" else delimiter
    padded = re.compile(rf'"[ ]+(?={re.escape(separator)}|$)')
    rows = (padded.sub('"', line) + "\n" for line in raw)
    reader = csv.reader(rows, delimiter=separator, skipinitialspace=True, strict=True)
    lines, number = [], 1
    try:
        for cells in reader:
            lines += _line(number, [cell.strip() for cell in cells])
            number = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"line {number}: cannot split it into cells ({error}); check its quotes"
        ) from None
    return Grid(lines, delimiter, notes)


def _workbook_cell(value: Any, formula: Any) -> Cell:
    if value is None:  # a formula that was never calculated must not pass for a blank
        return formula if isinstance(formula, str) else ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value).strip()


def _sheet_lines(values: Any, formulas: Any) -> list[Line]:
    lines = []
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some writers record too small a range
    pairs = zip(
        values.iter_rows(values_only=True), formulas.iter_rows(values_only=True), strict=True
    )
    for number, (row, written) in enumerate(pairs, 1):
        lines += _line(number, list(map(_workbook_cell, row, written)))
    return lines


def _split_workbook(raw: bytes, sheet: str | int | None) -> Grid:
    openpyxl = require("openpyxl", "excel", "reading a workbook")
    try:
        if (
            sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(raw)).infolist())
            > _MAX_UNPACKED
        ):
            raise _too_large("the unpacked workbook", _MAX_UNPACKED)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and other decoration
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=flag)
                for flag in (True, False)
            )
            names = [s.title for s in values.worksheets]
            wanted = names if sheet is None else [_find_sheet(names, sheet)]
            sheets = {name: _sheet_lines(values[name], formulas[name]) for name in wanted}
    except DataError:
        raise
    except Exception as error:  # a damaged archive surfaces as many unrelated types
        raise DataError(f"the file is not a readable xlsx workbook ({error})") from error
    filled = [n for n, lines in sheets.items() if any(is_number(c) for x in lines for c in x.cells)]
    if len(filled) > 1:
        raise DataError(f"ambiguous: sheets {filled} all hold numbers; choose one with --sheet")
    name = (filled or wanted)[0]
    return Grid(sheets[name], None, [f"sheet {name!r}"])


def _find_sheet(names: list[str], sheet: str | int) -> str:
    for name in names:
        if isinstance(sheet, str) and name.casefold() == sheet.casefold():
            return name
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise DataError(f"there is no sheet {sheet!r}; the sheets, numbered from 1, are {names}")


def load_grid(
    path: Any,
    sheet: str | int | None,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
) -> Grid:
    """The non-blank lines of a file, which is told to be a workbook by its content."""
    raw = _read_bytes(path)
    if raw.startswith(b"PK\x03\x04"):
        return _split_workbook(raw, sheet)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("this is an old or encrypted Excel file; save it as xlsx or CSV")
    if sheet is not None:
        raise DataError("--sheet applies only to an xlsx workbook")
    notes: list[str] = []
    return _split_text(_decode(raw, encoding, notes), delimiter, decimal, notes)
