"""The profile of a quantity of the Weibull law, alone or at one condition of a regression."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from jweib.estimation._mle import Estimate
from jweib.inference.bounds._profile import Point, Profile
from jweib.inference.bounds._quantities import Request, Target, comparable, line_of
from jweib.model._likelihood import Placed, levelled, log_likelihood
from jweib.model._rows import Rows
from jweib.numerics._information import standard_error
from jweib.numerics._linear import thin_dot
from jweib.runtime._choice import Choice
from jweib.runtime._stages import each, stage

_LOG_SLOPE_RANGE = 25.0  # further than this from the estimate, the likelihood is at its limit


class Columns(NamedTuple):
    """A regression's design, turned so that the target's offset is one of its coefficients."""

    trend: Array
    """The fitted log scale of each row, which is taken off its log time."""
    lead: Array
    """The column of the target's offset."""
    others: Array
    """The columns of the further nuisances, which are 0 at the fit."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LogLinear:
    """Rows whose log cumulative hazard is slope * v less an offset that is linear in `columns`."""

    rows: Rows
    target: Target
    line: Array
    """The fit, as (log slope, offset)."""
    columns: Columns | None = None
    known_shape: bool = field(default=False, metadata={"static": True})

    @classmethod
    def of(cls, rows: Rows, fit: Estimate, of: Choice, at: Array, known_shape: bool) -> Self:
        return cls(rows, Target.under(fit, of, at), line_of(fit), None, known_shape)

    def placed(self) -> Placed:
        placed = comparable(self.target.frame.place(self.rows))
        return placed if self.columns is None else levelled(placed, self.columns.trend, 1)

    def _point(self, coordinate: Array, own: Array) -> Point:
        if self.columns is None and not self.known_shape:
            return Point(coordinate, own)
        others = jnp.zeros(0 if self.columns is None else self.columns.others.shape[1], own.dtype)
        return Point(coordinate, others if self.known_shape else jnp.append(own, others))

    @property
    def top(self) -> Point:
        return self._point(self.target.coordinate(self.line), self.target.nuisance(self.line))

    def _offsets(self, offset: Array, others: Array) -> Array:
        columns = self.columns
        return (
            offset if columns is None else offset * columns.lead + thin_dot(columns.others, others)
        )

    def line_at(self, point: Point) -> tuple[Array, Array]:
        """The slope, and the offset of each row."""
        nuisance = jnp.atleast_1d(point.nuisance)
        own, others = (self.line[0], nuisance) if self.known_shape else (nuisance[0], nuisance[1:])
        slope, offset = self.target.line(point.coordinate, own)
        return slope, self._offsets(offset, others)

    def standard_error(self) -> Array:
        """Of the coordinate. In the line's own terms the information is far from singular."""
        placed, free = self.placed(), slice(int(self.known_shape), None)
        fit = self.line
        if self.columns is not None:
            fit = jnp.pad(fit, (0, self.columns.others.shape[1]))

        def whole(x: Array) -> Array:
            return jnp.append(fit[0], x) if self.known_shape else x

        def loglik(x: Array) -> Array:
            x = whole(x)
            return log_likelihood(placed, jnp.exp(x[0]), self._offsets(x[1], x[2:]))

        return standard_error(loglik, lambda x: self.target.coordinate(whole(x)[:2]), fit[free])


def likelihood_profile(model: LogLinear) -> Profile:
    placed, top = model.placed(), model.top
    # The log slope is the coordinate or the first nuisance, and only its range is limited.
    of_shape = model.target.of.is_("shape")
    room = jnp.where(of_shape | model.known_shape, jnp.inf, _LOG_SLOPE_RANGE)
    if top.nuisance.ndim:
        room = jnp.where(jnp.arange(len(top.nuisance)) == 0, room, jnp.inf)
    return Profile(
        lambda point: log_likelihood(placed, *model.line_at(point)),
        top,
        model.standard_error(),
        placed.failures,
        reach=jnp.where(of_shape, _LOG_SLOPE_RANGE, jnp.inf),
        room=room,
        overflow=jnp.where(of_shape, -jnp.inf, jnp.inf),  # an offset too low, or a slope too steep
    )


Bound = Callable[[LogLinear, Array], Array]
"""A method's coordinate of the bound at a normal quantile."""


@stage
def _bound(
    rows: Rows, fit: Estimate, of: Choice, request: Request, *, bound: Bound, known: bool
) -> Array:
    return bound(LogLinear.of(rows, fit, of, request.at, known), request.z)


def on_one_sample(bound: Bound, *, known_shape: bool = False) -> Callable[..., Array]:
    """`bound` as a method's kernel for each request of a two-parameter fit."""

    def bounds(rows: Rows, fit: Estimate, of: Choice, requests: Request) -> Array:
        return each(_bound, rows, fit, of, over=requests, bound=bound, known=known_shape)

    return bounds
