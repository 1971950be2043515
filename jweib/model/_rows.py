"""The form in which kernels see life data, and the rules that it must obey."""

from collections.abc import Callable, Iterator
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.model._arguments import Numeric, namespace
from jweib.model._status import DataError, Fault, first_fault
from jweib.numerics._sorting import sorting_order


class Rows(NamedTuple):
    """Columns of life data. An absent column is None, so kernels compile only what they need.

    With `upper`, `time` is the lower end of each interval and there is no `event`.
    Inside a kernel the sample lies along axis 0.
    """

    time: Numeric
    event: Numeric | None = None
    count: Numeric | None = None  # type: ignore[assignment]
    entry: Numeric | None = None
    upper: Numeric | None = None

    @property
    def plain(self) -> bool:
        """Whether the rows can only be exact failures and suspensions."""
        return self.entry is None and self.upper is None

    @property
    def live(self) -> Numeric:
        """Which rows are not padding."""
        if self.count is None:
            return namespace(self).ones(self.time.shape, bool)
        return self.count != 0

    @property
    def weight(self) -> Numeric:
        xp = namespace(self)
        if self.count is None:
            return xp.ones(self.time.shape, self.time.dtype)
        return xp.where(self.live, self.count, 0)

    @property
    def failed(self) -> Numeric:
        """Which rows are failures, whether exact or within an interval."""
        if self.upper is not None:
            return self.live & (self.upper < np.inf)
        return self.live if self.event is None else self.live & (self.event == 1)

    @property
    def failure_weight(self) -> Numeric:
        return namespace(self).where(self.failed, self.weight, 0)

    @property
    def failed_by(self) -> Numeric:
        """The time by which each row is known to have failed; infinite for the others."""
        end = self.time if self.upper is None else self.upper
        return namespace(self).where(self.failed, end, np.inf)


def is_zero_mark(rows: Rows, column: Numeric) -> Numeric:
    """Where a lower end or an entry of 0 stands for "none": in a sample with no negative time."""
    negative = rows.live & (rows.time < 0) & (rows.time > -np.inf)
    return (column == 0) & ~namespace(rows).any(negative, axis=0)


def left_censored(rows: Rows) -> Numeric:
    """Which rows of interval data have no lower end."""
    return (is_zero_mark(rows, rows.time) | (rows.time == -np.inf)) & (rows.upper != rows.time)


def _rules(rows: Rows, loc: Numeric | None) -> Iterator[tuple[str, Numeric, str]]:
    """Each rule as (column, where it is broken, why). With `loc` None any real time is allowed."""
    xp = namespace(rows, loc)
    time, event, count, entry, upper = rows
    if count is not None:
        yield "count", ~((count >= 0) & (count < np.inf)), "counts must be finite and not negative"
    yield "time", xp.isnan(time), "remove missing values, or use LifeData.dropna"
    yield (
        "time",
        xp.isinf(time) if upper is None else (time == np.inf),
        "times must be finite; give a unit still running its age so far and event 0",
    )
    if event is not None:
        yield "event", (event != 0) & (event != 1), "use 1 for failed and 0 for still running"
    if upper is not None:
        yield (
            "upper",
            ~(upper >= time) | (upper == -np.inf),
            "it must not be missing or below the lower end; use inf for a unit still running",
        )
    if entry is not None:
        yield "entry", ~xp.isfinite(entry), "use 0 for a unit observed from new"
        late = entry > time
        if upper is not None:
            late = xp.where(left_censored(rows), entry >= upper, late)
        late &= ~is_zero_mark(rows, entry)
        yield "entry", late, "a unit cannot enter observation after its failure or suspension"
    if loc is not None:
        floor = xp.minimum(loc, 0)
        yield (
            "time",
            (time < floor) & (time > -np.inf),
            "times cannot be negative; only fit3, or a known loc below them, allows that",
        )
        if entry is not None:
            yield "entry", entry < floor, "entry times cannot be negative"
        yield (
            "time" if upper is None else "upper",
            rows.failed_by <= loc,
            "a failure at or before loc (zero unless given) makes the likelihood unbounded;"
            " give it as left-censored with LifeData.intervals, or use fit3",
        )


def data_fault(rows: Rows, loc: Array | None) -> Array:
    """The fault code of one sample's values."""
    broken = reduce(or_, (where for _, where, _ in _rules(rows, loc)))
    return first_fault(
        (False if loc is None else ~jnp.isfinite(loc), Fault.BAD_PARAMETER),
        (jnp.any(broken & rows.live, axis=0), Fault.BAD_VALUE),
        (False if rows.count is None else ~jnp.any(rows.live, axis=0), Fault.EMPTY),
    )


def describe_bad_value(
    rows: Rows, loc: Any, place: Callable[[int], str] = "at index {}".format
) -> str | None:
    """Name the first value of one host sample that breaks a rule, if any does."""
    for column, where, advice in _rules(rows, loc):
        found = np.flatnonzero(where & rows.live)
        if found.size:
            value = float(getattr(rows, column)[found[0]])
            name = "lower" if column == "time" and rows.upper is not None else column
            shown = "NaN" if np.isnan(value) else f"{value:g}"
            shown += " (infinite)" if np.isinf(value) else ""
            others = f" (and {found.size - 1:,} more)" if found.size > 1 else ""
            return f"{name} is {shown} {place(found[0])}{others}: {advice}"
    return None


def require_plain(rows: Rows, method: str) -> None:
    """Refuse, by name, the kinds of row that `method` cannot use."""
    if rows.upper is not None:
        raise DataError(f"{method} does not hold for left- or interval-censored data")
    if rows.entry is not None:
        raise DataError(f"{method} does not hold for left-truncated data (entry times)")


def is_censored(rows: Rows) -> Array:
    return jnp.any(rows.live & ~rows.failed, axis=0)


def last_failure(rows: Rows) -> Array:
    return namespace(rows).where(rows.failed, rows.time, -np.inf).max(axis=0)


def is_type_two(rows: Rows) -> Array:
    """Whether plain rows are complete, or suspended only at the last failure."""
    return (~rows.live | rows.failed | (rows.time == last_failure(rows))).all(axis=0)


def count_fault(rows: Rows) -> Array:
    """The fault code for methods that need whole counts."""
    return first_fault((jnp.any(rows.weight % 1 != 0, axis=0), Fault.FRACTIONAL_COUNT))


@jax.custom_jvp
def _discrete(count: Array) -> Array:
    return count


_discrete.defjvps(lambda dot, _, count: dot * jnp.where(count == 0, count, jnp.nan))


def with_discrete_counts(rows: Rows) -> Rows:
    """For methods that rank whole units: a derivative in the counts is NaN, not a false zero."""
    return rows if rows.count is None else rows._replace(count=_discrete(rows.count))


def sort_rows(rows: Rows) -> Rows:
    """Plain rows in time order, with failures before tied suspensions and padding last."""
    time = jax.lax.stop_gradient(jnp.where(rows.live, rows.time, jnp.inf))
    order = sorting_order(time, None if rows.event is None else ~rows.failed)
    return jax.tree.map(lambda column: column[order], rows)


def at_risk(rows: Rows) -> Array:
    """Units still running just before each of the sorted rows."""
    return jnp.cumsum(rows.weight[::-1])[::-1]
