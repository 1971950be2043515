"""The Weibull distribution, and the Gumbel limit that a three-parameter fit can reach."""

import math
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from jweib.model._arguments import Key, Numeric, as_array, as_key, row_parameter, whole_number
from jweib.model._precision import Precision, elementwise
from jweib.model._status import DataError, warn
from jweib.numerics._dispatch import eagerly, is_traced
from jweib.numerics._elementary import (
    exponential,
    log_one_minus_exp,
    log_ratio,
    one_minus_exp,
    polynomial,
)

_MAX_DRAWS = 2**31
# zeta(2), zeta(3), ...: log Gamma(1 + x) is -euler x plus the sum of zeta(j) (-x)^j / j.
_ZETA = [math.pi**2 / 6, 1.2020569031595943, math.pi**4 / 90, 1.0369277551433699]
_ZETA += [sum(m**-j for m in range(400, 0, -1)) for j in range(6, 22)]


def log_gamma_slope(x: Array) -> Array:
    """log Gamma(1 + x) / x, smooth through x = 0."""
    small = x < 0.05
    near, far = jnp.where(small, x, 0), jnp.where(small, 1, x)
    terms = [-np.euler_gamma] + [(-1) ** j * z / j for j, z in enumerate(_ZETA[:12], 2)]
    return jnp.where(small, polynomial(terms, near), gammaln(1 + far) / far)


def _log_moment_ratio(x: Array) -> Array:
    """log Gamma(1 + 2x) - 2 log Gamma(1 + x), without the cancellation at small x."""
    small = x < 0.05
    near, far = jnp.where(small, x, 0), jnp.where(small, 1, x)
    terms = [0.0, 0.0] + [(-1) ** j * z * (2**j - 2) / j for j, z in enumerate(_ZETA, 2)]
    return jnp.where(small, polynomial(terms, near), gammaln(1 + 2 * far) - 2 * gammaln(1 + far))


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
    return law.either(_ZETA[0] * law.scale**2, squared_mean * jnp.expm1(_log_moment_ratio(c)))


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


@cache
def _compiled(method: str) -> Callable[..., Array]:
    def evaluate(parameters: tuple[Array, ...], x: Array) -> Array:
        law, valid = law_of(parameters)
        return jnp.where(valid & ~jnp.isnan(x), _METHODS[method](law, x), jnp.nan)

    return jax.jit(evaluate)


_draw = jax.jit(exponential, static_argnums=(1, 2))


@jax.tree_util.register_pytree_node_class
class Weibull:
    """The law F(x) = 1 - exp(-((x - loc) / scale) ** shape). Parameters broadcast as in NumPy.

    >>> print(f"{Weibull(2.0, 1000.0).quantile(0.1):.2f}")
    324.59
    """

    __slots__ = ("_parameters",)
    _parameters: tuple[Numeric, ...]

    def __init__(self, shape: Any, scale: Any = 1.0, loc: Any = 0.0) -> None:
        given = (
            row_parameter("shape", shape, positive=True),
            row_parameter("scale", scale, positive=True),
            row_parameter("loc", loc),
        )
        self._parameters = tuple(
            p if isinstance(p, Array) else np.array(p, np.float64)[()] for p in given
        )
        if not is_traced(given):
            for name, value in zip(("shape", "scale"), map(np.asarray, given), strict=False):
                bad = np.count_nonzero((value <= 0) | np.isinf(value))
                if bad:
                    warn(f"{bad:,} values of {name} are not positive and finite; they give NaN")

    @property
    def shape(self) -> Numeric:
        return self._parameters[0]

    @property
    def scale(self) -> Numeric:
        return self._parameters[1]

    @property
    def loc(self) -> Numeric:
        return self._parameters[2]

    def _apply(self, method: str, x: Any = 0.0) -> Numeric:
        return elementwise(_compiled(method), parameters_of(self), as_array(x, "the argument"))

    def pdf(self, x: Any) -> Numeric:
        """The probability density. At loc it is the limit from above."""
        return self._apply("pdf", x)

    def logpdf(self, x: Any) -> Numeric:
        """The log of the density."""
        return self._apply("logpdf", x)

    def cdf(self, x: Any) -> Numeric:
        """The probability of failing by `x`."""
        return self._apply("cdf", x)

    def logcdf(self, x: Any) -> Numeric:
        """The log of `cdf`, finite even where that underflows."""
        return self._apply("logcdf", x)

    def sf(self, x: Any) -> Numeric:
        """The reliability: the probability of outliving `x`."""
        return self._apply("sf", x)

    def logsf(self, x: Any) -> Numeric:
        """The log of `sf`, finite even where that underflows."""
        return self._apply("logsf", x)

    def hazard(self, x: Any) -> Numeric:
        """The failure rate at age `x`."""
        return self._apply("hazard", x)

    def cumhazard(self, x: Any) -> Numeric:
        """The cumulative hazard, ((x - loc) / scale) ** shape."""
        return self._apply("cumhazard", x)

    def quantile(self, p: Any) -> Numeric:
        """The age by which a fraction `p` has failed: the B10 life is `quantile(0.1)`."""
        p = as_array(p, "p")
        if not is_traced(p) and np.any((np.asarray(p) < 0) | (np.asarray(p) > 1)):
            raise DataError(f"p must lie between 0 and 1 (B10 is p=0.1), not {p}")
        return self._apply("quantile", p)

    def mean(self) -> Numeric:
        """The mean life."""
        return self._apply("mean")

    def var(self) -> Numeric:
        """The variance of life."""
        return self._apply("var")

    def sample(self, key: Key = None, size: int | tuple[int, ...] | None = None) -> Numeric:
        """Random lifetimes, differentiable in the parameters.

        As in SciPy, `size` is the shape of the result, and broadcasts with the parameters.
        """
        key = as_key(key)
        sizes = () if size is None else size if isinstance(size, tuple | list) else (size,)
        size = tuple(whole_number("size", length, 0, _MAX_DRAWS) for length in sizes)
        shapes = [np.shape(parameter) for parameter in self._parameters]
        try:
            size = np.broadcast_shapes(size, *shapes)
        except ValueError:
            raise DataError(
                f"size {size} does not broadcast with parameters of shapes {shapes}; for one sample"
                " a row, give the parameters a last axis of length 1"
            ) from None
        whole_number("the number of draws", math.prod(size), 0, _MAX_DRAWS)
        precision = Precision(self, key)
        if precision.direct:
            return self._apply("from_exponential", _draw(key, size, precision.dtype))
        with eagerly(precision.dtype):
            draws = np.asarray(_draw(key, size, precision.dtype))
        return self._apply("from_exponential", draws)

    def __repr__(self) -> str:
        text = f"Weibull(shape={self.shape}, scale={self.scale}, loc={self.loc})"
        if len(self._parameters) > 3 and not is_traced(self) and np.any(self.shape == np.inf):
            text += " at its limit Gumbel(loc={}, scale={})".format(*self._parameters[3:])
        return text

    def tree_flatten(self) -> tuple[tuple[Numeric, ...], None]:
        return self._parameters, None

    @classmethod
    def tree_unflatten(cls, _: None, parameters: Iterable[Numeric]) -> Self:
        dist = object.__new__(cls)
        dist._parameters = tuple(parameters)
        return dist


def fitted(*parameters: Numeric) -> Weibull:
    """A distribution from estimates, unchecked since failed rows are NaN.

    After shape, scale and loc may come the Gumbel loc and scale that hold where shape is infinite.
    """
    return Weibull.tree_unflatten(None, parameters)


def parameters_of(dist: Weibull) -> tuple[Numeric, ...]:
    return tuple(as_array(value, "a parameter") for value in dist._parameters)
