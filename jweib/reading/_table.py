"""Finding the table in a grid: its header, its units, its sections and its rows."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from jweib.reading._account import Account
from jweib.reading._column import Column
from jweib.reading._dates import is_date
from jweib.reading._grid import Block, Grid, Line
from jweib.reading._headers import is_plain_name, is_unit_cell, role_of
from jweib.reading._numbers import Cell, as_text, is_number, parse_number
from jweib.reading._spans import any_span
from jweib.reading._status import Kind, section_kind
from jweib.reading._vocabulary import code_of, has
from jweib.runtime._errors import DataError

_PREAMBLE = 50  # lines that may stand above the data
_BROKEN_VALUE = re.compile(
    r"[<>~+-]?\s*[.,]?\d.*|[-?*.]+|#.*|=.*|n/?a|nan|null|none|[+-]?inf\w*", re.I
)


class Table(NamedTuple):
    columns: list[Column]
    has_header: bool
    sections: list[tuple[int, Kind]]
    """The line of each label such as "Suspensions", and what it says of the rows below."""

    @property
    def lines(self) -> np.ndarray:
        return self.columns[0].lines


def _gutter(lines: list[Line]) -> int | None:
    """The first empty column with a table to its left and only scattered notes to its right."""
    width = max(len(line.cells) for line in lines)
    used = {i for line in lines for i, cell in enumerate(line.cells) if cell != ""}
    for gap in (i for i in range(min(used), width) if i not in used):
        left = sum(any(map(is_number, line.cells[:gap])) for line in lines)
        if sum(any(map(is_number, line.cells[gap:])) for line in lines) < left:
            return gap
    return None


def _looks_like_data(line: Line) -> bool:
    """Whether a line without any number is a row of data with a broken one, and so no header."""
    cells = list(map(as_text, line.filled))
    letters = {code_of(cell) for cell in cells} & {"f", "s"}  # both together head two columns
    status = len(letters) == 1 and len(cells) > 1
    return status or any(_BROKEN_VALUE.fullmatch(c) and not role_of(c) for c in cells)


def _is_units(line: Line) -> bool:
    units = sum(map(is_unit_cell, line.filled))
    named = any(is_unit_cell(cell) and cell != "-" for cell in line.filled)
    return 2 * units >= len(line.filled) if named else units == len(line.filled) > 1


def _header_position(lines: list[Line], chosen: set[str]) -> tuple[int | None, int]:
    """The header's position, if there is one, and that of the first row of data."""
    top = lines[: _PREAMBLE + 1]
    numeric = [any(map(is_number, line.cells)) for line in top]
    if not any(numeric):
        numeric = [any(any_span(cell) or is_date(cell) for cell in line.cells) for line in top]
    if not any(numeric):
        raise DataError("there are no numbers in the file")
    first = numeric.index(True)
    width = Counter(len(line.filled) for line in lines[first:][:1000]).most_common(1)[0][0]

    def names_columns(line: Line) -> bool:
        cells = list(map(as_text, line.filled))
        if any(cell.casefold() in chosen for cell in cells):
            return True
        if any(any_span(cell) or is_date(cell) for cell in cells):
            return False
        if width == 1 and len(cells) == 1:
            return is_plain_name(cells[0])
        return len(cells) > 1 and any(role_of(c) in ("time", "lower") for c in cells)

    named = [i for i, has in enumerate(numeric) if not has and names_columns(lines[i])]
    if above := [i for i in named if i < first]:
        return above[-1], above[-1] + 1
    # Lines such as "Temperature, 85" may stand above a header, but bare numbers may not.
    if named and not any(is_number(line.filled[0]) for line in lines[: named[0]]):
        return named[0], named[0] + 1
    start = first
    while start and _looks_like_data(lines[start - 1]):
        start -= 1
    if start and (len(lines[start - 1].cells) > 1 or width == 1):
        return start - 1, start
    return None, start


def _header_and_units(lines: list[Line], chosen: set[str]) -> tuple[int | None, int | None, int]:
    """The positions of the header, of a row of units, and of the first row of data."""
    position, start = _header_position(lines, chosen)
    if position is None:
        return None, None, start
    if (
        start < len(lines)
        and _is_units(lines[start])
        and not any(map(any_span, lines[start].cells))
    ):
        return position, start, start + 1
    if position and _is_units(lines[position]):
        own, upper = lines[position], lines[position - 1]
        if len(upper.filled) >= max(len(own.cells), 2) and not any(map(is_number, upper.cells)):
            return position - 1, position, start
    return position, None, start


def _commented_header(grid: Grid, first: Line) -> Line | None:
    """A header inside a comment, as numpy.savetxt and weather services write it."""
    for comment in (c for c in grid.comments if c.number < first.number):
        text = as_text(comment.cells[0])
        parts = (
            [text]
            if grid.delimiter == "\n"
            else text.split((grid.delimiter or " ").strip(" ") or None)
        )
        cells: list[Cell] = [part.strip(' "') for part in parts]
        if len(cells) != len(first.cells) or any(map(is_number, cells)) or not all(cells):
            continue
        adjacent = comment.number == first.number - 1 and any(map(role_of, cells))
        if adjacent or (len(cells) > 1 and grid.delimiter != " "):
            grid.comments.remove(comment)
            return Line(comment.number, cells)
    return None


def _lists_in_rows(grid: Grid) -> list[tuple[int, Kind]]:
    """Give each value a row, if one line lists the failures and another the suspensions."""
    wide = [line for line in grid.lines if len(line.filled) > 1 or is_number(line.filled[0])]
    if len(wide) != 2 or max(len(line.filled) for line in wide) < 4:
        return []
    labels = [(x.number, kind) for x in wide if (kind := section_kind(x.filled[0])) is not None]
    values = [Line(line.number, [cell]) for line in wide for cell in line.filled[1:]]
    if len(set(dict(labels).values())) < 2 or not all(is_number(x.cells[0]) for x in values):
        return []
    grid.lines[:] = sorted(
        [x for x in grid.lines if x not in wide] + values, key=lambda x: x.number
    )
    return labels


def _sections(grid: Grid) -> list[tuple[int, Kind]]:
    """Take out the labels, if a file has its failures and its suspensions in separate blocks."""
    lines = (*grid.lines, *grid.comments)
    alone = [line for line in lines if len(line.filled) == 1 and not is_number(line.filled[0])]
    labels = sorted(
        (x.number, kind) for x in alone if (kind := section_kind(x.filled[0])) is not None
    )
    rows = [line.number for line in grid.lines if any(map(is_number, line.cells))]
    if not rows or Kind.RUNNING not in dict(labels).values():
        return []
    if labels[-1][0] < rows[0] or (len(labels) == 1 and labels[0][0] > rows[-1] and not grid.rest):
        return []
    for part in (grid.lines, grid.comments):
        part[:] = [line for line in part if line.number not in dict(labels)]
    return labels


def _as_list(lines: list[Line], header: Line | None) -> list[Line] | None:
    """One value a line, if the values were typed on one line, or in rising order on several."""
    cells = [cell for line in lines for cell in line.filled]
    if len(lines[0].filled) < 2 or (header and len(header.cells) > 1):
        return None
    if len(lines) > 1:
        values = [parse_number(cell, ".") or parse_number(cell, ",") or np.nan for cell in cells]
        if len(lines[0].filled) < 3 or not np.all(np.diff(values) >= 0):
            return None
    return [Line(line.number, [cell]) for line in lines for cell in line.filled]


def _has_row_names(grid: Grid, header: Line, lines: list[Line]) -> bool:
    """R writes no header over its row names."""
    if not grid.quoted_names and grid.delimiter not in (" ", "\t"):
        return False
    names = [as_text(line.cells[0]) for line in lines]
    numbered = names == [str(i + 1) for i in range(len(names))]
    if not (grid.quoted_names or numbered or not any(map(is_number, names))):
        return False
    widths = {len(line.cells) for line in lines}
    return widths == {len(header.cells) + 1} and len(set(names)) == len(names)


def _refuse_wide_rows(blocks: list[Block], width: int, gutter: int | None) -> None:
    for block in blocks:
        filled = block.filled()[:, :gutter]
        if (wide := filled[:, width:].any(axis=1)).any():
            row = wide.argmax()
            raise DataError(
                f"line {block.numbers[row]} has {np.flatnonzero(filled[row])[-1] + 1} cells but the"
                f" header names only {width}; name every column, quote numbers that hold the"
                " delimiter, or give --delimiter"
            )


def _account_for_lines(
    grid: Grid, above: list[Line], numbers: np.ndarray, account: Account
) -> None:
    if above:
        account.note(f"skipped as title: line {', '.join(str(line.number) for line in above)}")
    if grid.comments:
        first = grid.comments[0].number
        account.note(f"skipped {len(grid.comments)} comment line(s), the first being line {first}")
    gaps = numbers[:-1][np.diff(numbers) > 1] + 1
    if len(gaps):
        later = f" and at {len(gaps) - 1} later gap(s)" if len(gaps) > 1 else ""
        account.note(f"no row on line {gaps[0]}{later}")


def table_columns(
    blocks: list[Block], titles: list[Cell], units: list[Cell], gutter: int | None
) -> list[Column]:
    numbers = np.concatenate([block.numbers for block in blocks])
    columns = []
    for i in range(max(len(titles), *(block.cells.shape[1] for block in blocks))):
        pieces = [
            b.cells[:, i] if i < b.cells.shape[1] else np.zeros(len(b.cells), "S1") for b in blocks
        ]
        title, unit = (as_text(row[i]) if i < len(row) else "" for row in (titles, units))
        columns.append(Column(i, title, pieces, numbers, unit, gutter is not None and i > gutter))
    return columns


def find_table(grid: Grid, chosen: set[str], account: Account) -> Table:
    """`chosen` are headers that the caller named, in lower case."""
    if not grid.lines:
        raise DataError("the file is empty")
    sections, gutter = _lists_in_rows(grid) or _sections(grid), _gutter(grid.lines[:1000])
    kept = [i for i, line in enumerate(grid.lines) if any(c != "" for c in line.cells[:gutter])]
    main = [Line(grid.lines[i].number, grid.lines[i].cells[:gutter]) for i in kept]
    position, units, start = _header_and_units(main, chosen)
    if start >= len(main):
        raise DataError("there are no rows under the header")
    header, unit_line = (None if i is None else grid.lines[kept[i]] for i in (position, units))
    above, lines = (
        grid.lines[: kept[start if position is None else position]],
        grid.lines[kept[start] :],
    )
    header = header or _commented_header(grid, lines[0])
    titles, unit_cells = (list(line.cells) if line else [] for line in (header, unit_line))
    if header and _has_row_names(grid, header, lines):
        titles.insert(0, "")
    elif not grid.rest and (listed := _as_list(lines, header)):
        if len(lines) > 1:
            account.note(f"{len(lines)} lines of rising values, taken as one list")
        lines, gutter = listed, None
    blocks = [Block.of(lines), *grid.rest]
    if header and grid.delimiter is not None:  # in a workbook, no cell can have been cut in two
        _refuse_wide_rows(blocks, len(titles), gutter)
    columns = table_columns(blocks, titles, unit_cells, gutter)
    _account_for_lines(grid, above, columns[0].lines, account)
    if unit_line:
        account.note(f"units on line {unit_line.number}")
    for line in (*above, *grid.comments):
        inside = line.number > lines[0].number
        if inside and has(line.cells[0], "running two_way"):
            account.doubt(
                f"the comment on line {line.number} speaks of suspensions, but comments are"
                " skipped; give the rows a status column, or put the line 'Suspensions' above them"
            )
    return Table(columns, header is not None, sections)
