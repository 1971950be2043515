"""A file as cells, before any of them has a meaning."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jweib.reading._numbers import Cell


class Line(NamedTuple):
    number: int
    cells: list[Cell]
    """Without trailing blanks, and never all blank."""

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]


class Block(NamedTuple):
    """Many lines at once: their numbers, and a matrix of cells or of their UTF-8 bytes."""

    numbers: np.ndarray
    cells: np.ndarray

    @classmethod
    def of(cls, lines: list[Line]) -> "Block":
        width, same = max(len(line.cells) for line in lines), dict[Cell, Cell]()
        cells = np.full((len(lines), width), "", object)
        for row, line in zip(cells, lines, strict=True):
            row[: len(line.cells)] = [same.setdefault(cell, cell) for cell in line.cells]
        return cls(np.array([line.number for line in lines]), cells)

    def filled(self) -> np.ndarray:
        return self.cells != ("" if self.cells.dtype == object else b"")


@dataclass
class Grid:
    lines: list[Line]
    """All of a small file, and the top of a large one."""
    delimiter: str | None
    """None in a workbook, and a newline if each line is one cell."""
    rest: list[Block] = field(default_factory=list)
    comments: list[Line] = field(default_factory=list)
    quoted_names: bool = False
    """Whether the rows start with a quoted cell, as R's row names do."""
    totals: set[tuple[int, int]] = field(default_factory=set)
    """The line and column of each formula that sums up the cells above it."""


def line_of(number: int, cells: list[Cell]) -> list[Line]:
    """One line, or none if the cells are all blank."""
    while cells and cells[-1] == "":
        cells.pop()
    return [Line(number, cells)] if cells else []
