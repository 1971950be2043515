"""One column of a table. Its kind is judged from a sample, and its values are read in bulk."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jweib.reading._dates import is_date, parse_day
from jweib.reading._headers import TIMES, role_of
from jweib.reading._numbers import Cell, as_text, plain_numbers
from jweib.reading._spans import Span, any_span
from jweib.reading._vocabulary import code_of, has, words
from jweib.runtime._errors import DataError

_FIRST_ROWS, _LAST_ROWS = 1000, 100
_FEW_VALUES = 50
_NO_VALUE = "", "*", "na", "n/a", "nan", "null", "none", "inf", "+inf", "infinity", "\u221e"


def _cells(piece: np.ndarray) -> list[Cell]:
    cells = piece.tolist()
    return cells if piece.dtype == object else [cell.decode().strip() for cell in cells]


def _numbered(piece: np.ndarray, places: dict[Cell, int]) -> np.ndarray:
    """Each cell's place in `places`, which gains the cells that it lacks."""
    index = None
    if piece.dtype != object and len(piece):
        kind = "S8" if piece.itemsize <= 8 else piece.dtype
        piece = piece.astype(kind).view(np.uint64) if kind == "S8" else piece  # faster to compare
        seen = np.unique(piece[:: len(piece) // 200 + 1])
        index = np.searchsorted(seen, piece).clip(max=len(seen) - 1)
        if (missed := seen[index] != piece).any():
            others, places_among = np.unique(piece[missed], return_inverse=True)
            index[missed], seen = len(seen) + places_among, np.concatenate([seen, others])
        piece = seen.view(kind)
    found = np.array([places.setdefault(cell, len(places)) for cell in _cells(piece)], np.int32)
    return found if index is None else found[index]


@dataclass(eq=False)
class Column:
    index: int
    title: str
    pieces: list[np.ndarray]
    """Stretches of cells, or of their UTF-8 bytes."""
    lines: np.ndarray
    unit: str = ""
    """Its cell in a row of units."""
    aside: bool = False
    """Whether it holds notes beside the table."""

    @property
    def name(self) -> str:
        return f"column {self.title!r}" if self.title else f"column {self.index + 1}"

    @property
    def flag(self) -> str:
        """What to give a flag, to choose this column."""
        usable = self.title and not self.title.isdecimal() and self.title != "none"
        return shlex.quote(self.title) if usable else str(self.index + 1)

    @property
    def role(self) -> str | None:
        return role_of(self.title)

    def rows(self, start: int, stop: int) -> "Column":
        pieces, first = [], 0
        for piece in self.pieces:
            pieces.append(piece[max(start - first, 0) : max(stop - first, 0)])
            first += len(piece)
        return replace(self, pieces=list(filter(len, pieces)), lines=self.lines[start:stop])

    def cells(self, start: int, stop: int) -> list[Cell]:
        return [cell for piece in self.rows(start, stop).pieces for cell in _cells(piece)]

    @cached_property
    def sampled_rows(self) -> list[int]:
        size = len(self.lines)
        return [*range(min(size, _FIRST_ROWS)), *range(max(size - _LAST_ROWS, _FIRST_ROWS), size)]

    @cached_property
    def sample(self) -> list[Cell]:
        """The cells of the first and the last rows; all, in a small table."""
        size = len(self.lines)
        return self.cells(0, _FIRST_ROWS) + self.cells(max(size - _LAST_ROWS, _FIRST_ROWS), size)

    @cached_property
    def filled(self) -> np.ndarray:
        return np.concatenate([p != ("" if p.dtype == object else b"") for p in self.pieces])

    @cached_property
    def coded(self) -> tuple[list[Cell], np.ndarray]:
        """The distinct cells, and each row's place among them."""
        places: dict[Cell, int] = {}
        index = np.concatenate([_numbered(piece, places) for piece in self.pieces])
        return list(places), index

    @cached_property
    def distinct(self) -> list[Cell]:
        """All the distinct cells if they are few, and else those of the sample."""
        cells = list(dict.fromkeys(self.sample))
        few = len(cells) <= _FEW_VALUES and len(self.coded[0]) <= len(self.sample)
        return self.coded[0] if few else cells

    @cached_property
    def codes(self) -> set[str]:
        return set(map(code_of, self.distinct)) - {""}

    @cached_property
    def _given(self) -> list[Cell]:
        cells = self.sample if any(cell != "" for cell in self.sample) else self.distinct
        return [cell for cell in cells if code_of(cell) not in _NO_VALUE]

    @cached_property
    def spans(self) -> list[Span]:
        """The values among the sample."""
        read = {cell: any_span(cell) for cell in set(self._given)}
        return [span for cell in self._given if (span := read[cell])]

    @cached_property
    def values(self) -> np.ndarray:
        return np.array([span.low for span in self.spans])

    @cached_property
    def _is_numbered_dates(self) -> bool:
        """Whether the header says that numbers such as 44927 or 20230101 are dates."""
        if not has(self.title, "date") or not self._given:
            return False
        lasting = has(" ".join(w for w in words(self.title) if w != "time"), f"{TIMES} cost")
        dates = (parse_day(cell, "dmy") for cell in self._given)
        return not lasting and None not in dates

    @property
    def is_numeric(self) -> bool:
        return 2 * len(self.spans) > len(self._given) and not self._is_numbered_dates

    @property
    def has_gaps(self) -> bool:
        """Whether some rows have no value, as at the open end of an interval."""
        return len(self._given) < len(self.sample)

    @cached_property
    def is_dates(self) -> bool:
        if self.is_numeric:
            return False
        return self._is_numbered_dates or 2 * sum(map(is_date, self._given)) > len(self._given)

    @property
    def numbers_rows(self) -> bool:
        """Whether it holds 1, 2, 3 and so on."""
        values = self.values
        return len(values) > 2 and np.array_equal(values, np.add(self.sampled_rows, 1))

    @property
    def is_whole(self) -> bool:
        """Whether it could count something."""
        exact = all(span.low == span.high >= 0 and not span.unit for span in self.spans)
        return self.is_numeric and exact and bool(np.all(self.values % 1 == 0))

    def numbers(self, decimal: str) -> tuple[np.ndarray, list[Cell], np.ndarray]:
        """Plain numbers, and NaN for the rest; the distinct cells of the rest, and their places."""
        if len(set(self.sample)) <= _FEW_VALUES and len(self.coded[0]) <= _FIRST_ROWS:
            return np.full(len(self.lines), np.nan), *self.coded
        values = [plain_numbers(piece, decimal) for piece in self.pieces]
        places: dict[Cell, int] = {}
        index = [
            _numbered(p[np.isnan(v)], places) for p, v in zip(self.pieces, values, strict=True)
        ]
        return np.concatenate(values), list(places), np.concatenate(index)

    def marked(self) -> Iterator[tuple[int, str]]:
        """Cells with a point or a comma, and their rows: some from every stretch."""
        first = 0
        for piece in self.pieces:
            if piece.dtype == object:
                hits = [isinstance(c, str) and ("." in c or "," in c) for c in piece]
                rows = np.flatnonzero(hits)
                rows = rows[:: len(rows) // (2 * _FIRST_ROWS) + 1]
            else:
                octets = np.ascontiguousarray(piece).view(np.uint8)
                rows = np.flatnonzero((octets == ord(".")) | (octets == ord(","))) // piece.itemsize
                rows = rows[:: len(rows) // _FEW_VALUES + 1]
            yield from zip((first + rows).tolist(), map(as_text, _cells(piece[rows])), strict=True)
            first += len(piece)

    def place(self, row: int) -> str:
        """A cell, with its line and its column."""
        cell = as_text(self.cells(row, row + 1)[0])
        shown = repr(cell if len(cell) <= 40 else cell[:40] + "...") if cell else "the blank cell"
        return f"line {self.lines[row]}, {self.name}: {shown}"

    def refuse(self, rows: np.ndarray, complaint: str) -> None:
        """Raise about the first of the `rows` that is true."""
        if rows.any():
            raise DataError(f"{self.place(int(rows.argmax()))} {complaint}")
