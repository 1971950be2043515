"""The signs of a Nevada chart, which the reader of ordinary tables looks for too."""

from jweib.reading._grid import Grid
from jweib.reading._numbers import Cell, is_number
from jweib.reading._vocabulary import has, only

CHART_ADVICE = (
    "this looks like a Nevada chart of shipments and returns; give --nevada, or in Python use"
    " read_nevada"
)
_TOP = 50  # lines


def names_shipments(header: Cell) -> bool:
    """Whether a header says that it counts the units which went into service."""
    size = "shipments count counting units totalling"
    return has(header, "shipments count units") and only(
        header, size, "inservice", "in", "service", "size"
    )


def looks_like_chart(grid: Grid) -> bool:
    """Whether shipments head a staircase of numbers: three rows, each with one fewer."""
    top = grid.lines[:_TOP]
    if not any(has(c, "shipments") for line in top[:5] for c in line.cells if isinstance(c, str)):
        return False
    sizes = [sum(map(is_number, line.cells)) for line in top]
    return any(
        a == b + 1 == c + 2 > 3 for a, b, c in zip(sizes, sizes[1:], sizes[2:], strict=False)
    )
