"""Weibull risks that compete, and which of them caused each failure."""

from collections.abc import Sequence
from typing import ClassVar

import jax.numpy as jnp
from jax import Array, lax
from jax.nn import log_softmax, logsumexp

from jweib.estimation._compound import Compound, Line, capped_hazard, model_class
from jweib.model._law import Law
from jweib.model._likelihood import Mark
from jweib.model._system import System
from jweib.numerics._quadrature import unit_interval

_NODES = 96  # good to 1e-10 while no shape is 20 times another
_SPENT = 40.0  # a cumulative hazard that leaves nothing, and a level that far down adds nothing


def _nodes(risks: Line, top: Array, length: Array) -> tuple[Array, Array]:
    """Places below `top`, crowded where the steepest risk acts; and log weights in its widths."""
    points, weights = (x.reshape(-1, *[1] * top.ndim) for x in unit_interval(_NODES, top.dtype))
    steepest = jnp.exp(risks.log_slope.max(axis=0))
    span = jnp.arcsinh(length * steepest)
    return top - jnp.sinh(points * span) / steepest, jnp.log(
        weights * span * jnp.cosh(points * span)
    )


def log_causes_within(lines: Sequence[Line], lower: Mark, upper: Array) -> Array:
    """For a failure between two places, the log of each risk's share of the integral of h S.

    The risks lie along axis 0.
    """
    log_slopes, locations = (
        jnp.stack([jnp.broadcast_to(getattr(line, name), upper.shape) for line in lines])
        for name in ("log_slope", "location")
    )
    risks = Line(log_slopes, locations)
    fixed, start = lax.stop_gradient((risks, lower.v))
    before = jnp.where(lower.present, capped_hazard(fixed._level(start)), 0)
    spent = fixed._time_at(jnp.log(1.001 * before + _SPENT)).min(axis=0)
    top, reach = jnp.minimum(upper, spent), _SPENT * jnp.exp(-fixed.log_slope.min(axis=0))
    length = jnp.where(lower.present, jnp.minimum(top - lower.v, reach), reach)
    y, log_weight = (x[:, None] for x in _nodes(fixed, top, length))
    terms = log_weight + risks._ln_hazard(y) + risks._ln_sf(y).sum(axis=1, keepdims=True)
    return log_softmax(logsumexp(terms, axis=0), axis=0)


@model_class
class Series(Compound):
    spiky: ClassVar[bool] = True

    def law(self, x: Array) -> Law:
        return System._of(laws=self.lines(x), needed=len(x) // 2)

    def log_mean(self, x: Array) -> Array:
        """The integral of the reliability over time."""
        risks, (slope, offset, _) = Line(x[::2, None], x[1::2, None]), self.frame
        fixed = lax.stop_gradient(risks)
        top, median = (fixed._time_at(jnp.log(h) + 0 * slope).min() for h in (2 * _SPENT, 1.0))
        y, log_weight = _nodes(fixed, top, top - median + _SPENT * slope)
        terms = log_weight + (y + offset) / slope + risks._ln_sf(y).sum(axis=0)
        return logsumexp(terms) - jnp.log(slope) - fixed.log_slope.max()

    def log_causes(self, x: Array) -> Array:
        """The log of the chance that each risk, along axis 0, caused the failure of each row."""
        lines, lower, upper = self.lines(x), self.placed.lower, self.placed.upper
        at_once = log_softmax(jnp.stack([line._ln_hazard(lower.v) for line in lines]), axis=0)
        if upper is None:
            return at_once
        start = Mark(lower.v, lower.present & upper.present)
        return jnp.where(upper.present, log_causes_within(lines, start, upper.v), at_once)

    def membership(self, x: Array) -> Array:
        return jnp.where(self.placed.failed, jnp.exp(self.log_causes(x)), 0)
