"""The form in which kernels see life data."""

from typing import NamedTuple

import numpy as np
from jax import Array

from jweib.runtime._arrays import namespace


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
