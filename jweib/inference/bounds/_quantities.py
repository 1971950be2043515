"""The quantities that can be bounded, each on a working scale that covers the whole real line.

A fit is a line (log slope, offset) in a frame. A quantity's coordinate rises with the quantity,
so bounds on the coordinate give bounds that are in range.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jweib.estimation._bent_axis import BentFrame
from jweib.estimation._mle import Estimate
from jweib.model._likelihood import Placed, log_axis, place
from jweib.model._rows import Rows
from jweib.numerics._implicit import with_derivatives_of
from jweib.numerics._log_gamma import log_gamma_slope
from jweib.numerics._logs import level_at
from jweib.runtime._arrays import Numeric
from jweib.runtime._choice import Choice, either


class LogFrame(NamedTuple):
    """The two-parameter counterpart of `BentFrame`: v = log((t - loc) / unit)."""

    loc: Array
    unit: Array

    @property
    def bend(self) -> float:
        return 1.0

    def axis(self, time: Array) -> tuple[Array, Array, Array]:
        return log_axis(time, loc=self.loc, unit=self.unit)

    def place(self, rows: Rows) -> Placed:
        return place(rows, self.axis)

    def age_at(self, v: Array) -> Array:
        return jnp.exp(v + jnp.log(self.unit))

    def time_at(self, v: Array) -> Array:
        return self.loc + self.age_at(v)

    def shape_of(self, slope: Array) -> Array:
        return slope


def line_of(fit: Estimate) -> Array:
    return jnp.stack([jnp.log(fit.shape), fit.offset])


class Request(NamedTuple):
    """One bound: the value that the quantity at `at` lies below with probability `p`."""

    at: Array
    p: Array
    z: Array
    """The standard normal quantile of `p`."""
    upper: Array
    """Nonzero for an upper bound."""


class Answers(NamedTuple):
    """For each request, the quantity's estimate and its bound."""

    estimate: Array
    bound: Array
    preferred: Numeric = np.array(False)
    """Where each sample may get one of two methods, whether it got the first."""
    untied: Numeric = np.array(False)
    """Whether tied failures had to be moved apart."""


class ShapeEvidence(NamedTuple):
    """A method's test of the shape, which agrees with its bounds."""

    statistic: Array
    greater: Array
    """The p-value against a greater true shape."""
    less: Array


class Target(NamedTuple):
    """One quantity in one frame."""

    of: Choice
    at: Array
    frame: LogFrame | BentFrame

    @classmethod
    def under(cls, fit: Estimate, of: Choice, at: Any) -> "Target":
        """A point that is more than a number, as a survivor's is, makes a target of its own."""
        frame = LogFrame(fit.loc, fit.unit)
        return at.target(of, frame) if hasattr(at, "target") else cls(of, at, frame)

    def by_kind(
        self,
        shape: Callable[[], Array],
        reliability: Callable[[], Array],
        life: Callable[[], Array],
    ) -> Array:
        """The formula for this kind of quantity. Lives are the scale, the mean and quantiles."""
        return either(
            self.of.is_("shape"),
            shape,
            lambda: either(self.of.is_("reliability"), reliability, life),
        )

    @property
    def place(self) -> Array:
        """Where a reliability's time lies on the axis."""
        return self.frame.axis(self.at)[0]

    def log_cumhazard(self, slope: Array) -> Array:
        """The height of the line at the time that is the quantity."""

        def of_quantile() -> Array:
            return level_at(jnp.where(self.of.is_("quantile"), self.at, 0.5))

        return either(
            self.of.is_("mean"),
            lambda: log_gamma_slope(self.frame.bend / slope),
            lambda: either(self.of.is_("quantile"), of_quantile, lambda: jnp.zeros_like(slope)),
        )

    def coordinate(self, line: Array) -> Array:
        log_slope, offset = line
        slope = jnp.exp(log_slope)
        return self.by_kind(
            shape=lambda: log_slope,
            reliability=lambda: offset - slope * self.place,
            life=lambda: (offset + self.log_cumhazard(slope)) / slope,
        )

    def nuisance(self, line: Array) -> Array:
        return either(self.of.is_("shape"), lambda: line[1], lambda: line[0])

    def line(self, coordinate: Array, nuisance: Array) -> tuple[Array, Array]:
        """The slope and offset with this coordinate and nuisance."""
        slope = jnp.exp(either(self.of.is_("shape"), lambda: coordinate, lambda: nuisance))
        return slope, self.by_kind(
            shape=lambda: nuisance,
            reliability=lambda: coordinate + slope * self.place,
            life=lambda: slope * coordinate - self.log_cumhazard(slope),
        )

    def _value(self, coordinate: Array) -> Array:
        def reliability() -> Array:
            cumhazard = jnp.exp(jnp.minimum(-coordinate, 7))
            return jnp.where(self.frame.axis(self.at)[1], jnp.exp(-cumhazard), 1)

        age, time = partial(self.frame.age_at, coordinate), partial(self.frame.time_at, coordinate)
        return self.by_kind(
            shape=lambda: self.frame.shape_of(jnp.exp(coordinate)),
            reliability=reliability,
            life=lambda: either(self.of.is_("scale"), age, time),
        )

    def _end_of_range(self, coordinate: Array) -> Array:
        zero = jnp.zeros_like(coordinate)
        floor = either(self.of.is_("mean", "quantile"), lambda: self.frame.loc, lambda: zero)
        return either(
            self.of.is_("reliability"),
            lambda: jnp.where(self.frame.axis(self.at)[1] & (coordinate < 0), zero, 1),
            lambda: jnp.where(coordinate == -jnp.inf, floor, jnp.inf),
        )

    def value(self, coordinate: Array) -> Array:
        """The quantity itself. An infinite coordinate gives the end of its range."""
        fixed, finite = lax.stop_gradient((self, jnp.where(jnp.isinf(coordinate), 0, coordinate)))
        reached = fixed._value(finite)
        endless = jnp.isinf(coordinate) | jnp.isinf(reached)
        # Derivatives come from a second evaluation, which is kept away from overflow.
        inner = with_derivatives_of(
            type(self)._value, reached, self, jnp.where(endless, 0, coordinate)
        )
        return jnp.where(endless, self._end_of_range(coordinate), inner)


def comparable(placed: Placed) -> Placed:
    """Without the Jacobian, which cancels in a ratio and would only add rounding error."""
    return placed._replace(log_jacobian=jnp.zeros_like(placed.log_jacobian))
