"""Running means and variances of pytree leaves, which skip and count NaN.

They are taken in JAX, where the values are, and merge in JAX or in NumPy alike.
"""

from functools import reduce
from operator import or_
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array


def _divisor(count: Any, like: Any) -> Any:
    return count.clip(min=1).astype(like.dtype)


class Moments(NamedTuple):
    present: Any
    total: Any
    squares: Any
    """The sum of squared deviations from the mean."""

    @classmethod
    def of(cls, values: Array, kept: Array) -> "Moments":
        """The moments of floats along axis 0, in the rows that are `kept`."""
        present = ~jnp.isnan(values) & kept.reshape(-1, *[1] * (values.ndim - 1))
        count, total = present.sum(axis=0, dtype=int), jnp.where(present, values, 0).sum(axis=0)
        deviations = jnp.where(present, values - (total / _divisor(count, total))[None], 0)
        return cls(count, total, jnp.sum(deviations**2, axis=0))

    def merge(self, other: "Moments") -> "Moments":
        count, total = self.present + other.present, self.total + other.total
        mine, theirs = (m.total / _divisor(m.present, total) for m in (self, other))
        weight = self.present.astype(total.dtype) / _divisor(count, total)
        between = (mine - theirs) ** 2 * weight * other.present.astype(total.dtype)
        return Moments(count, total, self.squares + other.squares + between)

    @property
    def mean(self) -> Any:
        return self.total / self.present.astype(self.total.dtype)

    @property
    def stderr(self) -> Any:
        count = self.present.astype(self.total.dtype)
        return (self.squares / count / (count - 1)) ** 0.5


class Tally(NamedTuple):
    """Of some replicates: each leaf's moments, and how many held a NaN in any leaf."""

    moments: list[Moments]
    failed: Any

    @classmethod
    def of(cls, stacked: Any, count: Array, least: Any) -> "Tally":
        """Of the first `count` replicates, in floats no narrower than the dtype `least`."""
        leaves = [x.astype(_float_type(x.dtype, least)) for x in jax.tree.leaves(stacked)]
        kept = jnp.arange(len(leaves[0]), dtype=count.dtype) < count
        failed = kept & failed_rows(leaves)
        return cls([Moments.of(leaf, kept) for leaf in leaves], failed.sum(dtype=int))

    def merge(self, other: "Tally") -> "Tally":
        moments = [a.merge(b) for a, b in zip(self.moments, other.moments, strict=True)]
        return Tally(moments, self.failed + other.failed)


def _float_type(dtype: Any, least: Any) -> Any:
    if not jnp.issubdtype(dtype, jnp.floating):
        return jnp.result_type(float)
    return max(dtype, jnp.dtype(least), key=lambda kind: kind.itemsize)


def failed_rows(leaves: list[Any], axes: int = 1) -> Any:
    """Which replicates, along the first `axes` axes, hold a NaN in any leaf."""
    return reduce(or_, ((x != x).any(axis=tuple(range(axes, x.ndim))) for x in leaves))
