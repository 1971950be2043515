"""Delimited text as a grid. NumPy's parser takes the regular stretches of a large file."""

import csv
import re
from collections.abc import Iterator

import numpy as np

from jweib.reading._delimiters import WIDE_GAP, delimiter_of, is_aligned
from jweib.reading._grid import Block, Grid, Line, line_of
from jweib.reading._numbers import is_number
from jweib.runtime._errors import DataError

_SNIFFED_LINES, _TOP_LINES = 1000, 200
_TOP, _STRETCH = 1 << 15, 1 << 19  # characters
_MOST_PADDING = 32  # how many times its text a matrix of equally wide cells may be
_COMMENT = re.compile(r"#(\s|#|$)")
_NOT_A_COMMENT = re.compile(r"# of \w+\s*[,;\t|]")  # a first column of counts


def _stretches(text: str) -> Iterator[str]:
    """Whole lines, cut outside quotes if their number shows where that is."""
    top = re.match(rf"(?:.*\n){{0,{_TOP_LINES}}}", text)
    start, size = 0, max(_TOP, top.end() if top else 0)
    while start < len(text):
        end = text.find("\n", start + size) + 1 or len(text)
        if text.count('"', start, end) % 2 and (close := text.find('"', end, end + _STRETCH)) > 0:
            end = _end_of_quotes(text, close) or end
        yield text[start:end]
        start, size = end, _STRETCH


def _end_of_quotes(text: str, close: int) -> int | None:
    """The end of the first line after `close` on which no quote is left open."""
    end = close
    while end < close + _STRETCH:
        end = text.find("\n", end + 1) + 1 or len(text)
        if text.count('"', close, end) % 2:
            return end
        if end == len(text):
            break
        end -= 1
    return None


def _is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line)) and not _NOT_A_COMMENT.match(line)


def _by_line(raw: list[str], first: int, delimiter: str, comments: list[Line]) -> list[Line]:
    """Any lines, however untidy. The first has the number `first`."""
    for index, line in enumerate(raw):
        if _is_comment(line):
            comments.append(Line(first + index, [line.lstrip("# \t").rstrip()]))
            raw[index] = ""
    if delimiter == " ":
        raw = [line.replace("\t", " ").strip() for line in raw]
    separator = "\x00" if delimiter == "\n" else delimiter
    padded = re.compile(rf'"[ ]+(?={re.escape(separator)}|$)')
    rows = ((padded.sub('"', line) if '"' in line else line) + "\n" for line in raw)
    reader = csv.reader(rows, delimiter=separator, skipinitialspace=True, strict=True)
    lines, number = [], first
    try:
        for cells in reader:
            lines += line_of(number, [cell.strip() for cell in cells])
            number = first + reader.line_num
    except csv.Error as error:
        raise DataError(
            f"line {number}: cannot split it into cells ({error}); check its quotes"
        ) from None
    return lines


def _quotes_are_plain(octets: np.ndarray, delimiter: int) -> bool:
    """Whether each quote opens or closes a cell, or is doubled. NumPy would pass over others."""
    places = np.flatnonzero(octets == ord('"'))
    edges = [delimiter, ord("\n"), ord('"')]
    beside = np.concatenate([octets[places[::2] - 1], octets[places[1::2] + 1]])
    return len(places) % 2 == 0 and bool(np.isin(beside, edges).all())


def _parsed(lines: list[str], width: int, separator: str) -> np.ndarray | None:
    delimiter = None if separator == " " else separator
    try:
        return np.loadtxt(lines, f"S{width}", None, delimiter, quotechar='"', ndmin=2)
    except ValueError:
        return None


def _at_once(text: str, first: int, delimiter: str) -> Block | None:
    """Lines of one width, with no comment among them; else None."""
    commented = "#" in text and (text.startswith("#") or "\n#" in text)
    if commented or text.isspace() or not delimiter.isascii():
        return None
    if delimiter == " " and not text.isascii():
        return None
    raw, quoted = (text if text.endswith("\n") else text + "\n").encode(), '"' in text
    octets, separator = np.frombuffer(raw, np.uint8), "\x01" if delimiter == "\n" else delimiter
    if quoted and not _quotes_are_plain(octets, ord(separator)):
        return None
    ends = np.flatnonzero((octets == ord("\n")) | (octets == ord(separator)))
    breaks = octets[ends] == ord("\n")
    line_widths = np.diff(ends[breaks], prepend=-1)
    widths = line_widths if quoted or breaks.all() else np.diff(ends, prepend=-1)
    width, across = max(widths.max() - 1, 1), len(ends) // len(line_widths)
    if width * len(ends) > _MOST_PADDING * len(raw):
        return None
    numbers, lines = first + np.flatnonzero(line_widths > 1), raw[:-1].decode("latin-1")
    even = len(numbers) * across == len(ends) and breaks[across - 1 :: across].all()
    if even and not quoted and delimiter != " ":  # one long line spares a string for each
        cells = _parsed([lines.replace("\n", separator)], width, separator)
        cells = None if cells is None else cells.reshape(-1, across)
    else:
        cells = _parsed(lines.split("\n"), width, separator)
    if cells is None or len(cells) != len(numbers):  # or a cell runs over several lines
        return None
    if quoted or " " in text or "\t" in text:
        cells = np.strings.strip(cells)
        cells = cells.astype(f"S{max(np.strings.str_len(cells).max(), 1)}")
    filled = cells.view(np.uint8)[:, :: cells.itemsize] != 0
    block = Block(numbers, cells)
    return block if filled[:, 0].all() else Block(*(part[filled.any(axis=1)] for part in block))


def _respace_header(grid: Grid, raw: list[str]) -> None:
    """Between spaces, a header such as `Time to failure  Status` is cut at its wide gaps."""
    rows = (i for i, line in enumerate(grid.lines) if any(map(is_number, line.cells)))
    if first := next(rows, 0):
        number = grid.lines[first - 1].number
        names = WIDE_GAP.split(raw[number - 1].strip())
        if len(names) == len(grid.lines[first].cells):
            grid.lines[first - 1] = Line(number, [name.strip('"') for name in names])


def split_text(text: str, delimiter: str | None, decimal: str | None) -> Grid:
    stretches = _stretches(text)
    top = next(stretches, "")
    raw = top.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?', raw[0], re.IGNORECASE):
        raw[0], delimiter = "", delimiter or declared[1]
    sample = [line for line in raw if line.strip() and not _is_comment(line)][:_SNIFFED_LINES]
    grid = Grid([], delimiter := delimiter_of(sample, delimiter, decimal))
    grid.quoted_names = all(line.startswith('"') for line in sample[1:])
    aligned = delimiter == " " and is_aligned(sample)

    def by_line(raw: list[str], first: int) -> list[Line]:
        if aligned:
            return _by_line(
                [WIDE_GAP.sub("\t", x.strip()) for x in raw], first, "\t", grid.comments
            )
        return _by_line(raw, first, delimiter, grid.comments)

    grid.lines, first = by_line(raw, 1), len(raw)
    if delimiter == " ":
        _respace_header(grid, raw)
    for stretch in stretches:
        block = None if aligned or not grid.lines else _at_once(stretch, first, delimiter)
        if block is None and (lines := by_line(stretch.split("\n"), first)):
            if not grid.lines:
                grid.lines = lines
            else:
                block = Block.of(lines)
        if block is not None and len(block.numbers):
            grid.rest.append(block)
        first += stretch.count("\n")
    return grid
