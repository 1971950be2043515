"""The Weibull law's two rivals, whose log lives are normal and logistic."""

import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erfc, ndtri
from numpy.typing import ArrayLike

from jweib.model._arguments import ranged_parameter
from jweib.model._law import Law
from jweib.numerics._elementary import log_exprel, log_one_minus_exp, log_ratio, series
from jweib.numerics._logs import level_of, safe_exp

_LOG_SINC = (0, 1 / 6, 1 / 180, 1 / 2835, 1 / 37800, 1 / 467775)  # of log(x / sin x) in x^2
_LAPLACE = (1.0, -1.0, 3.0, -15.0, 105.0, -945.0, 10395.0)


def _far_hazard(z: Array) -> tuple[Array, Array]:
    """Where z is far above 0, and the log of the normal hazard there, by Laplace's series."""
    far = z > (30 if z.dtype == jnp.float64 else 8)
    z = jnp.where(far, z, 30)
    return far, jnp.log(z / series(_LAPLACE, z**-2))


def _log_normal_density(z: Array) -> Array:
    return -z * z / 2 - math.log(2 * math.pi) / 2


@jax.jit
def log_normal_cdf(z: Array) -> Array:
    """Near 0, its error is small only against 1."""
    far, hazard = _far_hazard(-z)
    near = jnp.log(erfc(-jnp.where(far, 0, z) / math.sqrt(2)) / 2)
    return jnp.where(far, _log_normal_density(z) - hazard, near)


@jax.jit
def log_normal_hazard(z: Array) -> Array:
    far, hazard = _far_hazard(z)
    return jnp.where(far, hazard, _log_normal_density(z) - log_normal_cdf(-z))


class LogNormal(Law):
    """The law whose log life is normal, with mean `mu` and standard deviation `sigma`.

    >>> print(f"{LogNormal(5.0, 0.5).quantile(0.1):.2f}")
    78.20
    """

    mu: Array
    sigma: Array

    def __init__(self, mu: ArrayLike, sigma: ArrayLike) -> None:
        vars(self).update(
            mu=ranged_parameter("mu", mu, "finite"),
            sigma=ranged_parameter("sigma", sigma, "positive and finite"),
        )

    def _is_valid(self) -> Array:
        return self.sigma > 0

    def _standard(self, t: Array) -> Array:
        return (jnp.log(t) - self.mu) / self.sigma

    def _log_cumhazard(self, t: Array) -> Array:
        z = self._standard(t)
        return level_of(log_normal_cdf(z), log_normal_cdf(-z))

    def _ln_sf(self, t: Array) -> Array:
        inside = (t > 0) & (t < jnp.inf)
        value = log_normal_cdf(-self._standard(jnp.where(inside, t, 1)))
        return jnp.where(inside, value, jnp.where(t > 0, -jnp.inf, 0))

    def _log_hazard(self, t: Array) -> Array:
        return log_normal_hazard(self._standard(t)) - jnp.log(self.sigma) - jnp.log(t)

    def _time_at(self, level: Array) -> Array:
        early = level < 0
        z = ndtri(jnp.exp(jnp.where(early, log_one_minus_exp(level), -jnp.exp(level))))
        return jnp.exp(self.mu + self.sigma * jnp.where(early, z, -z))

    def _moment(self, k: Array) -> Array:
        return safe_exp(k * self.mu + (k * self.sigma) ** 2 / 2)

    def _var(self) -> Array:
        return safe_exp(2 * self.mu + self.sigma**2) * jnp.expm1(self.sigma**2)

    def _mode(self) -> Array:
        return jnp.exp(self.mu - self.sigma**2)


def _log_arc_over_sine(x: Array) -> Array:
    small = x < 0.1
    far = jnp.where(small, 1, x)
    return jnp.where(small, series(_LOG_SINC, x * x), jnp.log(far / jnp.sin(far)))


class LogLogistic(Law):
    """The law F(x) = 1 / (1 + (x / scale) ** -shape). Moments from the `shape` up are infinite.

    >>> print(f"{LogLogistic(2.0, 300.0).quantile(0.1):.2f}")
    100.00
    """

    shape: Array
    scale: Array

    def __init__(self, shape: ArrayLike, scale: ArrayLike = 1.0) -> None:
        vars(self).update(
            shape=ranged_parameter("shape", shape, "positive and finite"),
            scale=ranged_parameter("scale", scale, "positive and finite"),
        )

    def _is_valid(self) -> Array:
        return (self.shape > 0) & (self.scale > 0)

    def _log_odds(self, t: Array) -> Array:
        return self.shape * log_ratio(*jnp.broadcast_arrays(t, self.scale))

    def _log_cumhazard(self, t: Array) -> Array:
        z = self._log_odds(t)
        return level_of(jax.nn.log_sigmoid(z), jax.nn.log_sigmoid(-z))

    def _log_hazard(self, t: Array) -> Array:
        return jax.nn.log_sigmoid(self._log_odds(t)) + jnp.log(self.shape) - jnp.log(t)

    def _ln_hazard(self, t: Array) -> Array:
        edge = jnp.where(self.shape < 1, jnp.inf, -jnp.log(self.scale))
        return jnp.where((t == 0) & (self.shape <= 1), edge, super()._ln_hazard(t))

    def _time_at(self, level: Array) -> Array:
        return self.scale * safe_exp((level + log_exprel(jnp.exp(level))) / self.shape)

    def _moment(self, k: Array) -> Array:
        finite = k < self.shape
        angle = math.pi * jnp.where(finite, k / self.shape, 0.5)
        return jnp.where(finite, self.scale**k * jnp.exp(_log_arc_over_sine(angle)), jnp.inf)

    def _var(self) -> Array:
        finite = self.shape > 2
        angle = math.pi / jnp.where(finite, self.shape, 3)
        twice = 2 * _log_arc_over_sine(angle)
        relative = jnp.exp(twice) * jnp.expm1(_log_arc_over_sine(2 * angle) - twice)
        return jnp.where(finite, self.scale**2 * relative, jnp.inf)

    def _mode(self) -> Array:
        shape = jnp.where(self.shape > 1, self.shape, 2)
        return jnp.where(self.shape > 1, self.scale * ((shape - 1) / (shape + 1)) ** (1 / shape), 0)
