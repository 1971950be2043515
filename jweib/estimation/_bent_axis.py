"""Coordinates for three parameters that stay finite from the Gumbel limit to a tiny shape.

With `anchor` the first failure and `span` the distance from it to the latest time,
y = (t - anchor) / span, the bend is L = log((anchor + span - loc) / (anchor - loc)), and
v = log1p(y expm1(L)) / L. The log cumulative hazard is a line in v of slope shape * L.
L = 0 is the Gumbel limit, and L grows without bound as loc nears the first failure.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jweib.estimation._likelihood_equations import latest_time
from jweib.model._likelihood import Placed, log_likelihood, place
from jweib.model._rows import Rows
from jweib.numerics._elementary import LOG_SINH_RATIO, log_exprel, log_positive, polynomial, series
from jweib.numerics._roots import choose


def largest_bend(like: Array) -> float:
    """Where exp(L) is still finite."""
    return 700.0 if like.dtype == jnp.float64 else 80.0


def _near_the_limit(y: Array, bend: Array) -> Array:
    return bend * jnp.maximum(1, -y) < (0.01 if y.dtype == jnp.float64 else 0.2)


def _cumulants(y: Array) -> tuple[Array, list[Array | float]]:
    """L v is the cumulant generating function of a Bernoulli(y) variable: y L + q L^2 (series)."""
    q, d = y * (1 - y), 1 - 2 * y
    sixth = (1 - 30 * q + 120 * q * q) * (1 / 720)
    return q, [1 / 2, d * (1 / 6), (1 - 6 * q) * (1 / 24), d * (1 - 12 * q) * (1 / 120), sixth]


@jax.jit
def bend_axis(y: Array, bend: Array) -> tuple[Array, Array]:
    """v, and whether the time lies above loc."""
    x = y * jnp.expm1(bend)
    inside, small = x > -1, _near_the_limit(y, bend)
    direct = log_positive(1 + jnp.where(inside, x, 0)) * (1 / jnp.where(bend > 0, bend, 1))
    near = jnp.where(small, y, 0)
    q, terms = _cumulants(near)
    taylor = near + q * bend * polynomial(terms, bend + jnp.zeros_like(q))
    return jnp.where(small, taylor, direct), inside


def bend_rate(y: Array, bend: Array, v: Array, inside: Array) -> Array:
    """dv/dL from v, at a fraction of the cost of differentiating `bend_axis`."""
    growth, (q, terms) = jnp.expm1(bend), _cumulants(y)
    direct = (y * (1 + growth) / (1 + y * growth) - v) * (1 / bend)
    taylor = q * polynomial([power * term for power, term in enumerate(terms, 1)], bend)
    return jnp.where(_near_the_limit(y, bend), taylor, jnp.where(inside, direct, 0))


def stretch_of(bend: Array) -> tuple[Array, Array]:
    """log(expm1(L) / L) and its derivative, for L >= 0."""
    small = bend < 0.1
    near, far = jnp.where(small, bend, 0), jnp.where(small, 1, bend)
    # Less L / 2, it is log(sinh(L/2) / (L/2)), whose series is even.
    rates = tuple(2 * power * c for power, c in enumerate(LOG_SINH_RATIO))[1:]
    taylor = (
        near / 2 + series(LOG_SINH_RATIO, near * near),
        1 / 2 + near * series(rates, near * near),
    )
    growth = jnp.expm1(far)
    return choose(small, taylor, (jnp.log(growth / far), 1 + 1 / growth - 1 / far))


class BentFrame(NamedTuple):
    anchor: Array
    span: Array
    bend: Array
    pinned: Array
    """Whether times at the anchor move with it, which spares gradients a huge cancellation."""

    def axis(self, time: Array) -> tuple[Array, Array, Array]:
        finite = time > -jnp.inf
        moving = finite & ~((self.pinned != 0) & (time == self.anchor))
        y = jnp.where(moving, time - self.anchor, 0) / self.span
        v, inside = bend_axis(y, self.bend)
        return v, inside & finite, log_exprel(self.bend) - self.bend * v - jnp.log(self.span)

    def place(self, rows: Rows) -> Placed:
        return place(rows, self.axis)

    def time_at(self, v: Array) -> Array:
        stretch = jnp.exp(log_exprel(self.bend * v) - log_exprel(self.bend))
        return self.anchor + self.span * v * stretch

    def log_rate_at(self, v: Array) -> Array:
        """The log of dt/dv, which is L (t - loc)."""
        return jnp.log(self.span) + self.bend * v - log_exprel(self.bend)

    def _over_bend(self, value: Array) -> Array:
        curved = self.bend > 0
        return jnp.where(curved, value / jnp.where(curved, self.bend, 1), jnp.inf)

    def age_at(self, v: Array) -> Array:
        """t - loc."""
        return self._over_bend(jnp.exp(self.log_rate_at(v)))

    def shape_of(self, slope: Array) -> Array:
        return self._over_bend(slope)

    @property
    def loc(self) -> Array:
        return self.anchor - self.age_at(jnp.zeros_like(self.bend))


def frame_of(rows: Rows) -> BentFrame:
    """The unbent frame of a sample. Its span is a constant to differentiation."""
    anchor = jnp.min(rows.failed_by, axis=0)
    span = lax.stop_gradient(latest_time(rows) - anchor)
    alone = jnp.sum(rows.live & ((rows.time == anchor) | (rows.failed_by == anchor)), axis=0) == 1
    return BentFrame(anchor, span, jnp.zeros_like(span), alone)


def bent_loglik(point: Array, rows: Rows, frame: BentFrame) -> Array:
    """The log-likelihood at point = (log slope, offset, bend)."""
    placed = frame._replace(bend=point[2]).place(rows)
    return log_likelihood(placed, jnp.exp(point[0]), point[1])
