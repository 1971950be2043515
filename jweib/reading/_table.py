"""Finding the table in a grid: its header, its rows, and the role of each column."""

import re
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from jweib.reading import _vocabulary as names
from jweib.reading._cells import Grid, Line
from jweib.reading._numbers import Cell, as_text, is_number
from jweib.runtime._errors import DataError

ColumnChoice = str | int | None
"""A column's header, its number from 1, "none" for no such column, or None to look for it."""

_PREAMBLE = 50  # lines that may stand above the data
_BROKEN_VALUE = re.compile(
    r"[<>~+-]?\s*[.,]?\d.*|[-?*.]+|#.*|=.*|n/?a|nan|null|none|[+-]?inf\w*", re.I
)


class Table(NamedTuple):
    header: list[str] | None
    lines: list[Line]

    @property
    def width(self) -> int:
        return len(self.header) if self.header else max(len(line.cells) for line in self.lines)

    def column(self, index: int) -> list[Cell]:
        return [line.cells[index] if index < len(line.cells) else "" for line in self.lines]

    def title(self, index: int) -> str:
        return self.header[index] if self.header else ""

    def name(self, index: int) -> str:
        return f"column {self.title(index)!r}" if self.title(index) else f"column {index + 1}"

    def is_numeric(self, index: int) -> bool:
        cells = [cell for cell in self.column(index)[:1000] if cell != ""]
        return 2 * sum(map(is_number, cells)) > len(cells)

    def codes(self, index: int) -> set[str]:
        return {names.status_code(cell) for cell in set(self.column(index))} - {""}


def _filled(line: Line) -> list[Cell]:
    return [cell for cell in line.cells if cell != ""]


def _looks_like_data(line: Line) -> bool:
    """Whether a line without any number is a row of data with a broken one, and so no header."""
    cells = list(map(as_text, _filled(line)))
    status = any(names.status_code(cell) in ("f", "s") for cell in cells) and len(cells) > 1
    return status or any(_BROKEN_VALUE.fullmatch(c) and not names.role_of(c) for c in cells)


def _header_position(lines: list[Line], chosen: set[str]) -> tuple[int | None, int]:
    """The header's position, if there is one, and that of the first row of data."""
    numeric = [any(map(is_number, line.cells)) for line in lines[: _PREAMBLE + 1]]
    if not any(numeric):
        raise DataError("there are no numbers in the file" if lines else "the file is empty")
    first = numeric.index(True)
    width = Counter(len(_filled(line)) for line in lines[first:][:1000]).most_common(1)[0][0]

    def names_columns(line: Line) -> bool:
        cells = list(map(as_text, _filled(line)))
        if any(cell.casefold() in chosen for cell in cells):
            return True
        if width == 1:
            return len(cells) == 1 and names.is_plain_name(cells[0])
        return len(cells) > 1 and any(names.role_of(c) in ("time", "lower") for c in cells)

    named = [i for i, has in enumerate(numeric) if not has and names_columns(lines[i])]
    above = [i for i in named if i < first]
    if above:
        return above[-1], above[-1] + 1
    # Lines such as "Temperature, 85" may stand above a header, but bare numbers may not.
    if named and not any(is_number(_filled(line)[0]) for line in lines[: named[0]]):
        return named[0], named[0] + 1
    start = first
    while start and _looks_like_data(lines[start - 1]):
        start -= 1
    if start and (
        len(_filled(lines[start - 1])) > 1 or width == 1 or len(lines[start - 1].cells) > 1
    ):
        return start - 1, start
    return None, start


def find_table(grid: Grid, choices: Mapping[str, ColumnChoice]) -> Table:
    chosen = {c.casefold() for c in choices.values() if isinstance(c, str) and not c.isdecimal()}
    position, start = _header_position(grid.lines, chosen - {"none"})
    titles, lines = grid.lines[: start if position is None else position], grid.lines[start:]
    if titles:
        grid.notes.append(f"skipped as title: line {', '.join(str(t.number) for t in titles)}")
    if not lines:
        raise DataError("there are no rows under the header")
    gaps = [
        a.number + 1
        for a, b in pairwise(grid.lines[max(start - 1, 0) :])
        if b.number > a.number + 1
    ]
    if gaps:
        grid.notes.append(
            f"no row on line {gaps[0]}"
            + (f" and at {len(gaps) - 1} later gap(s)" if gaps[1:] else "")
        )
    header = None if position is None else list(map(as_text, grid.lines[position].cells))
    if len(lines) == 1 and len(header or "x") == 1 and len(_filled(lines[0])) > 1:
        lines = [Line(lines[0].number, [cell]) for cell in _filled(lines[0])]  # a list on one line
    for line in lines:
        if header and len(line.cells) > len(header):
            raise DataError(
                f"line {line.number} has {len(line.cells)} cells but the header has {len(header)};"
                " quote numbers that hold the delimiter, name every column, or give --delimiter"
            )
    return Table(header, lines)


def _locate(table: Table, role: str, choice: str | int) -> int:
    if isinstance(choice, str):
        for fold in (str, str.casefold):
            found = [i for i, h in enumerate(table.header or ()) if fold(h) == fold(choice.strip())]
            if len(found) > 1:
                raise DataError(
                    f"ambiguous: several columns are {choice!r}; give --{role} a number"
                )
            if found:
                return found[0]
    if str(choice).isdecimal() and 1 <= int(choice) <= table.width:
        return int(choice) - 1
    known = f"the columns are {table.header}" if table.header else "there is no header"
    raise DataError(
        f"no column {choice!r} for --{role}: {known}; numbers run from 1 to {table.width}"
    )


def _ambiguous(table: Table, role: str, columns: list[int]) -> DataError:
    listed = " or ".join(map(table.name, columns))
    escape = "" if role == "time" else f", or --{role} none"
    return DataError(f"ambiguous: {listed} could be the {role}; give --{role} COLUMN{escape}")


def _partly_status(codes: set[str]) -> bool:
    """Single letters are also the names of lots, so only F counts, and only as one of a pair."""
    known = codes & (names.FAILED_WORDS | names.SURVIVED_WORDS)
    return any(len(code) > 1 for code in known) or ("f" in known and len(codes) == 2)


def assign_roles(table: Table, choices: Mapping[str, ColumnChoice]) -> dict[str, int]:
    """The column of each role, by the caller's choice, then by header, then by content."""
    roles = {r: _locate(table, r, c) for r, c in choices.items() if c not in (None, "none")}
    if len(set(roles.values())) < len(roles):
        raise DataError("one column was given two roles")
    settled = {role for role, choice in choices.items() if choice is not None}
    if "time" in roles:
        settled |= {"lower", "upper"}

    present = [i for i in range(table.width) if names.role_of(table.title(i)) or table.codes(i)]

    def free() -> list[int]:
        return [i for i in present if i not in roles.values()]

    def take(role: str, columns: list[int], *, sure: bool = True) -> None:
        if role in settled or role in roles or not columns:
            return
        if len(columns) > 1 or not sure:
            raise _ambiguous(table, role, columns)
        roles[role] = columns[0]

    if len(free()) == 1 and not roles.keys() & {"time", "lower", "upper"}:
        take("time", free())
    for role in ("lower", "upper", "time", "event", "count", "entry"):
        if role != "time" or not roles.keys() & {"lower", "upper"}:
            take(role, [i for i in free() if names.role_of(table.title(i)) == role])
    if ("lower" in roles) != ("upper" in roles) or roles.keys() >= {"lower", "time"}:
        raise DataError("give either --time, or both --lower and --upper for intervals")
    if "lower" in roles and "lower" not in settled:
        take("time", [i for i in free() if names.role_of(table.title(i)) == "time"], sure=False)
    if "lower" not in roles:
        status = names.FAILED_WORDS | names.SURVIVED_WORDS
        take("event", [i for i in free() if table.codes(i) and table.codes(i) <= status])
        flags = [i for i in free() if table.codes(i) <= names.YES | names.NO]
        numeric = [i for i in free() if table.is_numeric(i) and i not in flags]
        named = [i for i in numeric if not (table.header and names.is_identifier(table.title(i)))]
        if "time" not in roles and "count" in roles and "count" not in settled:
            bare = names.words(table.title(roles["count"])) == ["n"]  # in fatigue, N is the life
            if numeric and (bare or not named):
                raise _ambiguous(table, "time", [*numeric, roles["count"]])
        take("time", named or numeric)
        if "time" not in roles:
            raise DataError("no column holds times; give --time COLUMN")
        take("event", [i for i in flags if table.codes(i) != {"1"}], sure=False)
        take("event", [i for i in free() if _partly_status(table.codes(i))], sure=False)
    if "entry" in roles and "entry" not in settled:
        numbering = [str(i + 1) for i in range(len(table.lines))]
        if list(map(as_text, table.column(roles["entry"]))) == numbering:
            raise _ambiguous(table, "entry", [roles["entry"]])
    for role in ("count", "entry"):
        doubtful = [
            i for i in free() if names.might_be(table.title(i), role) and table.is_numeric(i)
        ]
        take(role, doubtful, sure=False)
    return roles
