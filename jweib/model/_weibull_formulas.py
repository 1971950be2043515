"""The formulas of the Weibull law and of its Gumbel limit, exact at the edges of the support."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jweib.model._law_methods import inverse
from jweib.numerics._elementary import log_one_minus_exp, log_ratio, one_minus_exp
from jweib.numerics._log_gamma import log_gamma_slope, log_moment_ratio
from jweib.numerics._logs import largest_exponent, safe_log


class Parameters(NamedTuple):
    """The parameters inside a kernel. Under `limit`, loc and scale are those of a Gumbel law."""

    shape: Array
    scale: Array
    loc: Array
    limit: Array | None = None

    def either(self, gumbel: Array | float, weibull: Array | float) -> Array:
        """Choose by case; with no `limit` the Gumbel value is never computed."""
        return (
            jnp.asarray(weibull) if self.limit is None else jnp.where(self.limit, gumbel, weibull)
        )

    def axis(self, x: Array) -> tuple[Array, Array, Array]:
        """(v, inside, log dv/dx), where shape * v is the log cumulative hazard if inside."""
        inside = (self.either(True, x > self.loc)) & jnp.isfinite(x)
        age = jnp.where(inside, x - self.loc, self.scale)
        v = log_ratio(self.either(self.scale, age), self.scale)
        return self.either(age / self.scale, v), inside, -jnp.log(self.scale) - v

    def edge_log_hazard(self, x: Array) -> Array:
        """The log hazard off the open support: at loc or at infinity a limit, below loc -inf."""
        rising = self.either(True, self.shape > 1)
        limit = jnp.where(rising == (x == jnp.inf), jnp.inf, -jnp.inf)
        limit = jnp.where((self.shape == 1) & ~rising, -jnp.log(self.scale), limit)
        return jnp.where(x < self.loc, -jnp.inf, limit)

    def time_at(self, log_cumhazard: Array) -> Array:
        standard = jnp.exp(self.either(0, log_cumhazard) / self.shape)
        return self.loc + self.scale * self.either(log_cumhazard, standard)


def _cumhazard(law: Parameters, x: Array) -> Array:
    v, inside, _ = law.axis(x)
    u = law.shape * v
    finite = u < largest_exponent(u)
    value = jnp.where(finite, jnp.exp(jnp.where(finite, u, 0)), jnp.inf)
    # At loc the slope of the exponential law is its one-sided one.
    edge = jnp.where((x == law.loc) & (law.shape == 1), x - law.loc, 0) / law.scale
    return jnp.where(inside, value, jnp.where(x == jnp.inf, jnp.inf, edge))


def log_hazard(law: Parameters, x: Array) -> Array:
    v, inside, log_slope = law.axis(x)
    return jnp.where(inside, jnp.log(law.shape) + law.shape * v + log_slope, law.edge_log_hazard(x))


def _logpdf(law: Parameters, x: Array) -> Array:
    return jnp.where(x == jnp.inf, -jnp.inf, log_hazard(law, x) - _cumhazard(law, x))


def _exp_of_rate(log_value: Array, law: Parameters, x: Array) -> Array:
    """A density or hazard from its log. At shape 2 it leaves loc with a finite, nonzero slope."""
    finite = jnp.isfinite(log_value)
    edge = jnp.where((x == law.loc) & (law.shape == 2), x - law.loc, 0) * 2 / law.scale / law.scale
    outside = jnp.where(log_value > 0, jnp.inf, edge)
    return jnp.where(finite, jnp.exp(jnp.where(finite, log_value, 0)), outside)


def _logcdf(law: Parameters, x: Array) -> Array:
    v, inside, _ = law.axis(x)
    return jnp.where(inside, log_one_minus_exp(law.shape * v), jnp.where(x == jnp.inf, 0, -jnp.inf))


def _inverse(law: Parameters, p: Array, *, upper: bool) -> Array:
    return inverse(law.time_at, law.either(-jnp.inf, law.loc), p, upper=upper)


@jax.jit
def level(law: Parameters, x: Array) -> Array:
    v, inside, _ = law.axis(x)
    return jnp.where(inside, law.shape * v, jnp.where(x == jnp.inf, jnp.inf, -jnp.inf))


@jax.jit
def log_gain(law: Parameters, age: Array, further: Array) -> Array:
    """The level at the end, and the log of the share of that hazard which came after `age`."""
    begun = law.axis(age)[1] & (further < jnp.inf)
    span, since = jnp.where(begun, further, 1), jnp.where(begun, age - law.loc, 1)
    rise = law.either(span / law.scale, law.shape * jnp.log1p(span / law.either(1, since)))
    return level(law, age + further) + jnp.where(begun, log_one_minus_exp(safe_log(rise)), 0)


def further_life(law: Parameters, age: Array, gain: Array) -> Array:
    v, begun, _ = law.axis(age)
    rise = jax.nn.softplus(gain - law.shape * v) / law.shape
    near = begun & (rise < 1)
    since = law.either(law.scale * rise, (age - law.loc) * jnp.expm1(jnp.where(near, rise, 0)))
    end = jnp.where(begun, jnp.logaddexp(gain, law.shape * v), gain)
    return jnp.where(near, since, law.time_at(end) - age)


def mode(law: Parameters) -> Array:
    peaked = law.shape > 1
    peak = law.time_at(jnp.log1p(-1 / jnp.where(peaked, law.shape, 2)))
    return jnp.where(peaked, peak, law.loc)


def mean(law: Parameters) -> Array:
    return law.time_at(log_gamma_slope(law.either(0, 1 / law.shape)))


def var(law: Parameters) -> Array:
    c = 1 / law.shape
    squared_mean = jnp.exp(2 * (jnp.log(law.scale) + c * log_gamma_slope(c)))
    return law.either(math.pi**2 / 6 * law.scale**2, squared_mean * jnp.expm1(log_moment_ratio(c)))


_METHODS: dict[str, Callable[[Parameters, Array], Array]] = {
    "pdf": lambda law, x: _exp_of_rate(_logpdf(law, x), law, x),
    "logpdf": _logpdf,
    "cdf": lambda law, x: one_minus_exp(_cumhazard(law, x)),
    "logcdf": _logcdf,
    "sf": lambda law, x: jnp.exp(-_cumhazard(law, x)),
    "logsf": lambda law, x: -_cumhazard(law, x),
    "hazard": lambda law, x: _exp_of_rate(log_hazard(law, x), law, x),
    "cumhazard": _cumhazard,
    "quantile": lambda law, p: _inverse(law, p, upper=False),
    "isf": lambda law, p: _inverse(law, p, upper=True),
    "mean": lambda law, _: mean(law),
    "var": lambda law, _: var(law),
    "from_exponential": lambda law, e: law.time_at(log_ratio(e, jnp.ones_like(e))),
}


def unchecked(parameters: tuple[Array, ...]) -> Parameters:
    shape, scale, loc, *gumbel = parameters
    if not gumbel:
        return Parameters(shape, scale, loc)
    limit = shape == jnp.inf
    loc, scale = jnp.where(limit, gumbel[0], loc), jnp.where(limit, gumbel[1], scale)
    return Parameters(jnp.where(limit, 1, shape), scale, loc, limit)


def law_of(parameters: tuple[Array, ...]) -> tuple[Parameters, Array]:
    """A distribution's leaves, made harmless where they are not valid; and where they are."""
    shape, scale, loc, limit = unchecked(parameters)
    valid = (shape > 0) & (scale > 0) & jnp.isfinite(shape + scale) & jnp.isfinite(loc)
    shape, scale, loc = (jnp.where(valid, value, 1) for value in (shape, scale, loc))
    return Parameters(shape, scale, loc, limit), valid


def evaluate(parameters: tuple[Array, ...], x: Array, *, method: str) -> Array | None:
    """A method that has a formula of its own here; NaN where the parameters are not valid."""
    if method not in _METHODS:
        return None
    law, valid = law_of(parameters)
    return jnp.where(valid & ~jnp.isnan(x), _METHODS[method](law, x), jnp.nan)
