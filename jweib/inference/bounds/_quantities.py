"""The quantities that can be bounded, each on a working scale that covers the whole real line.

A fit is a line (log slope, offset) in a frame. A quantity's coordinate rises with the quantity,
so bounds on the coordinate give bounds that are in range.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jweib.estimation._bent_axis import BentFrame
from jweib.estimation._mle import Estimate
from jweib.model._likelihood import Placed, log_axis, log_likelihood, place
from jweib.model._rows import Rows
from jweib.numerics._log_gamma import log_gamma_slope

QUANTITIES = ("shape", "scale", "loc", "mean", "quantile", "reliability")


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


class Target(NamedTuple):
    """One quantity in one frame. `of` is static, so a target is rebuilt inside each solver."""

    of: str
    at: Array
    frame: LogFrame | BentFrame

    def log_cumhazard(self, slope: Array) -> Array:
        """The height of the line at the time that is the quantity."""
        if self.of == "mean":
            return log_gamma_slope(self.frame.bend / slope)
        return jnp.log(-jnp.log1p(-self.at)) if self.of == "quantile" else jnp.zeros_like(slope)

    def coordinate(self, line: Array) -> Array:
        slope = jnp.exp(line[0])
        if self.of == "shape":
            return line[0]
        if self.of == "reliability":
            return line[1] - slope * self.frame.axis(self.at)[0]
        return (line[1] + self.log_cumhazard(slope)) / slope

    def nuisance(self, line: Array) -> Array:
        return line[1] if self.of == "shape" else line[0]

    def line(self, coordinate: Array, nuisance: Array) -> tuple[Array, Array]:
        """The slope and offset with this coordinate and nuisance."""
        if self.of == "shape":
            return jnp.exp(coordinate), nuisance
        slope = jnp.exp(nuisance)
        if self.of == "reliability":
            return slope, coordinate + slope * self.frame.axis(self.at)[0]
        return slope, slope * coordinate - self.log_cumhazard(slope)

    def _value(self, coordinate: Array) -> Array:
        if self.of == "shape":
            return self.frame.shape_of(jnp.exp(coordinate))
        if self.of == "reliability":
            cumhazard = jnp.exp(jnp.minimum(-coordinate, 7))
            return jnp.where(self.frame.axis(self.at)[1], jnp.exp(-cumhazard), 1)
        return (
            self.frame.age_at(coordinate) if self.of == "scale" else self.frame.time_at(coordinate)
        )

    def value(self, coordinate: Array) -> Array:
        """The quantity itself. An infinite coordinate gives the end of its range."""
        reached = jnp.where(jnp.isinf(coordinate), 0, coordinate)
        endless = jnp.isinf(coordinate) | jnp.isinf(lax.stop_gradient(self._value(reached)))
        inner = self._value(jnp.where(endless, 0, coordinate))
        if self.of == "reliability":
            end = jnp.where(self.frame.axis(self.at)[1] & (coordinate < 0), 0, 1)
        else:
            floor = self.frame.loc if self.of in ("mean", "quantile") else 0
            end = jnp.where(coordinate == -jnp.inf, floor, jnp.inf)
        return jnp.where(endless, end, inner)


def loglik_at(placed: Placed, line: Array) -> Array:
    return log_likelihood(placed, jnp.exp(line[0]), line[1])


def comparable(placed: Placed) -> Placed:
    """Without the Jacobian, which cancels in a ratio and would only add rounding error."""
    return placed._replace(log_jacobian=jnp.zeros_like(placed.log_jacobian))
