"""`read`, `read_groups` and `read_nevada`: life data from files as people save them."""

import logging
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple, Self, cast

import jax
import numpy as np
from jax import Array

from jweib.model._conversion import as_intervals
from jweib.model._data import LifeData, with_modes
from jweib.model._nevada import ChartColumns, Convention
from jweib.model._rows import Rows
from jweib.model._validation import describe_bad_value
from jweib.reading._chart import read_chart
from jweib.reading._columns import Columns, read_columns
from jweib.reading._covariates import Covariate
from jweib.reading._draft import ColumnChoice
from jweib.runtime._errors import DataError, warn

_LOG = logging.getLogger("jweib")
_MANY_ROWS = 100_000


class Reading(NamedTuple):
    """A file's rows, with the line and the group of each, and in words how it was understood."""

    source: str
    rows: Rows
    lines: np.ndarray
    labels: list[str] | None
    notes: list[str]
    doubts: list[str]
    modes: np.ndarray | None = None
    covariates: Sequence[Covariate] = ()

    @classmethod
    def of(cls, columns: Columns) -> Self:
        source, values = columns[:2]
        rows = Rows(**cast(dict[str, Array], values))
        reading = cls(source, rows, *columns[2:])
        reading.check(None)
        _LOG.info("%s: %s", source, "; ".join(reading.notes))
        return reading

    def data(self, keep: Any = slice(None)) -> LifeData:
        time, event, count, entry, upper = jax.tree.map(lambda column: column[keep], self.rows)
        modes = None if self.modes is None else self.modes[keep]
        if upper is None:
            return with_modes(LifeData(time, event, count, entry), modes)
        return with_modes(LifeData.intervals(time, upper, count, entry), modes)

    def merged(self) -> LifeData:
        """The data, with the equal rows of a large file as one. No analysis can tell them apart."""
        if len(self.lines) < _MANY_ROWS:
            return self.data()
        keys = jax.tree.leaves(self.rows._replace(count=None))
        if self.modes is not None:
            places: dict[str | None, int] = {}
            keys.append(np.array([places.setdefault(mode, len(places)) for mode in self.modes]))
        order = np.lexsort(keys) if len(keys) > 1 else np.argsort(keys[0])
        changes = np.logical_or.reduce([key[order[1:]] != key[order[:-1]] for key in keys])
        starts = np.flatnonzero(np.append(True, changes))
        count = np.add.reduceat(self.rows.weight[order], starts)
        rows = jax.tree.map(lambda column: column[order[starts]], self.rows)
        modes = None if self.modes is None else self.modes[order[starts]]
        return self._replace(rows=rows._replace(count=count), modes=modes).data()

    def groups(self) -> dict[str, LifeData]:
        members: dict[str, list[int]] = {}
        for index, label in enumerate(self.labels or ()):
            members.setdefault(label, []).append(index)
        return {label: self.data(indices) for label, indices in members.items()}

    def rounded(self, resolution: float, to: str, *, zeros: bool = False) -> Self:
        """Failures as intervals. With `zeros`, those at time 0 stay there."""
        if self.rows.upper is not None:
            raise DataError(f"{self.source}: --resolution is for exact times, but it has intervals")
        way = "to the nearest" if to == "nearest" else f"{to} to a step of"
        notes = [*self.notes, f"failures as intervals, rounded {way} {resolution:g}"]
        rows = as_intervals(self.rows, resolution, to)
        if zeros:
            upper: Any = np.where(self.rows.failed_by == 0, 0, cast(Array, rows.upper))
            rows = rows._replace(upper=upper)
            notes[-1] += ", except those at 0"
        return self._replace(rows=rows, notes=notes)

    def without_zeros(self) -> Self:
        """The reading, with the failures at time 0 as padding."""
        count = self.rows.weight * (self.rows.failed_by != 0)
        return self._replace(rows=self.rows._replace(count=count))

    def check(self, loc: float | None) -> None:
        """Raise, with its line, the first value that a fit with this known loc would refuse."""
        problem = describe_bad_value(self.rows, loc, lambda i: f"on line {self.lines[i]}")
        if problem:
            raise DataError(f"{self.source}: {problem}")


def _warned(columns: Columns) -> Reading:
    reading = Reading.of(columns)
    for doubt in reading.doubts:
        warn(f"{reading.source}: {doubt}")
    return reading


def read(
    path: Any,
    *,
    time: ColumnChoice = None,
    event: ColumnChoice = None,
    count: ColumnChoice = None,
    sheet: str | int | None = None,
    lower: ColumnChoice = None,
    upper: ColumnChoice = None,
    entry: ColumnChoice = None,
    failed: Any = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    start: ColumnChoice = None,
    end: ColumnChoice = None,
    as_of: date | str | int | None = None,
    date_order: str | None = None,
    ignore: str | int | Sequence[str | int] = (),
    mode: ColumnChoice = None,
) -> LifeData:
    """Read life data from CSV, TSV, a plain list or xlsx; `path` may be "-" or an open file.

    Columns are found by their headers, or chosen by header or by number from 1; "none" says that
    there is no such column. `failed` is the status code that means a failure. `start` and `end`
    name columns of dates, which give ages in days; a unit without an end ran until `as_of`, a date
    or a column. `ignore` lists columns that play no part. `mode` names a column of failure
    modes, which become the result's `modes`; without a status column it is the status too.

    An ambiguous file raises `DataError`, and a doubtful reading gives a `JweibWarning`. Both name
    the flag that settles it: `--time` is `time=` here, and `--as-of` is `as_of=`.
    The reading that was used goes to the "jweib" logger at level INFO.

    >>> import io
    >>> read(io.StringIO("Hours;Censored\\n120,5;0\\n340;0\\n500;1"))
    LifeData(3 rows, 3 units, 2 failures)
    >>> read(io.StringIO("km,cause\\n410,wear\\n980,crack\\n2000,censored"), mode="cause").modes
    array(['wear', 'crack', None], dtype=object)
    """
    columns = {"time": time, "event": event, "count": count, "lower": lower, "upper": upper}
    found = read_columns(
        path,
        sheet=sheet,
        failed=failed,
        decimal=decimal,
        delimiter=delimiter,
        encoding=encoding,
        entry=entry,
        start=start,
        end=end,
        as_of=as_of,
        date_order=date_order,
        ignore=ignore,
        mode=mode,
        covariates=(),
        **columns,
    )
    return _warned(found).data()


def read_groups(path: Any, by: str | int, **options: Any) -> dict[str, LifeData]:
    """Read a file as `read` does, split by the column `by`. Labels are text, in file order.

    >>> import io
    >>> list(read_groups(io.StringIO("lot,time\\nA,12\\nB,30\\nA,19"), "lot"))
    ['A', 'B']
    """
    unknown = options.keys() - (read.__kwdefaults__ or {}).keys()
    if unknown or by in (None, "none"):
        raise DataError(f"unknown option {min(unknown)!r}" if unknown else "by must name a column")
    return _warned(read_columns(path, by=by, **options)).groups()


def read_nevada(
    path: Any,
    *,
    warranty: float | None = None,
    convention: Convention = "interval",
    columns: ChartColumns | None = None,
    shipped: str | int | None = None,
    delay: int | None = None,
    ignore: str | int | Sequence[str | int] = (),
    sheet: str | int | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> LifeData:
    """Read a Nevada chart from a file, as `LifeData.nevada` takes one from arrays.

    A row is a shipment: any labels, the number `shipped` (a column, if its header does not show
    it), and then the returns of each period. `columns` is "dates" or "ages", and is needed if no
    blanks show which. `delay` is the number of a shipment's first columns that pass before it is in
    service: 1 if the first is the period of shipment, and units are used from the next.

    >>> import io
    >>> read_nevada(io.StringIO("Month,Shipped,Jul,Aug\\nJun,100,3,5\\nJul,140,,2"))
    LifeData(4 rows, 240 units, 10 failures)
    """
    found = read_chart(
        path,
        warranty=warranty,
        convention=convention,
        columns=columns,
        shipped=shipped,
        delay=delay,
        ignore=ignore,
        sheet=sheet,
        decimal=decimal,
        delimiter=delimiter,
        encoding=encoding,
    )
    return _warned(found).data()
