"""Guessing what separates the cells of a text file."""

import re

from jweib.reading._dates import is_date
from jweib.reading._headers import role_of
from jweib.reading._numbers import is_number
from jweib.reading._spans import any_span
from jweib.runtime._errors import DataError

WIDE_GAP = re.compile(r"[ \t]{2,}|\t")
_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "none": "\n"}


def _is_header_of_columns(cells: list[str]) -> bool:
    return len({role_of(cell) for cell in cells} - {None}) > 1


def _guess(lines: list[str]) -> str:
    """The delimiter, or a newline if each line is one cell."""
    lines = [re.sub('"[^"]*"', '0"', line).strip(" ") for line in lines]
    data = [line for line in lines if re.search(r"(^|[\s,;|])[+-]?[.,]?\d", line)] or lines
    for delimiter in "\t;|":
        if 2 * sum(delimiter in line for line in data) > len(data):
            return delimiter
    spans = [line for line in data if not is_number(line) and (any_span(line) or is_date(line))]
    heads = [line for line in lines if line not in data]
    several = any("," in line or _is_header_of_columns(line.split()) for line in heads)
    if 2 * len(spans) > len(data) and not several:
        return "\n"  # the spaces and commas of `410 h` and `(2, 4]` are inside their cells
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


def delimiter_of(sample: list[str], given: str | None, decimal: str | None) -> str:
    if given is None and decimal == "," and all(is_number(line.strip()) for line in sample[1:]):
        return "\n"
    delimiter = _NAMES.get(given, given) if given else _guess(sample)
    if len(delimiter) != 1 or delimiter in '"\r':
        raise DataError(
            f"the delimiter must be one character, tab, space or none, not {delimiter!r}"
        )
    return delimiter


def is_aligned(sample: list[str]) -> bool:
    """Whether wide gaps separate the columns, while single spaces lie inside some cells."""
    lines = [line.strip() for line in sample]
    rows = [line for line in lines if any(map(is_number, WIDE_GAP.split(line)))]
    widths = {len(WIDE_GAP.split(line)) for line in rows}
    if len(widths) != 1 or widths == {1} or 2 * len(rows) <= len(lines):
        return False
    cells = [cell for line in rows for cell in WIDE_GAP.split(line) if " " in cell]
    return bool(cells) and not any(is_number(cell.split()[0]) for cell in cells)
