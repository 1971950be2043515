"""A reliability curve as steps: what the Kaplan-Meier and Turnbull estimates share."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.runtime._arrays import Numeric, namespace


class Steps(NamedTuple):
    """The first `size` entries of the last axis are steps, in order, and the rest are padding."""

    lower: Array
    time: Array
    reliability: Array
    mass: Array
    at_risk: Array
    greenwood: Array
    """The variance of the log reliability; 0 where there is none."""
    loglik: Array
    size: Array
    incidence: Array | None = None
    """With a row for each mode."""

    def resized(self, length: int) -> Self:
        """With padding dropped or added."""
        return self._replace(
            lower=resized(self.lower, length, np.inf),
            time=resized(self.time, length, np.inf),
            reliability=resized(self.reliability, length),
            mass=resized(self.mass, length, 0),
            at_risk=resized(self.at_risk, length, 0),
            greenwood=resized(self.greenwood, length),
            incidence=None if self.incidence is None else resized(self.incidence, length),
        )


def resized(column: Array, length: int, fill: float | None = None) -> Array:
    """Cut along the last axis, or lengthened with `fill` or else with its last value."""
    if length <= column.shape[-1]:
        return column[..., :length]
    xp, place = namespace(column), np.arange(length)
    longer = xp.take(column, place, axis=-1, mode="clip")
    return longer if fill is None else xp.where(place < column.shape[-1], longer, fill)


def packed(chosen: Array, column: Array, fill: float, length: int | None = None) -> Array:
    """The `chosen` values, moved to the front."""
    length = length or len(chosen)
    place = jnp.where(chosen, jnp.cumsum(chosen) - 1, length)
    return jnp.full(length, fill, column.dtype).at[place].set(column, mode="drop")


def steps_by(time: Numeric, at: Numeric) -> Numeric:
    """How many of the sorted `time` are at most each of `at`, along the last axis of both.

    JAX's own `searchsorted` fails under `vmap` if the times are sharded and the points are not.
    """
    xp, length = namespace(time, at), time.shape[-1]
    passed = xp.zeros(at.shape, np.int32)
    for power in reversed(range(length.bit_length())):
        further = xp.minimum(passed + 2**power, length)
        passed = xp.where(xp.take_along_axis(time, further - 1, axis=-1) <= at, further, passed)
    return passed


def from_the_end(values: Array) -> Array:
    """The sum of the values from each place on, and then a 0."""
    return jnp.cumsum(jnp.pad(values, (0, 1))[::-1])[::-1]


def falling(hazard: Array, final: Array) -> tuple[Array, Array]:
    """The reliability after each step and before it. A `final` step takes all that is left."""
    after = jnp.where(jnp.cumsum(final) > 0, 0, jnp.exp(-jnp.cumsum(hazard)))
    return after, jnp.pad(after[:-1], (1, 0), constant_values=1)


def greenwood(failures: Array, survivors: Array) -> Array:
    """Greenwood's sum, over the steps that have survivors."""
    left = jnp.where(survivors > 0, survivors, 1)
    return jnp.cumsum(jnp.where(survivors > 0, failures / (left + failures) / left, 0))
