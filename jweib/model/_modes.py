"""Failure modes: from a label for each row to the numbers that kernels take."""

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import jax
import numpy as np

from jweib.model._rows import Rows
from jweib.runtime._arrays import Numeric, is_traced, namespace
from jweib.runtime._errors import DataError

_MOST_MODES = 30


def _label(cell: Any) -> Hashable | None:
    """None for a mode that was not recorded."""
    if isinstance(cell, str):
        return str(cell).strip() or None
    if isinstance(cell, Real) and not isinstance(cell, bool):
        number = float(cell)
        return (int(number) if number.is_integer() else number) if number >= 0 else None
    return None if type(cell).__name__ in ("NAType", "NaTType") else cell


def _cells(modes: Any, rows: Rows) -> Any:
    if isinstance(modes, str | Mapping) or hasattr(modes, "columns"):
        raise DataError("modes must be one column, with a label for each row")
    if not is_traced(modes):
        modes = np.asarray(modes.to_list() if hasattr(modes, "to_list") else modes, object)
    if modes.shape not in (rows.time.shape, rows.time.shape[-1:]):
        raise DataError(
            f"mismatched lengths: modes has shape {modes.shape} and the times {rows.time.shape};"
            " give a label for each row, suspended or not"
        )
    return namespace(modes).broadcast_to(modes, rows.time.shape)


def coded_modes(modes: Any, rows: Rows, labels: Any = None) -> tuple[tuple[Hashable, ...], Numeric]:
    """The labels, and each row's place among them: -1 if suspended or its mode is not recorded.

    Unless given, the labels are those of the failures, sorted. A traced label that is not among
    those given has the place -2.
    """
    if labels is not None and (np.ndim(np.asarray(labels, object)) != 1 or isinstance(labels, str)):
        raise DataError(f"labels must be a list of the modes, not {labels!r}")
    cells, names = _cells(modes, rows), None if labels is None else tuple(map(_label, labels))
    if names is not None and (None in names or len(set(names)) < len(names)):
        raise DataError(f"labels must be distinct, and none blank or negative, not {labels}")
    if is_traced(cells):
        if names is None or not all(isinstance(name, Real) for name in names):
            raise DataError("traced modes cannot say how many there are; give labels, as numbers")
        places = sum((cells == name) * (i + 2) for i, name in enumerate(names)) - 2
        return names, namespace(cells).where(cells >= 0, places, -1) * 1.0
    status = rows.event, rows.upper, rows.count
    failed = np.ones(cells.shape, bool)
    if not is_traced(status):
        known = rows._replace(time=np.zeros(cells.shape))  # type: ignore[arg-type]
        failed = np.broadcast_to(jax.tree.map(np.asarray, known).failed, cells.shape)
    try:
        own = {cell: _label(cell) for cell in set(cells[failed].tolist())}
    except TypeError:
        raise DataError("the labels in modes must be text or numbers") from None
    found = set(own.values()) - {None}
    if names is None:
        names = tuple(sorted(found, key=lambda x: (0, x) if isinstance(x, Real) else (1, str(x))))
    elif not is_traced(status) and (strangers := found - set(names)):
        raise DataError(f"a failure has the mode {strangers.pop()!r}, which is not among labels")
    if not names:
        raise DataError("no failure has a recorded mode; for unknown modes use fit_competing")
    if len(names) > _MOST_MODES:
        raise DataError(f"there are {len(names):,} modes, and the limit is {_MOST_MODES}")
    place = {name: i for i, name in enumerate(names)} | {None: -1}
    codes = np.full(cells.shape, -1.0)
    codes[failed] = [place.get(own.get(cell), -2) for cell in cells[failed].tolist()]
    return names, codes
