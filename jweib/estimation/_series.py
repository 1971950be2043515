"""Weibull risks that compete, and which of them caused each failure."""

from collections.abc import Sequence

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


def log_causes_within(lines: Sequence[Line], lower: Mark, upper: Array) -> Array:
    """For a failure between two places, the log of each risk's share of the integral of h S.

    The risks lie along axis 0. Nodes crowd towards the end, where the steepest risk acts.
    """
    log_slopes, locations = (
        jnp.stack([jnp.broadcast_to(getattr(line, name), upper.shape) for line in lines])
        for name in ("log_slope", "location")
    )
    risks = Line(log_slopes, locations)
    fixed, start = lax.stop_gradient((risks, lower.v))
    before = jnp.where(lower.present, capped_hazard(fixed._level(start)), 0)
    spent = fixed._time_at(jnp.log(1.001 * before + _SPENT)).min(axis=0)
    top, slopes = jnp.minimum(upper, spent), jnp.exp(fixed.log_slope)
    reach = _SPENT / slopes.min(axis=0)
    length = jnp.where(lower.present, jnp.minimum(top - lower.v, reach), reach)
    points, weights = (x.reshape(-1, *[1] * upper.ndim) for x in unit_interval(_NODES, top.dtype))
    s = points * jnp.arcsinh(length * slopes.max(axis=0))
    y = (top - jnp.sinh(s) / slopes.max(axis=0))[:, None]
    log_weight = jnp.log(weights * jnp.cosh(s))[:, None]
    terms = log_weight + risks._ln_hazard(y) + risks._ln_sf(y).sum(axis=1, keepdims=True)
    return log_softmax(logsumexp(terms, axis=0), axis=0)


@model_class
class Series(Compound):
    def law(self, x: Array) -> Law:
        return System._of(laws=self.lines(x), needed=len(x) // 2)

    def dist(self, x: Array) -> Law:
        return System._of(laws=self.weibulls(x), needed=len(x) // 2)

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
