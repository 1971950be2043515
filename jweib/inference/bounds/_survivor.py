"""The quantities of a unit that has survived to some age: all are of its further life.

With a the age since loc and d the further time beyond both, the cumulative hazard gained is
exp(-offset) ((a + d)^slope - a^slope), in the frame's unit. The coordinate of a life is log d.
"""

from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jweib.inference.bounds._quantities import LogFrame, Target
from jweib.numerics._elementary import log_exprel, log_one_minus_exp
from jweib.numerics._implicit import implicit_root
from jweib.numerics._logs import level_at, log_softplus, reliability_at
from jweib.numerics._roots import solve
from jweib.runtime._choice import Choice, either

_STEP = 0.3
_LEVELS = np.arange(-34, 5.5, _STEP)  # for a mean over the log of an exponential variable


class Age(NamedTuple):
    """The log of a, which may be 0."""

    log: Array
    begun: Array

    @classmethod
    def of(cls, since_loc: Array, unit: Array) -> "Age":
        return cls(jnp.log(jnp.where(since_loc > 0, since_loc, unit) / unit), since_loc > 0)

    def log_gain(self, slope: Array, log_further: Array) -> Array:
        """At an offset of 0."""
        share = log_one_minus_exp(jnp.log(slope) + log_softplus(log_further - self.log))
        late = slope * jnp.logaddexp(self.log, log_further) + share
        return jnp.where(self.begun, late, slope * log_further)

    def log_further(self, slope: Array, log_gain: Array) -> Array:
        """The inverse."""
        log_rise = log_softplus(log_gain - slope * self.log) - jnp.log(slope)
        late = self.log + log_rise + log_exprel(jnp.exp(log_rise))
        return jnp.where(self.begun, late, log_gain / slope)


def _log_mean(offset: Array, slope: Array, age: Age) -> Array:
    levels = _LEVELS.astype(offset.dtype)
    terms = levels - np.exp(levels) + age.log_further(slope, levels + offset)
    return jax.nn.logsumexp(terms) + float(np.log(_STEP))


def _mean_excess(offset: Array, slope: Array, age: Age, log_mean: Array) -> Array:
    return _log_mean(offset, slope, age) - log_mean


def _offset_for_mean(slope: Array, age: Age, log_mean: Array) -> Array:
    fixed = lax.stop_gradient((slope, age, log_mean))
    root = solve(lambda x: _mean_excess(x, *fixed), fixed[1].log_gain(fixed[0], fixed[2]))
    return implicit_root(_mean_excess, root, None, slope, age, log_mean)


class Survivor(NamedTuple):
    """In place of a request's point."""

    at: Any
    age: Any

    def target(self, of: Choice, frame: LogFrame) -> Target:
        return _SurvivorTarget(of, cast(Array, self), frame)


class _SurvivorTarget(Target):
    __slots__ = ()
    at: Any
    frame: Any

    @property
    def _age(self) -> Age:
        return Age.of(self.at.age - self.frame.loc, self.frame.unit)

    @property
    def _wait(self) -> Array:
        """Until loc, in which nothing can fail."""
        return jnp.maximum(self.frame.loc - self.at.age, 0)

    @property
    def _exposed(self) -> Array:
        return self.at.at > self._wait

    def _log_gain(self, slope: Array) -> Array:
        further = jnp.where(self._exposed, self.at.at - self._wait, self.frame.unit)
        return self._age.log_gain(slope, jnp.log(further / self.frame.unit))

    @property
    def _level(self) -> Array:
        return level_at(jnp.where(self.of.is_("quantile"), self.at.at, 0.5))

    def coordinate(self, line: Array) -> Array:
        slope, offset = jnp.exp(line[0]), line[1]
        if self.of.is_("mean") is True:
            return _log_mean(offset, slope, self._age)
        return either(
            self.of.is_("reliability"),
            lambda: offset - self._log_gain(slope),
            lambda: self._age.log_further(slope, self._level + offset),
        )

    def line(self, coordinate: Array, nuisance: Array) -> tuple[Array, Array]:
        slope = jnp.exp(nuisance)
        if self.of.is_("mean") is True:
            return slope, _offset_for_mean(slope, self._age, coordinate)
        return slope, either(
            self.of.is_("reliability"),
            lambda: coordinate + self._log_gain(slope),
            lambda: self._age.log_gain(slope, coordinate) - self._level,
        )

    def _value(self, coordinate: Array) -> Array:
        return either(
            self.of.is_("reliability"),
            lambda: jnp.where(self._exposed, reliability_at(-coordinate), 1),
            lambda: self._wait + self.frame.age_at(coordinate),
        )

    def _end_of_range(self, coordinate: Array) -> Array:
        return either(
            self.of.is_("reliability"),
            lambda: jnp.where(self._exposed & (coordinate < 0), jnp.zeros_like(self._wait), 1),
            lambda: jnp.where(coordinate == -jnp.inf, self._wait, jnp.inf),
        )
