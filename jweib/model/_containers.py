"""What the containers of pandas, xarray and SciPy know besides their numbers. None is imported."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from jweib.runtime._errors import DataError, warn

SampleAxis: TypeAlias = int | str
"""The axis along which a sample lies, or the name of an xarray's dimension."""

_TIME_NAMES = {"time", "times", "t", "date", "datetime", "year", "month", "day", "hour", "sample"}


class Dimension(NamedTuple):
    name: Hashable
    values: np.ndarray

    @property
    def is_time(self) -> bool:
        name = str(self.name).lower()
        return name in _TIME_NAMES or name.endswith("_time") or self.values.dtype.kind == "M"


class Origin(NamedTuple):
    """The index of a pandas Series, or the dimensions of an xarray."""

    row_index: np.ndarray | None = None
    dimensions: tuple[Dimension, ...] = ()


def origin_of(value: Any) -> Origin | None:
    if hasattr(value, "dims") and hasattr(value, "coords"):
        return Origin(None, tuple(Dimension(d, np.asarray(value[d])) for d in value.dims))
    return Origin(np.asarray(value.index)) if hasattr(value, "iloc") else None


def described(name: str, value: Any) -> str:
    """`name`, with the name of the Series that was passed for it."""
    label = getattr(value, "name", None)
    return f"{name} (column {label!r})" if isinstance(label, str) and label else name


def _rises(index: np.ndarray) -> bool:
    return index.dtype.kind in "iu" and bool(np.all(np.diff(index) > 0))


def misalignment(first: Origin | None, second: Origin | None) -> str | None:
    """How two indexes of one length differ: in their "order", or only in their "numbers"."""
    ours, theirs = (origin.row_index if origin else None for origin in (first, second))
    if ours is None or theirs is None or len(ours) != len(theirs):
        return None
    if np.array_equal(ours, theirs) or list(map(repr, ours)) == list(map(repr, theirs)):
        return None
    return "numbers" if _rises(ours) and _rises(theirs) else "order"


def check_together(name: str, value: Any, origin: Origin | None) -> None:
    """Columns are paired by position, which their own labels must not contradict."""
    own = origin_of(value)
    if own is None or origin is None:
        return
    if misalignment(origin, own) == "order":
        warn(f"{name} has another index than the times, but is paired with them by position")
    ours, theirs = ([d.name for d in o.dimensions] for o in (origin, own))
    if ours and theirs and set(theirs) <= set(ours) and theirs != ours[-len(theirs) :]:
        raise DataError(f"{name} has the dimensions {theirs}, but the times {ours}; transpose it")


def position_of(axis: SampleAxis, ndim: int, dimensions: Sequence[Dimension]) -> int:
    """The number, from 0, of the axis along which the samples lie."""
    names = [dimension.name for dimension in dimensions]
    if isinstance(axis, bool) or not isinstance(axis, int | np.integer):
        if axis not in names:
            known = f"the dimensions are {names}" if names else "only an xarray has named ones"
            raise DataError(f"axis must be an integer or a dimension, not {axis!r}; {known}")
        return names.index(axis)
    if not -ndim <= axis < ndim:
        raise DataError(f"axis {axis} is out of range for data with {ndim} axes")
    times = [dimension.name for dimension in dimensions if dimension.is_time]
    if axis == -1 and times and names[-1] not in times:
        warn(
            f"each sample was taken along {names[-1]!r}, the last dimension; give"
            f" axis={times[0]!r} for samples over time, or axis={names[-1]!r} if that is meant"
        )
    return int(axis) % ndim


def censored_ends(data: Any) -> tuple[np.ndarray, np.ndarray] | None:
    """The lower and upper ends of SciPy's `CensoredData`, which has no public way to give them."""
    if not any(kind.__name__ == "CensoredData" for kind in type(data).__mro__):
        return None
    exact, left, right, (low, high) = data._uncensored, data._left, data._right, data._interval.T
    lower = np.concatenate([exact, np.full(len(left), -np.inf), right, low])
    return lower, np.concatenate([exact, left, np.full(len(right), np.inf), high])


def has_own_index(value: Any) -> bool:
    """Whether this is a pandas Series whose index is more than its rows' numbers."""
    index = getattr(value, "index", None) if hasattr(value, "iloc") else None
    return index is not None and value.ndim == 1 and type(index).__name__ != "RangeIndex"
