"""The formulas of the Weibull law and of its Gumbel limit, exact at the edges of the support."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jweib.numerics._elementary import log_one_minus_exp, log_ratio, one_minus_exp
from jweib.numerics._log_gamma import log_gamma_slope, log_moment_ratio


class Law(NamedTuple):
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


def _overflow(like: Array) -> float:
    return math.log(float(jnp.finfo(like.dtype).max)) - 1


def _cumhazard(law: Law, x: Array) -> Array:
    v, inside, _ = law.axis(x)
    u = law.shape * v
    finite = u < _overflow(u)
    value = jnp.where(finite, jnp.exp(jnp.where(finite, u, 0)), jnp.inf)
    # At loc the slope of the exponential law is its one-sided one.
    edge = jnp.where((x == law.loc) & (law.shape == 1), x - law.loc, 0) / law.scale
    return jnp.where(inside, value, jnp.where(x == jnp.inf, jnp.inf, edge))


def _log_hazard(law: Law, x: Array) -> Array:
    v, inside, log_slope = law.axis(x)
    return jnp.where(inside, jnp.log(law.shape) + law.shape * v + log_slope, law.edge_log_hazard(x))


def _logpdf(law: Law, x: Array) -> Array:
    return jnp.where(x == jnp.inf, -jnp.inf, _log_hazard(law, x) - _cumhazard(law, x))


def _exp_of_rate(log_value: Array, law: Law, x: Array) -> Array:
    """A density or hazard from its log. At shape 2 it leaves loc with a finite, nonzero slope."""
    finite = jnp.isfinite(log_value)
    edge = jnp.where((x == law.loc) & (law.shape == 2), x - law.loc, 0) * 2 / law.scale / law.scale
    outside = jnp.where(log_value > 0, jnp.inf, edge)
    return jnp.where(finite, jnp.exp(jnp.where(finite, log_value, 0)), outside)


def _logcdf(law: Law, x: Array) -> Array:
    v, inside, _ = law.axis(x)
    return jnp.where(inside, log_one_minus_exp(law.shape * v), jnp.where(x == jnp.inf, 0, -jnp.inf))


def _quantile(law: Law, p: Array) -> Array:
    inside = (p > 0) & (p < 1)
    value = law.time_at(jnp.log(-jnp.log1p(-jnp.where(inside, p, 0.5))))
    edge = jnp.where(p == 0, law.either(-jnp.inf, law.loc), jnp.where(p == 1, jnp.inf, jnp.nan))
    return jnp.where(inside, value, edge)


def _mean(law: Law, _: Array) -> Array:
    return law.time_at(log_gamma_slope(law.either(0, 1 / law.shape)))


def _var(law: Law, _: Array) -> Array:
    c = 1 / law.shape
    squared_mean = jnp.exp(2 * (jnp.log(law.scale) + c * log_gamma_slope(c)))
    return law.either(math.pi**2 / 6 * law.scale**2, squared_mean * jnp.expm1(log_moment_ratio(c)))


_METHODS: dict[str, Callable[[Law, Array], Array]] = {
    "pdf": lambda law, x: _exp_of_rate(_logpdf(law, x), law, x),
    "logpdf": _logpdf,
    "cdf": lambda law, x: one_minus_exp(_cumhazard(law, x)),
    "logcdf": _logcdf,
    "sf": lambda law, x: jnp.exp(-_cumhazard(law, x)),
    "logsf": lambda law, x: -_cumhazard(law, x),
    "hazard": lambda law, x: _exp_of_rate(_log_hazard(law, x), law, x),
    "cumhazard": _cumhazard,
    "quantile": _quantile,
    "mean": _mean,
    "var": _var,
    "from_exponential": lambda law, e: law.time_at(log_ratio(e, jnp.ones_like(e))),
}


def law_of(parameters: tuple[Array, ...]) -> tuple[Law, Array]:
    """The `Law` for a distribution's leaves, and where they are valid. Elsewhere it is harmless."""
    shape, scale, loc, *gumbel = parameters
    limit = None
    if gumbel:
        limit = shape == jnp.inf
        shape = jnp.where(limit, 1, shape)
        loc, scale = jnp.where(limit, gumbel[0], loc), jnp.where(limit, gumbel[1], scale)
    valid = (shape > 0) & (scale > 0) & jnp.isfinite(shape + scale) & jnp.isfinite(loc)
    shape, scale, loc = (jnp.where(valid, value, 1) for value in (shape, scale, loc))
    return Law(shape, scale, loc, limit), valid


def evaluate(parameters: tuple[Array, ...], x: Array, *, method: str) -> Array:
    """A method of the law with these parameters; NaN where they are not valid."""
    law, valid = law_of(parameters)
    return jnp.where(valid & ~jnp.isnan(x), _METHODS[method](law, x), jnp.nan)
