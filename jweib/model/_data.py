"""`LifeData`: failure times with their censoring, counts and entry ages."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.model._arguments import as_array
from jweib.model._rows import Rows
from jweib.model._validation import describe_bad_value
from jweib.numerics._shards import under_mesh_of
from jweib.runtime._arrays import Numeric, common_shape, is_traced, namespace
from jweib.runtime._errors import DataError
from jweib.runtime._precision import eagerly

MAX_ROWS = 100_000_000


def _column(value: Any, name: str, shape: tuple[int, ...] | None = None) -> Numeric:
    if hasattr(value, "columns"):
        raise DataError(
            f"{name} is a table; pass its columns, as in LifeData(df['time'], df['event']),"
            " or df.to_numpy() for a batch with one sample a row"
        )
    array = as_array(value, name)
    if shape is not None:
        if array.ndim and array.shape[-1] != shape[-1]:
            raise DataError(
                f"mismatched lengths: {name} has {array.shape[-1]} values for {shape[-1]} times"
            )
    elif array.ndim == 0:
        raise DataError(f"{name} must be a sequence of times, not the single value {value!r}")
    elif array.size == 0:
        raise DataError(f"the data are empty: {name} has shape {array.shape}")
    elif array.shape[-1] > MAX_ROWS:
        raise DataError(
            f"a sample of {array.shape[-1]:,} rows is past the limit of {MAX_ROWS:,};"
            " merge equal rows and give their counts"
        )
    return array


def _as_rows(time: Any, name: str = "time", **others: Any) -> Rows:
    """Check shapes and broadcast."""
    columns = {"time": _column(time, name)}
    for label, value in others.items():
        if value is not None:
            columns[label] = _column(value, label, columns["time"].shape)
    try:
        shape = common_shape(*(column.shape for column in columns.values()))
    except ValueError:
        shapes = ", ".join(f"{label} {column.shape}" for label, column in columns.items())
        raise DataError(f"mismatched batch shapes: {shapes}") from None

    def convert(column: Numeric) -> Any:
        host = isinstance(columns["time"], np.ndarray) or column.dtype.kind in "biu"
        if host and not is_traced(column):
            column = np.asarray(column)
        if isinstance(column, np.ndarray) and len(shape) == 1:  # a batch is too large to copy
            column = np.array(column, np.float64)
        return column if column.shape == shape else namespace(column).broadcast_to(column, shape)

    return Rows(**{label: convert(column) for label, column in columns.items()})


def _checked(rows: Rows) -> Rows:
    if rows.time.ndim == 1 and not is_traced(rows):
        problem = describe_bad_value(jax.tree.map(np.asarray, rows), None)
        if problem:
            raise DataError(problem)
    return rows


@jax.tree_util.register_pytree_node_class
class LifeData:
    """Failure and suspension times. The last axis is the sample; leading axes are a batch.

    `event` is 1 for a failure and 0 for a unit still running. `count` is the number of units in
    each row; a row with count 0 is padding, whatever it holds. `entry` is the age at which a unit
    came under observation (left truncation), with 0 for one observed from new.

    >>> LifeData([30, 49, 82, 100], event=[1, 1, 1, 0], count=[1, 1, 2, 20])
    LifeData(4 rows, 24 units, 4 failures)
    """

    __slots__ = ("_rows",)
    _rows: Rows

    def __init__(
        self,
        time: ArrayLike,
        event: ArrayLike | None = None,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> None:
        self._rows = _checked(_as_rows(time, event=event, count=count, entry=entry))

    @classmethod
    def intervals(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> "LifeData":
        """Failures known to lie in (lower, upper].

        Equal ends are an exact failure, an infinite `upper` is a unit still running, and a `lower`
        of 0 is left-censored. In a sample with negative times, use -inf for that.

        >>> LifeData.intervals([0, 10, 14, 20], [10, 20, 14, float("inf")], count=[2, 5, 1, 9])
        LifeData(4 rows, 17 units, 8 failures)
        """
        if upper is None:
            raise DataError("upper is missing; use inf for a unit still running")
        rows = _checked(_as_rows(lower, "lower", upper=upper, count=count, entry=entry))
        if not is_traced((rows.time, rows.upper)):
            lower, upper = np.asarray(rows.time), np.asarray(rows.upper)
            if np.all((lower == upper) | ((upper == np.inf) & (lower > -np.inf))):
                rows = rows._replace(event=(lower == upper).astype(np.float64), upper=None)
        return from_rows(rows)

    @classmethod
    def stack(cls, samples: "Iterable[Data] | Mapping[Any, Data]") -> "LifeData":
        """Pad samples of different lengths into one batch, along a new first axis.

        >>> LifeData.stack([[3, 5], [2, 4, 9]]).count
        array([[1., 1., 0.],
               [1., 1., 1.]])
        """
        return from_rows(stack_rows(samples, axis=0))

    @classmethod
    def dropna(cls, array: ArrayLike) -> "LifeData":
        """Failure times in which NaN (or masked) cells become padding, as for gridded data.

        >>> LifeData.dropna([[3, float("nan"), 5], [2, 4, 9]]).n
        array([2., 3.])
        """
        if isinstance(array, np.ma.MaskedArray):
            array = np.ma.filled(array.astype(np.float64), np.nan)
        time = _as_rows(array).time
        present = ~namespace(time).isnan(time)
        return from_rows(Rows(time, count=present.astype(time.dtype)))

    @property
    def time(self) -> Numeric:
        """Each row's failure or suspension time; for an interval, its lower end."""
        return self._rows.time

    @property
    def upper(self) -> Numeric:
        """The time by which each row had failed: infinite for a unit still running."""
        return _widened(self._rows, "upper")

    @property
    def event(self) -> Numeric:
        """1 for each row that failed, exactly or within an interval, and 0 for the others."""
        return _widened(self._rows, "event")

    @property
    def count(self) -> Numeric:
        """The number of units in each row."""
        return _widened(self._rows, "count")

    @property
    def entry(self) -> Numeric:
        """The age at which each row came under observation."""
        return _widened(self._rows, "entry")

    @property
    def n(self) -> Numeric:
        """The number of units in each sample."""
        return self._rows.weight.sum(axis=-1)

    @property
    def failures(self) -> Numeric:
        """The number of failures in each sample."""
        return self._rows.failure_weight.sum(axis=-1)

    def __repr__(self) -> str:
        shape = getattr(self.time, "shape", None)
        if shape is None or len(shape) != 1 or is_traced(self):
            return f"LifeData(shape={shape})"
        return f"LifeData({shape[0]} rows, {self.n:.10g} units, {self.failures:.10g} failures)"

    def tree_flatten(self) -> tuple[Rows, None]:
        def floating(column: Any) -> Any:  # as `jax.grad` needs of every leaf
            whole = isinstance(column, np.ndarray) and column.dtype.kind in "biu"
            return column.astype(np.float64) if whole else column

        return Rows(*map(floating, self._rows)), None

    @classmethod
    def tree_unflatten(cls, _: None, columns: Iterable[Any]) -> "LifeData":
        return from_rows(Rows(*columns))


Data: TypeAlias = ArrayLike | LifeData
"""A list, a NumPy or JAX array, a pandas or Polars Series, or a `LifeData`."""


def from_rows(rows: Rows) -> LifeData:
    data = object.__new__(LifeData)
    data._rows = rows
    return data


def _widened(rows: Rows, name: str) -> Any:
    """A column, made up from the others if it is absent."""
    column = getattr(rows, name)
    if column is not None:
        return column
    xp = namespace(rows)
    ones = xp.ones_like(rows.time)
    if name == "upper":
        event = _widened(rows, "event")
        return xp.where(event == 1, rows.time, xp.where(event == 0, np.inf, np.nan))
    if name == "event" and rows.upper is not None:
        return xp.where(rows.upper < np.inf, ones, 0)
    return 0 * ones if name == "entry" else ones


def _is_constant(column: Numeric | None, value: float) -> bool:
    if column is None or is_traced(column):
        return False
    if isinstance(column, Array):  # only the verdict leaves the device
        with eagerly(column.dtype):
            return bool(jnp.all(column.astype(float) == value))
    return bool(np.all(column[(0,) * (column.ndim - 1)] == value) and np.all(column == value))


def rows_of(data: Data) -> Rows:
    """The rows of anything that counts as data, less the columns that say nothing."""
    if not isinstance(data, LifeData):
        return _as_rows(data, "data")
    rows = data._rows
    defaults = {"event": 1, "count": 1, "entry": 0}
    idle = [name for name, value in defaults.items() if _is_constant(getattr(rows, name), value)]
    return rows._replace(**dict.fromkeys(idle, cast(Any, None)))


def with_events(rows: Rows) -> Rows:
    """Complete rows in the form of censored ones, so that both share a compilation."""
    if rows.upper is not None or rows.event is not None:
        return rows
    return rows._replace(event=cast(Array, np.ones(rows.time.shape)))


def pad_rows(rows: Rows, length: int) -> Rows:
    """Lengthen the sample axis with rows of count 0."""

    def pad(column: Numeric) -> Numeric:
        xp = np if isinstance(column, np.ndarray) else jnp
        filler = xp.zeros((*column.shape[:-1], length - column.shape[-1]), column.dtype)
        return xp.concatenate([column, filler], axis=-1)

    count: Any = np.ones(rows.time.shape) if rows.count is None else rows.count
    return jax.tree.map(pad, rows._replace(count=count))


def stack_rows(samples: Iterable[Data] | Mapping[Any, Data], axis: int) -> Rows:
    """Stack samples along a new axis, with the columns and the length that all of them need."""
    if not isinstance(samples, Iterable) or hasattr(samples, "columns"):
        raise DataError("samples must be a sequence or a mapping of samples")
    parts = [rows_of(s) for s in (samples.values() if isinstance(samples, Mapping) else samples)]
    if not parts:
        raise DataError("the data are empty: there are no samples")
    names = {name for p in parts for name in Rows._fields if getattr(p, name) is not None}
    if "upper" in names:
        names.discard("event")
    parts = [Rows(**{name: _widened(part, name) for name in names}) for part in parts]
    lengths = {part.time.shape[-1] for part in parts}
    if len(lengths) > 1:
        with under_mesh_of(parts):
            parts = [pad_rows(part, max(lengths)) for part in parts]

    def join(*columns: Numeric) -> Numeric:
        xp = namespace(columns)
        if xp is jnp:  # host columns take the precision of the JAX ones
            dtype = jnp.result_type(float, *(c for c in columns if isinstance(c, jax.Array)))
            columns = tuple(jnp.asarray(column, dtype) for column in columns)
        return xp.stack(xp.broadcast_arrays(*columns), axis=axis)

    try:
        with under_mesh_of(parts):
            return jax.tree.map(join, *parts)
    except ValueError:
        shapes = ", ".join(str(part.time.shape[:-1]) for part in parts)
        raise DataError(f"the samples have mismatched batch shapes: {shapes}") from None
