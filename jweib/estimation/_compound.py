"""What the models of several Weibull parts share: their axis, their climb and their derivatives.

All work in y, the log cumulative hazard of the one-Weibull fit, so nothing depends on the unit of
time or on a power of it. On that axis a Weibull law is a `Line`. The parameters x start with the
log slope and the location of each line, and any others are logits.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaln

from jweib.estimation._mle import Estimate
from jweib.model._law import Law
from jweib.model._likelihood import Placed, law_terms, levelled, log_axis, place_on_log_axis
from jweib.model._rows import Rows
from jweib.model._weibull import Weibull, fitted
from jweib.numerics._elementary import log_one_minus_exp, log_positive
from jweib.numerics._implicit import implicit_root
from jweib.numerics._information import standard_errors
from jweib.numerics._logs import largest_exponent, safe_log
from jweib.numerics._newton import Maximum, maximize, value_gradient_hessian
from jweib.numerics._tolerances import epsilon
from jweib.runtime._vectors import total

_Model = TypeVar("_Model", bound=type)

STEEPEST = 12.0
"""A log slope beyond this, either way, is on its way to infinity."""
_EVALUATIONS = 60  # in a climb; about 12 are typical
_CELLS_AT_ONCE = 2**20  # starts times rows
_LEAST_GAIN = 1e-6
_HEADROOM = 30.0  # in the log of a hazard, for the factors by which its derivatives exceed it


class Frame(NamedTuple):
    """The axis y = slope * log(time / unit) - offset. It is a constant to differentiation."""

    slope: Array
    offset: Array
    unit: Array

    @classmethod
    def of(cls, fit: Estimate) -> Self:
        """Where the fit failed, plain log time."""
        slope, offset = (jnp.where(fit.fault == 0, x, 1) for x in (fit.shape, fit.offset))
        return lax.stop_gradient(cls(slope, offset, fit.unit))

    def place(self, rows: Rows) -> tuple[Placed, Array]:
        """The rows, and what turns their log-likelihood into that of time."""
        placed = place_on_log_axis(rows, 0 * self.unit, self.unit)
        terms = jnp.where(placed.exact, placed.log_jacobian + jnp.log(self.slope), 0)
        placed = placed._replace(log_jacobian=jnp.zeros_like(terms))
        jacobian = jnp.sum(placed.weight * terms, axis=0)
        return levelled(placed, self.offset / self.slope, 1 / self.slope), jacobian

    def y_at(self, time: Array) -> Array:
        return self.slope * log_axis(time, loc=0 * self.unit, unit=self.unit)[0] - self.offset

    def time_at(self, y: Array) -> Array:
        return self.unit * jnp.exp((y + self.offset) / self.slope)

    def weibull(self, log_slope: Array, location: Array) -> Weibull:
        return fitted(self.slope * jnp.exp(log_slope), self.time_at(location), 0 * self.unit)


def capped_hazard(level: Array) -> Array:
    return jnp.exp(jnp.minimum(level, largest_exponent(level) - _HEADROOM))


class Line(Law):
    """A Weibull law on the axis y, whose places are all finite."""

    def __init__(self, log_slope: Array, location: Array) -> None:
        self.log_slope, self.location = log_slope, location

    def _level(self, t: Array) -> Array:
        return jnp.exp(self.log_slope) * (t - self.location)

    def _ln_sf(self, t: Array) -> Array:
        return -capped_hazard(self._level(t))

    def _ln_hazard(self, t: Array) -> Array:
        return self.log_slope + self._level(t)

    def _ln_gain(self, age: Array, further: Array) -> Array:
        return self._level(age + further) + log_one_minus_exp(self.log_slope + safe_log(further))

    def _time_at(self, level: Array) -> Array:
        return self.location + level * jnp.exp(-self.log_slope)


@dataclass_transform(frozen_default=True)
def model_class(cls: _Model) -> _Model:
    jax.tree_util.register_dataclass(dataclass(frozen=True)(cls))
    return cls


@dataclass(frozen=True)
class Compound:
    """A model and the rows of one sample."""

    spiky: ClassVar[bool] = False
    """Whether the likelihood has spikes, as it does for two parts without labels."""
    frame: Frame
    placed: Placed
    jacobian: Array

    @classmethod
    def of(cls, frame: Frame, rows: Rows, codes: Array | None = None) -> Self:
        return cls(frame, *frame.place(rows))

    def lines(self, x: Array) -> tuple[Line, ...]:
        return tuple(Line(x[i], x[i + 1]) for i in range(0, len(x) - 1, 2))

    def law(self, x: Array) -> Law:
        """On the axis y."""
        raise NotImplementedError

    def log_mean(self, x: Array) -> Array:
        """Of the life, in the frame's unit."""
        raise NotImplementedError

    def log_means(self, x: Array) -> list[Array]:
        """That of each line."""
        slope, offset, _ = self.frame
        spreads = [jnp.exp(-line.log_slope) / slope for line in self.lines(x)]
        pairs = zip(self.lines(x), spreads, strict=True)
        return [(line.location + offset) / slope + gammaln(1 + c) for line, c in pairs]

    def level(self, x: Array, y: Array) -> Array:
        return self.law(x)._level(y)

    def loglik(self, x: Array) -> Array:
        """Of y."""
        return jnp.sum(self.placed.weight * law_terms(self.placed, self.law(x)))

    def derivatives(self, x: Array) -> tuple[Array, Array, Array]:
        """`loglik` with its gradient and Hessian. A model may know a quicker way."""
        return value_gradient_hessian(self.loglik, x)

    def barrier(self, x: Array) -> Array:
        """It falls without end as a parameter nears a boundary that it may reach."""
        return jnp.zeros((), x.dtype)

    @property
    def least_gain(self) -> Array:
        """By which one maximum must beat another to count as higher."""
        return jnp.maximum(_LEAST_GAIN, 32 * epsilon(self.jacobian) * self.placed.failures)

    def stride(self, x: Array) -> Array:
        """One unit of a log slope, of a logit, and of each line's own level."""
        locations = slice(1, 2 * len(self.lines(x)), 2)
        return jnp.ones_like(x).at[locations].set(jnp.exp(-x[: locations.stop : 2]))


class Solution(NamedTuple):
    """An estimate. What is not `free` is known, and an infinite logit is a boundary."""

    frame: Frame
    x: Array
    free: Array

    def whole(self, moving: Array) -> Array:
        return jnp.where(self.free > 0, moving, self.x)

    @property
    def moving(self) -> Array:
        return jnp.where(self.free > 0, self.x, 0)

    def loglik(self, model: Compound, moving: Array) -> Array:
        """A parabola in each known parameter keeps the Hessian regular."""
        return model.loglik(self.whole(moving)) - jnp.sum((1 - self.free) * moving**2) / 2


def _score(moving: Array, model: Compound, solution: Solution) -> Array:
    return jax.grad(solution.loglik, argnums=1)(model, moving)


class Settled(NamedTuple):
    solution: Solution
    loglik: Array
    """Of time."""
    stderr: Array
    """Of each log shape and log scale, and then of the logits."""


def settled(model: Compound, found: Solution) -> Settled:
    """A maximum with its implicit derivatives."""
    inner = found._replace(free=jnp.where(jnp.isinf(found.x), 0, found.free))
    x = inner.whole(implicit_root(_score, lax.stop_gradient(inner.moving), None, model, inner))
    (loglik, _, hessian), free = model.derivatives(x), inner.free > 0
    spread = standard_errors(jnp.where(free & free[:, None], -hessian, jnp.diag(1 - inner.free)))
    spread = spread.at[1 : 2 * len(model.lines(x)) : 2].multiply(
        1 / lax.stop_gradient(found.frame.slope)
    )
    spread = jnp.where(found.free > 0, jnp.where(free, spread, jnp.inf), 0)
    return Settled(found._replace(x=x), loglik + model.jacobian, spread)


def climb(model: Compound, start: Array, inside: Callable[[Array], Array], skip: Array) -> Maximum:
    return maximize(
        model.loglik,
        start,
        inside=inside,
        magnitude=model.placed.failures,
        skip=skip,
        derivatives=model.derivatives,
        stride=model.stride,
        evaluations=_EVALUATIONS,
    )


def from_each(model: Compound, search: Callable[[Any], Any], starts: Any) -> Any:
    """`jax.vmap(search)(starts)`, or for a long sample one start at a time."""
    cells = len(jax.tree.leaves(starts)[0]) * len(model.placed.weight)
    return jax.vmap(search)(starts) if cells <= _CELLS_AT_ONCE else lax.map(search, starts)


def rough_places(placed: Placed) -> Array:
    """One y for each row, with an interval's at its middle. It serves for starts."""
    lower, upper = placed.lower, placed.upper
    if upper is None:
        return lower.v
    middle = jnp.where(lower.present, (lower.v + upper.v) / 2, upper.v - 0.5)
    return jnp.where(upper.present, middle, lower.v)


def line_by_moments(y: Array, weight: Array, steepest: Array | float) -> Array:
    """The log slope, at most `steepest`, and the location of the line with the same moments."""
    mean = total(weight * y) / total(weight)
    variance = total(weight * (y - mean) ** 2) / total(weight) + epsilon(y)
    log_slope = jnp.minimum(log_positive(jnp.pi**2 / 6 / variance) / 2, steepest)
    return jnp.stack([log_slope, mean + jnp.euler_gamma * jnp.exp(-log_slope)])
