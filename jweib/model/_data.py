"""`LifeData`: failure times with their censoring, counts and entry ages."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Literal, NoReturn, TypeAlias, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.model._arguments import check_choice, missing_as_nan
from jweib.model._containers import (
    Origin,
    SampleAxis,
    censored_ends,
    check_together,
    misalignment,
    origin_of,
    position_of,
)
from jweib.model._conversion import ROUNDINGS, as_intervals, as_rows, checked, end_to_end, stacked
from jweib.model._nevada import ChartColumns, Convention, Wording, chart_of, check_options, tally
from jweib.model._ragged import Ragged, by_label, is_wasteful
from jweib.model._rows import Rows, widened
from jweib.runtime._arrays import Numeric, is_traced, namespace
from jweib.runtime._errors import DataError, warn
from jweib.runtime._precision import eagerly


@jax.tree_util.register_pytree_node_class
class LifeData:
    """Failure and suspension times. The last axis is the sample; leading axes are a batch.

    `event` is 1 for a failure and 0 for a unit still running. `count` is the number of units in
    each row; a row with count 0 is padding, whatever it holds. `entry` is the age at which a unit
    came under observation (left truncation), with 0 for one observed from new.

    >>> LifeData([30, 49, 82, 100], event=[1, 1, 1, 0], count=[1, 1, 2, 20])
    LifeData(4 rows, 24 units, 4 failures)
    """

    __slots__ = ("_modes", "_origin", "_rows")
    _rows: Rows | Ragged
    _origin: Origin | None
    _modes: np.ndarray | None
    """These two are absent from older pickles."""

    def __init__(
        self,
        time: ArrayLike,
        event: ArrayLike | None = None,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> None:
        self._rows = checked(as_rows(time, event=event, count=count, entry=entry))
        self._origin, self._modes = origin_of(time), None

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
        rows = checked(as_rows(lower, "lower", upper=upper, count=count, entry=entry))
        origin = origin_of(lower)
        if not is_traced((rows.time, rows.upper)):
            lower, upper = np.asarray(rows.time), np.asarray(rows.upper)
            if np.all((lower == upper) | ((upper == np.inf) & (lower > -np.inf))):
                rows = rows._replace(event=(lower == upper).astype(np.float64), upper=None)
        return from_rows(rows, origin)

    @classmethod
    def rounded(
        cls,
        time: ArrayLike,
        resolution: ArrayLike,
        event: ArrayLike | None = None,
        count: ArrayLike | None = None,
        *,
        to: Literal["nearest", "up", "down"] = "nearest",
    ) -> "LifeData":
        """Failure times rounded to steps of `resolution`, as the intervals that they stand for.

        `to="up"` suits failures found at the next inspection, and "down" completed days or months.
        No interval reaches below 0, unless a time does. Suspensions stay as they are.

        >>> data = LifeData.rounded([0, 2, 5], 1, event=[1, 1, 0])
        >>> print(data.time, data.upper)
        [0.  1.5 5. ] [0.5 2.5 inf]
        """
        check_choice("to", to, ROUNDINGS)
        rows = checked(as_rows(time, event=event, count=count))
        return from_rows(as_intervals(rows, resolution, to), origin_of(time))

    @classmethod
    def nevada(
        cls,
        shipped: ArrayLike,
        returns: Any,
        *,
        warranty: float | None = None,
        convention: Convention = "interval",
        columns: ChartColumns = "dates",
    ) -> "LifeData":
        """A Nevada chart: the units `shipped` in each period, and their `returns` in each period.

        Each row of `returns` is a shipment, the oldest first, and starts one column after the
        last; with `columns="ages"` they all start in the first. None or NaN means not observed.
        A return in a shipment's k-th period failed at an age in (k - 1, k], or with
        `convention="period_end"` at k, as in Weibull++, which overstates the shape. Survivors are
        suspended at their present age, or at the `warranty`, a number of periods.

        >>> data = LifeData.nevada([100, 140], [[3, 5], [None, 2]])
        >>> print(data.time, data.upper, data.count)
        [0. 1. 1. 2.] [ 1.  2. inf inf] [  5.   5. 138.  92.]
        """
        check_options(warranty, convention, columns)
        chart = chart_of(shipped, returns, columns)
        if misalignment(origin_of(shipped), origin_of(returns)) == "order":
            warn("returns has another index than shipped, but is paired with it by position")
        found = tally(*chart, warranty, convention, columns, Wording())
        for doubt in found.doubts:
            warn(doubt)
        return from_rows(Rows(**cast(dict[str, Array], found.columns)))

    @classmethod
    def groups(
        cls,
        time: ArrayLike,
        by: Any,
        event: ArrayLike | None = None,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> "LifeData":
        """A batch with a sample for each label in `by`, in the order in which they first come.

        The groups may have any sizes. Results keep the labels, as the index of `to_frame()`.

        >>> data = LifeData.groups([3, 5, 2, 4, 9], ["b", "b", "a", "a", "a"])
        >>> print(data.labels, data.n, data["a"].time)
        ('b', 'a') [2. 3.] [2. 4. 9.]
        """
        check_together("by", by, origin_of(time))
        return from_rows(by_label(as_rows(time, event=event, count=count, entry=entry), by))

    @classmethod
    def stack(cls, samples: "Iterable[Data] | Mapping[Any, Data]") -> "LifeData":
        """Pad samples of different lengths into one batch, along a new first axis.

        The keys of a mapping, or of a pandas `groupby`, become its `labels`.

        >>> LifeData.stack([[3, 5], [2, 4, 9]]).count
        array([[1., 1., 0.],
               [1., 1., 1.]])
        """
        parts, labels = samples_of(samples)
        host = all(isinstance(x, np.ndarray) and x.ndim == 1 for x in jax.tree.leaves(parts))
        if parts and host and (labels or is_wasteful(np.array([len(p.time) for p in parts]))):
            return from_rows(end_to_end(parts, labels))
        return from_rows(stacked(parts, axis=0))

    @classmethod
    def dropna(cls, array: ArrayLike) -> "LifeData":
        """Failure times in which NaN (or masked) cells become padding, as for gridded data.

        >>> LifeData.dropna([[3, float("nan"), 5], [2, 4, 9]]).n
        array([2., 3.])
        """
        if isinstance(array, np.ma.MaskedArray):
            array = np.ma.filled(array.astype(np.float64), np.nan)
        time = as_rows(missing_as_nan(array)).time
        present = ~namespace(time).isnan(time)
        return from_rows(Rows(time, count=present.astype(time.dtype)), origin_of(array))

    @property
    def _table(self) -> Rows:
        return self._rows.padded() if isinstance(self._rows, Ragged) else self._rows

    def _total(self, name: str) -> Numeric:
        if isinstance(self._rows, Ragged):
            return self._rows.totals(getattr(self._rows.rows, name))
        return getattr(self._rows, name).sum(axis=-1)

    @property
    def labels(self) -> tuple[Hashable, ...] | None:
        """The label of each sample, if the batch was made from groups."""
        return self._rows.labels if isinstance(self._rows, Ragged) else None

    @property
    def modes(self) -> np.ndarray | None:
        """Each row's failure mode, if the data were read with `mode=`.

        It is None for a suspension, and for a failure with no recorded mode. The labels do not
        pass into or out of a JAX transform.
        """
        return getattr(self, "_modes", None)

    @property
    def time(self) -> Numeric:
        """Each row's failure or suspension time; for an interval, its lower end."""
        return self._table.time

    @property
    def upper(self) -> Numeric:
        """The time by which each row had failed: infinite for a unit still running."""
        return widened(self._table, "upper")

    @property
    def event(self) -> Numeric:
        """1 for each row that failed, exactly or within an interval, and 0 for the others."""
        return widened(self._table, "event")

    @property
    def count(self) -> Numeric:
        """The number of units in each row."""
        return widened(self._table, "count")

    @property
    def entry(self) -> Numeric:
        """The age at which each row came under observation."""
        return widened(self._table, "entry")

    @property
    def n(self) -> Numeric:
        """The number of units in each sample."""
        return self._total("weight")

    @property
    def failures(self) -> Numeric:
        """The number of failures in each sample."""
        return self._total("failure_weight")

    def __len__(self) -> int:
        return len(self._rows.sizes if isinstance(self._rows, Ragged) else self._rows.time)

    def __getitem__(self, index: Any) -> "LifeData":
        """Rows of one sample, or samples of a batch. A group may be named by a label of text."""
        if isinstance(index, str):
            return self[{label: i for i, label in enumerate(self.labels or ())}[index]]
        if (isinstance(index, list) and index) or hasattr(index, "to_numpy"):
            index = np.asarray(index)
        rows = self._rows
        if isinstance(rows, Ragged) and not (is_traced(index) or isinstance(index, tuple)):
            chosen = np.arange(len(self))[index]
            return from_rows(rows.select(chosen) if chosen.ndim else rows.one(chosen))
        if isinstance(index, int) and not -len(self) <= index < len(self):  # JAX would clip it
            raise IndexError(f"index {index} is out of range for a length of {len(self)}")
        rows = jax.tree.map(jnp.asarray, self._table) if is_traced(index) else self._table
        rows = jax.tree.map(lambda column: column[index], rows)
        data = from_rows(rows if rows.time.ndim else jax.tree.map(lambda x: x[None], rows))
        if self.modes is None or is_traced(index):
            return data
        places = np.arange(self.modes.size).reshape(self.modes.shape)[index]
        return with_modes(data, self.modes.ravel()[np.atleast_1d(places)])

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("LifeData is no array; take its .time")

    def __repr__(self) -> str:
        if isinstance(self._rows, Ragged):
            return f"LifeData({len(self):,} groups, {self._rows.sizes.sum():,} rows)"
        shape = getattr(self.time, "shape", None)
        if shape is None or len(shape) != 1 or is_traced(self):
            return f"LifeData(shape={shape})"
        return f"LifeData({shape[0]} rows, {self.n:.10g} units, {self.failures:.10g} failures)"

    def tree_flatten(self) -> tuple[Rows, None]:
        def floating(column: Any) -> Any:  # as `jax.grad` needs of every leaf
            whole = isinstance(column, np.ndarray) and column.dtype.kind in "biu"
            return column.astype(np.float64) if whole else column

        return Rows(*map(floating, self._table)), None

    @classmethod
    def tree_unflatten(cls, _: None, columns: Iterable[Any]) -> "LifeData":
        return from_rows(Rows(*columns))


Data: TypeAlias = ArrayLike | LifeData
"""A list, a NumPy or JAX array, a pandas or Polars Series, an xarray, SciPy's `CensoredData`,
or a `LifeData`."""


def from_rows(rows: Rows | Ragged, origin: Origin | None = None) -> LifeData:
    data = object.__new__(LifeData)
    data._rows, data._origin, data._modes = rows, origin, None
    return data


def with_modes(data: LifeData, modes: np.ndarray | None) -> LifeData:
    """The same rows, with an object array of their failure modes."""
    labelled = from_rows(data._rows, origin_of_data(data))
    labelled._modes = modes
    return labelled


def ragged_of(data: Any) -> Ragged | None:
    return data._rows if isinstance(data, LifeData) and isinstance(data._rows, Ragged) else None


def origin_of_data(data: Any) -> Origin | None:
    return getattr(data, "_origin", None) if isinstance(data, LifeData) else origin_of(data)


def _is_constant(column: Numeric | None, value: float) -> bool:
    if column is None or is_traced(column):
        return False
    if isinstance(column, Array):  # only the verdict leaves the device
        with eagerly(column.dtype):
            return bool(jnp.all(column.astype(float) == value))
    return bool(np.all(column[(0,) * (column.ndim - 1)] == value) and np.all(column == value))


def _without_idle_columns(rows: Rows) -> Rows:
    if rows.time.ndim == 0:  # one row, as under a `vmap` over a sample
        rows = jax.tree.map(lambda column: column[None], rows)
    if rows.time.size == 0:
        raise DataError(f"the data are empty: they have shape {rows.time.shape}")
    defaults = {"event": 1, "count": 1, "entry": 0}
    idle = [name for name, value in defaults.items() if _is_constant(getattr(rows, name), value)]
    return rows._replace(**dict.fromkeys(idle, cast(Any, None)))


def rows_of(data: Data, axis: SampleAxis = -1) -> Rows:
    """Anything that counts as data, with its samples last and no column that says nothing."""
    if ends := censored_ends(data):
        data = LifeData.intervals(*ends)
    rows = (
        _without_idle_columns(data._table) if isinstance(data, LifeData) else as_rows(data, "data")
    )
    origin, last = origin_of_data(data), rows.time.ndim - 1
    position = position_of(axis, rows.time.ndim, origin.dimensions if origin else ())
    if position == last:
        return rows
    if ragged_of(data):
        raise DataError("axis does not apply to groups, whose samples are the groups")
    return jax.tree.map(lambda column: namespace(column).moveaxis(column, position, last), rows)


def samples_of(samples: Any) -> tuple[list[Rows], tuple[Any, ...] | None]:
    """The rows of each of several samples, and their labels if they have any."""
    if hasattr(samples, "ngroups"):  # a pandas groupby
        samples = dict(iter(samples))
    if not isinstance(samples, Iterable) or hasattr(samples, "columns"):
        raise DataError("samples must be a sequence or a mapping of samples")
    if not isinstance(samples, Mapping):
        return [rows_of(sample) for sample in samples], None
    parts = []
    for label, sample in samples.items():
        try:
            parts.append(rows_of(sample))
        except DataError as error:
            raise DataError(f"group {label!r}: {error}") from None
    return parts, tuple(samples)
