"""Nevada charts: shipments and their returns by period, as rows of life data. It needs no JAX."""

from collections.abc import Callable
from numbers import Real
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from jweib.runtime._errors import DataError

Convention: TypeAlias = Literal["interval", "period_end"]
ChartColumns: TypeAlias = Literal["dates", "ages"]


class Wording(NamedTuple):
    """How a message names a row, a column and an option."""

    row: Callable[[int], str] = "row {}".format
    column: Callable[[int], str] = "column {}".format
    option: Callable[[str, Any], str] = "{}={!r}".format

    def cell(self, where: np.ndarray) -> str:
        row, column = np.argwhere(where)[0]
        return f"{self.row(row)}, {self.column(column)}"


class Tally(NamedTuple):
    columns: dict[str, np.ndarray]
    """The fields of `Rows`."""
    doubts: list[str]


def _numbers(name: str, value: Any) -> np.ndarray:
    """With NaN for whatever marks a blank in a list, a masked array or a DataFrame."""
    try:
        if hasattr(value, "iloc"):
            value = value.to_numpy(object, na_value=None)
        cells = value if np.ma.isMaskedArray(value) else np.asarray(value)
        if cells.dtype.kind in "iufO":
            return np.ma.filled(cells.astype(np.float64), np.nan)
    except (TypeError, ValueError):
        pass
    raise DataError(f"{name} must hold plain numbers, without labels or traced values")


def _padded(returns: Any, columns: ChartColumns) -> Any:
    """Lists that leave out their blanks, where that has only one meaning."""
    if not isinstance(returns, list | tuple) or not all(np.iterable(row) for row in returns):
        return returns
    lengths = np.array([len(row) for row in returns])
    if len(set(lengths)) < 2:
        return returns
    gaps = [[None] * gap for gap in lengths.max() - lengths]
    if columns == "ages":
        return [[*row, *gap] for row, gap in zip(returns, gaps, strict=True)]
    if np.any(np.diff(lengths) != -1):
        raise DataError(
            "the rows of returns differ in length, and do not show which periods they lack; give"
            " each row every period, with None for a blank"
        )
    return [[*gap, *row] for row, gap in zip(returns, gaps, strict=True)]


def chart_of(shipped: Any, returns: Any, columns: ChartColumns) -> tuple[np.ndarray, np.ndarray]:
    sizes, cells = _numbers("shipped", shipped), _numbers("returns", _padded(returns, columns))
    if sizes.ndim != 1 or cells.ndim != 2 or len(sizes) != len(cells) or not cells.size:
        raise DataError(
            "shipped needs a number, and returns a row of periods, for each shipment; they have"
            f" the shapes {sizes.shape} and {cells.shape}"
        )
    return sizes, cells


def _is_count(values: np.ndarray) -> np.ndarray:
    return np.isfinite(values) & (values >= 0) & (values == np.round(values))


def _check_counts(shipped: np.ndarray, returns: np.ndarray, say: Wording) -> None:
    wanted = "it must be a whole number that is not negative"
    if (bad := ~_is_count(shipped)).any():
        value = "blank" if np.isnan(shipped[bad][0]) else f"{shipped[bad][0]:g}"
        raise DataError(f"{say.row(int(bad.argmax()))}: the number shipped is {value}; {wanted}")
    if (bad := ~_is_count(returns) & ~np.isnan(returns)).any():
        raise DataError(f"{say.cell(bad)}: the number of returns is {returns[bad][0]:g}; {wanted}")
    if not shipped.any():
        raise DataError("no units were shipped")
    if (over := np.nansum(returns, axis=1) > shipped).any():
        row = int(over.argmax())
        raise DataError(
            f"{say.row(row)}: {np.nansum(returns[row]):.0f} returns are more than the"
            f" {shipped[row]:.0f} shipped; a cell must count the returns of its own period alone"
        )


def _check_layout(returns: np.ndarray, age: np.ndarray, live: np.ndarray, say: Wording) -> None:
    """`age` is that of each cell at the end of its period."""
    seen = ~np.isnan(returns)
    if (early := (returns > 0) & (age < 1)).any():
        raise DataError(
            f"{say.cell(early)}: there are returns before the shipment was in service. The oldest"
            " shipment comes first, and each starts one column after the last; if the columns are"
            f" periods since shipment, give {say.option('columns', 'ages')}"
        )
    later = np.logical_or.accumulate(seen[:, ::-1], axis=1)[:, ::-1]
    if (hole := ~seen & later & (age >= 1) & live[:, None]).any():
        raise DataError(
            f"{say.cell(hole)}: a blank means not observed, so no later period can follow it;"
            " write 0 for a period without returns, and give a period without a shipment a row"
            " with 0 shipped"
        )


def _doubts_of_ends(
    returns: np.ndarray, age: np.ndarray, watched: np.ndarray, limit: float, say: Wording
) -> list[str]:
    """Rows that end before the chart does. Their blanks may have been meant as zeros."""
    present = np.minimum(np.where(np.isnan(returns).all(axis=0), 0, age).max(axis=1), limit)
    if not (short := watched < present).any():
        return []
    row, option = int(short.argmax()), say.option("warranty", int(watched[short].max()))
    return [
        f"{short.sum()} shipment(s) end in blanks, which mean not observed, so {say.row(row)} is"
        f" suspended at age {watched[row]:.0f} of {present[row]:.0f}; write 0 for a period without"
        f" returns, or give {option} if the cover ends there"
    ]


def _doubts_of_ages(returns: np.ndarray, watched: np.ndarray) -> list[str]:
    """By age, each shipment should be younger than the last, unless both fill the chart."""
    rows, width = returns.shape
    future = np.add.outer(np.arange(rows), np.arange(width)) >= max(rows, width)
    if future.any() and np.all(returns[future] == 0):
        return [
            "the zeros in the lower right corner were taken as periods without returns; leave a"
            " period blank if it has not yet passed"
        ]
    known = watched[np.isfinite(watched)]
    steps = np.diff(known[known < known.max()])
    in_order = any(np.all(np.diff(known) * sign >= 0) and steps.all() for sign in (1, -1))
    if in_order:
        return []
    return [
        "the rows end unevenly, and each shipment is suspended at its last filled cell; write 0"
        " for a period without returns"
    ]


def _columns(
    failures: np.ndarray, survivors: np.ndarray, convention: Convention
) -> dict[str, np.ndarray]:
    """Both counts go by age, from 0."""
    ended, running = np.flatnonzero(failures), np.flatnonzero(survivors)
    age = np.concatenate([ended, running]).astype(np.float64)
    count = np.concatenate([failures[ended], survivors[running]])
    failed = np.arange(len(age)) < len(ended)
    if convention == "period_end" or not failed.any():
        return {"time": age, "event": failed.astype(np.float64), "count": count}
    return {"time": age - failed, "upper": np.where(failed, age, np.inf), "count": count}


def check_options(warranty: Any, convention: Any, columns: Any) -> None:
    for name, value, kind in (
        ("convention", convention, Convention),
        ("columns", columns, ChartColumns),
    ):
        if not isinstance(value, str) or value not in get_args(kind):
            listed = ", ".join(map(repr, get_args(kind)))
            raise DataError(f"unknown {name} {value!r}; choose from {listed}")
    whole = isinstance(warranty, Real) and float(warranty) >= 1 and float(warranty).is_integer()
    if warranty is not None and not whole:
        raise DataError(
            f"the warranty of a Nevada chart must be a whole number of its periods, not {warranty}"
        )


def tally(
    shipped: np.ndarray,
    returns: np.ndarray,
    warranty: float | None,
    convention: Convention,
    columns: ChartColumns,
    say: Wording,
    delay: int = 0,
) -> Tally:
    """`delay` is the number of columns that pass before the first shipment is in service."""
    _check_counts(shipped, returns, say)
    (rows, width), live = returns.shape, shipped > 0
    start = delay + np.arange(rows) * (columns == "dates")
    age, limit = np.arange(1, width + 1) - start[:, None], warranty or np.inf
    _check_layout(returns, age, live, say)
    seen = ~np.isnan(returns) & (age >= 1)
    if not seen[live].any():
        raise DataError("no shipment was observed: every period in service is blank")
    watched = np.where(live, np.minimum(seen.sum(axis=1), limit), np.inf)
    if columns == "dates":
        doubts = _doubts_of_ends(returns, age, watched, limit, say)
    else:
        doubts = _doubts_of_ages(returns, watched)
    if late := returns[seen & (age > limit)].sum():
        doubts.append(
            f"{late:.0f} return(s) came after the warranty of {limit:g} periods, when not every"
            " failure is reported; those units count as still running at that age"
        )
    counted = seen & (age <= limit)
    failures = np.bincount(age[counted], returns[counted])
    left = shipped - np.where(counted, returns, 0).sum(axis=1)
    survivors = np.bincount(watched[live].astype(int), left[live])
    return Tally(_columns(failures, survivors, convention), doubts)
