"""Samples of any sizes, kept end to end so that memory follows the rows."""

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple, cast

import jax
import numpy as np
from jax import Array

from jweib.model._containers import described
from jweib.model._rows import Rows
from jweib.runtime._arrays import Numeric, is_traced, namespace
from jweib.runtime._errors import DataError

_SHORTEST, _GROWTH = 32, 4  # each length costs a compilation, and its padding at most 4 times
_FREE_CELLS = 2**20


def is_wasteful(sizes: np.ndarray) -> bool:
    """Whether padding every sample to the longest would cost far more than the rows."""
    return bool(len(sizes) * sizes.max() > max(_GROWTH * sizes.sum(), _FREE_CELLS))


class Ragged(NamedTuple):
    rows: Rows
    """One sample after another."""
    sizes: np.ndarray
    labels: tuple[Hashable, ...] | None = None
    name: str = "group"

    @property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.sizes) - self.sizes

    def totals(self, values: Numeric) -> Numeric:
        if isinstance(values, np.ndarray):
            return np.add.reduceat(values, self.starts)
        owners = np.repeat(np.arange(len(self.sizes)), self.sizes)
        return jax.ops.segment_sum(values, owners, len(self.sizes))

    def one(self, index: int) -> Rows:
        start = self.starts[index]
        return jax.tree.map(lambda column: column[start : start + self.sizes[index]], self.rows)

    def select(self, chosen: np.ndarray) -> "Ragged":
        if not len(chosen):
            raise DataError("the data are empty: no group was chosen")
        sizes = self.sizes[chosen]
        shifts = self.starts[chosen] - np.cumsum(sizes) + sizes
        places = np.arange(sizes.sum()) + np.repeat(shifts, sizes)
        labels = self.labels and tuple(self.labels[i] for i in chosen)
        return Ragged(jax.tree.map(lambda x: x[places], self.rows), sizes, labels, self.name)

    def padded(self, chosen: Any = slice(None), length: int | None = None) -> Rows:
        """The chosen samples as a batch, filled up with rows of count 0."""
        sizes, starts = self.sizes[chosen, None], self.starts[chosen, None]
        place = np.arange(length or sizes.max())
        real, rows = place < sizes, self.rows
        if not real.all() and rows.count is None:
            rows = rows._replace(count=cast(Array, np.ones(rows.time.shape)))
        index = np.where(real, starts + place, 0)
        return jax.tree.map(lambda x: namespace(x).where(real, x[index], 0), rows)

    def batches(self) -> Iterator[tuple[np.ndarray, Rows]]:
        """The numbers of the samples of each like size, and their rows."""
        steps = np.ceil(np.log(np.maximum(self.sizes / _SHORTEST, 1)) / np.log(_GROWTH) - 1e-12)
        for step in np.unique(steps):
            chosen, length = np.flatnonzero(steps == step), _SHORTEST * _GROWTH ** int(step)
            usual = length * len(chosen) <= _FREE_CELLS  # then other data share its compilation
            yield chosen, self.padded(chosen, length if usual else None)


def _is_missing(label: Any) -> bool:
    return label is None or type(label).__name__ == "NAType" or bool(label != label)


def cells_of(column: Any) -> list[Any]:
    """The values of any kind of column, as Python objects."""
    convert = getattr(column, "to_list", None) or getattr(column, "tolist", None)
    return (
        convert()
        if convert
        else np.asarray(column).tolist()
        if hasattr(column, "dims")
        else list(column)
    )


def numbered(name: str, column: Any) -> tuple[list[Any], np.ndarray]:
    """A column's distinct labels in the order in which they first come, and each row's number."""
    numbers: dict[Hashable, int] = {}
    try:
        owners = np.array([numbers.setdefault(cell, len(numbers)) for cell in cells_of(column)])
    except TypeError:
        raise DataError(f"the labels in {name} must be text, numbers or tuples of them") from None
    for label, number in numbers.items():
        if _is_missing(label):
            raise DataError(f"{name} is missing at index {np.argmax(owners == number)}")
    return list(numbers), owners


def by_label(rows: Rows, by: Any) -> Ragged:
    """The rows of one sample, split into groups."""
    if isinstance(by, Array) and is_traced(by):
        raise DataError("by sets the sizes of the groups, so it cannot be traced")
    if hasattr(by, "columns") or isinstance(by, str) or not hasattr(by, "__len__"):
        raise DataError("by must be one column, with a label for each row")
    if rows.time.shape != (len(by),):
        shape = rows.time.shape
        raise DataError(f"mismatched lengths: by has {len(by)} labels for times of shape {shape}")
    labels, owners = numbered(described("by", by), by)
    order, name = np.argsort(owners, kind="stable"), getattr(by, "name", None)
    ordered = jax.tree.map(lambda column: column[order], rows)
    return Ragged(ordered, np.bincount(owners), tuple(labels), str(name or "group"))
