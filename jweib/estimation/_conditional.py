"""Lawless's conditional law of the shape, given the configuration of the sample.

With a_i = shape_hat log(x_i / scale_hat), r failures and M(z) the sum of exp(a_i z) over all
units, z = shape / shape_hat has density proportional to z^(r - 2) exp(z sum_failed a_i) / M(z)^r.
This is exact for complete and type II data, progressive too. All here is in terms of s = log z.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jweib.estimation._mle import Estimate
from jweib.model._rows import Rows
from jweib.numerics._elementary import log_positive
from jweib.numerics._quadrature import whole_line
from jweib.runtime._vectors import kept, total

_CELLS = 2**20  # nodes times rows held at once


def capped_exp(s: Array) -> Array:
    """z from s, held back far out where the density is nil, so that nothing overflows."""
    return jnp.exp(jnp.minimum(s, 12))


def log_total_hazard(a: Array, weight: Array, z: Array) -> Array:
    """The log of the weighted sum of exp(a z), for a vector of z."""
    at_once = max(_CELLS // len(a), 1)
    if len(z) > at_once:
        return lax.map(lambda z: jnp.log(jnp.sum(weight * jnp.exp(z * a))), z, batch_size=at_once)
    hazards = kept(weight[:, None] * jnp.exp(a[:, None] * kept(z)[None]))
    return log_positive(kept(total(hazards)))


class Configuration(NamedTuple):
    """The a_i, less their largest, `top`, so that no exponential overflows."""

    a: Array
    weight: Array
    top: Array
    failures: Array
    failure_mean: Array
    width: Array
    """The standard deviation of s, roughly; a constant to differentiation."""

    def log_mean_hazard(self, z: Array) -> Array:
        """log(M(z) / r) - z * top, for a vector of z."""
        return log_total_hazard(self.a, self.weight / self.failures, z)

    def log_density(self, s: Array, log_mean_hazard: Array | None = None) -> Array:
        """The log density of s, up to a constant that makes it about 0 at the mode."""
        z = capped_exp(s)
        if log_mean_hazard is None:
            log_mean_hazard = self.log_mean_hazard(z)
        level = (z - 1) * self.failure_mean - (log_mean_hazard + self.top)
        return (self.failures - 1) * s + self.failures * level

    def nodes(self, count: int) -> tuple[Array, Array]:
        """Quadrature points for s, and their log weights."""
        points, log_weight = whole_line(count, self.a.dtype)
        return self.width * points - self.width**2, jnp.asarray(log_weight)


def configuration(rows: Rows, fit: Estimate) -> Configuration:
    placed = fit.place(rows)
    a = fit.shape * placed.lower.v
    weight = jnp.where(placed.lower.present, placed.weight, 0)
    failures = placed.failures
    failure_mean = jnp.sum(rows.failure_weight * a) / failures
    variance = jnp.sum(weight * jnp.exp(a - fit.offset) * (a - failure_mean - 1) ** 2) / failures
    width = lax.rsqrt((failures - 1) * (1 + variance))
    return Configuration(a, weight, -fit.offset, failures, failure_mean, lax.stop_gradient(width))
