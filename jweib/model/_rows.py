"""The form in which kernels see life data."""

from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.runtime._arrays import Numeric, namespace


class Rows(NamedTuple):
    """Columns of life data. An absent column is None, so kernels compile only what they need.

    With `upper`, `time` is the lower end of each interval and there is no `event`.
    Inside a kernel the sample lies along axis 0. On the host, the columns may be NumPy arrays.
    """

    time: Array
    event: Array | None = None
    count: Array | None = None  # type: ignore[assignment]
    entry: Array | None = None
    upper: Array | None = None

    @property
    def plain(self) -> bool:
        """Whether the rows can only be exact failures and suspensions."""
        return self.entry is None and self.upper is None

    @property
    def live(self) -> Array:
        """Which rows are not padding."""
        if self.count is None:
            return namespace(self).ones(self.time.shape, bool)
        return self.count != 0

    @property
    def weight(self) -> Array:
        xp = namespace(self)
        if self.count is None:
            return xp.ones(self.time.shape, self.time.dtype)
        return xp.where(self.live, self.count, 0)

    @property
    def failed(self) -> Array:
        """Which rows are failures, whether exact or within an interval."""
        if self.upper is not None:
            return self.live & (self.upper < np.inf)
        return self.live if self.event is None else self.live & (self.event == 1)

    @property
    def exact(self) -> Array:
        """Which rows are failures at a known time."""
        return self.failed if self.upper is None else self.failed & (self.upper == self.time)

    @property
    def failure_weight(self) -> Array:
        return namespace(self).where(self.failed, self.weight, 0)

    @property
    def failed_by(self) -> Array:
        """The time by which each row is known to have failed; infinite for the others."""
        end = self.time if self.upper is None else self.upper
        return namespace(self).where(self.failed, end, np.inf)


def is_zero_mark(rows: Rows, column: Array) -> Array:
    """Where a lower end or an entry of 0 stands for "none": in a sample with no negative time."""
    negative = rows.live & (rows.time < 0) & (rows.time > -np.inf)
    return (column == 0) & ~namespace(rows).any(negative, axis=0)


def left_censored(rows: Rows) -> Array:
    """Which rows of interval data have no lower end."""
    return (is_zero_mark(rows, rows.time) | (rows.time == -np.inf)) & (rows.upper != rows.time)


def is_zero_failure(rows: Rows) -> Array:
    return rows.failed & (rows.time == 0) & (rows.failed_by == 0)


def without_zeros(rows: Rows) -> Rows:
    return rows._replace(count=namespace(rows).where(is_zero_failure(rows), 0, rows.weight))


def widened(rows: Rows, name: str) -> Any:
    """A column, made up from the others if it is absent."""
    column = getattr(rows, name)
    if column is not None:
        return column
    xp = namespace(rows)
    ones = xp.ones_like(rows.time)
    if name == "upper":
        event = widened(rows, "event")
        return xp.where(event == 1, rows.time, xp.where(event == 0, np.inf, np.nan))
    if name == "event" and rows.upper is not None:
        return xp.where(rows.upper < np.inf, ones, 0)
    return 0 * ones if name == "entry" else ones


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
