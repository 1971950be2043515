"""Running means and variances of pytree leaves, in float64, that skip and count NaN."""

from typing import NamedTuple

import numpy as np


class Moments(NamedTuple):
    count: np.ndarray  # type: ignore[assignment]
    total: np.ndarray
    squares: np.ndarray
    """The sum of squared deviations from the mean."""

    @classmethod
    def of(cls, values: np.ndarray) -> "Moments":
        """The moments along axis 0."""
        values = np.ascontiguousarray(np.moveaxis(values, 0, -1), np.float64)  # sums go pairwise
        present = ~np.isnan(values)
        with np.errstate(invalid="ignore", over="ignore"):
            count, total = present.sum(axis=-1), np.where(present, values, 0).sum(axis=-1)
            deviations = np.where(present, values - (total / np.maximum(count, 1))[..., None], 0)
            return cls(
                np.asarray(count), np.asarray(total), np.asarray((deviations**2).sum(axis=-1))
            )

    def merge(self, other: "Moments") -> "Moments":
        count = self.count + other.count
        with np.errstate(invalid="ignore", over="ignore"):
            gap = self.total / np.maximum(self.count, 1) - other.total / np.maximum(other.count, 1)
            between = gap**2 * self.count * other.count / np.maximum(count, 1)
            return Moments(count, self.total + other.total, self.squares + other.squares + between)

    @property
    def mean(self) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return self.total / self.count

    @property
    def stderr(self) -> np.ndarray:
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.sqrt(self.squares / self.count / (self.count - 1))


def failed_rows(leaves: list[np.ndarray]) -> int:
    """How many replicates hold a NaN in any leaf."""
    failed = np.zeros(len(leaves[0]), bool)
    for leaf in leaves:
        if leaf.dtype.kind not in "biu":
            failed |= np.isnan(leaf).any(axis=tuple(range(1, leaf.ndim)))
    return int(failed.sum())
