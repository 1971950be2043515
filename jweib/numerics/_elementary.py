"""Elementary functions that keep their accuracy, and vectorise where XLA's own do not."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri

from jweib.numerics._promotion import promoting

LOG_SINH_RATIO = (0, 1 / 24, -1 / 2880, 1 / 181440, -1 / 9676800)
"""The series of log(sinh(x/2) / (x/2)) in x^2, good to rounding for x below 0.1."""


def polynomial(coefficients: Sequence[Array | float], x: Array) -> Array:
    """Horner's rule, lowest power first."""
    total = coefficients[-1] * x + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        total = total * x + coefficient
    return total


@partial(jax.custom_jvp, nondiff_argnums=(0,))
@partial(jax.jit, static_argnums=0)
def series(coefficients: tuple[float, ...], x: Array) -> Array:
    """A `polynomial` of constants. Its derivative is another one, not Horner's rule three times."""
    return (
        polynomial(coefficients, x) if len(coefficients) > 1 else jnp.full_like(x, coefficients[0])
    )


@series.defjvp
def _series_jvp(
    coefficients: tuple[float, ...], primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    slopes = tuple(power * c for power, c in enumerate(coefficients))[1:] or (0.0,)
    return series(coefficients, *primals), series(slopes, *primals) * tangents[0]


@jax.custom_jvp
@jax.jit
def log_ratio(x: Array, y: Array) -> Array:
    """log(x / y) for finite positive x and y, to a few ulps even if x / y is near 1 or overflows.

    The binary exponents are subtracted as integers, and what is left goes into the series of
    2 artanh((x - y) / (x + y)). It is all vector arithmetic, where XLA's float64 log can be
    one library call an element.
    """
    info = jnp.finfo(x.dtype)
    integer = jnp.int64 if info.bits == 64 else jnp.int32
    x_bits, y_bits = (lax.bitcast_convert_type(v, integer) for v in (x, y))
    y_unit = (y_bits & ((1 << info.nmant) - 1)) | ((info.maxexp - 1) << info.nmant)
    distance = x_bits - y_bits
    octaves = (distance + (1 << (info.nmant - 1))) >> info.nmant
    x_unit = y_unit + (distance - (octaves << info.nmant))
    top, bottom = (lax.bitcast_convert_type(v, x.dtype) for v in (x_unit, y_unit))
    s = (top - bottom) / (top + bottom)  # at most 1/5 in size
    terms = 11 if info.bits == 64 else 5
    artanh = polynomial([2 / (2 * j + 1) for j in range(terms)], s * s)
    return s * artanh + octaves.astype(jnp.int32).astype(x.dtype) * math.log(2)


@log_ratio.defjvp
@promoting
def _log_ratio_jvp(primals: tuple[Array, Array], tangents: Any) -> tuple[Array, Array]:
    (x, y), (dx, dy) = primals, tangents
    return log_ratio(x, y), dx / x - dy / y


def log_positive(x: Array) -> Array:
    """log(x) for finite positive x. A scalar has nothing to gain from `log_ratio`."""
    return log_ratio(x, jnp.ones((), x.dtype)) if x.ndim else jnp.log(x)


def _exprel(x: Array, expm1: Callable[[Array], Array]) -> Array:
    small = jnp.abs(x) < 0.1
    near, far = jnp.where(small, x, 0), jnp.where(small, 1, x)
    taylor = series(tuple(1 / math.factorial(j + 1) for j in range(11)), near)
    return jnp.where(small, taylor, expm1(far) / far)


@jax.jit
def exprel(x: Array) -> Array:
    """expm1(x) / x, with right derivatives through x = 0."""
    return _exprel(x, jnp.expm1)


def exprel_to_add(x: Array) -> Array:
    """The same in vector code, for a sum: it may lose a digit."""
    return _exprel(x, lambda far: jnp.exp(far) - 1)


@jax.jit
def log_exprel(x: Array) -> Array:
    """The log of `exprel`, which never overflows."""
    return jnp.where(x > 0, x, 0) + jnp.log(exprel(jnp.where(x > 0, -x, x)))


def one_minus_exp(x: Array) -> Array:
    """1 - exp(-x), with a derivative that keeps its relative accuracy for large x."""
    return jnp.where(x < 1, -jnp.expm1(-x), 1 - jnp.exp(-x))


def _log_cdf(log_x: Array, x: Array, log_complement: Callable[[Array], Array]) -> Array:
    small = x < 0.1
    near, far = jnp.where(small, x, 0), jnp.where(small, 1, x)
    even = series(LOG_SINH_RATIO, near * near)
    return jnp.where(small, log_x - near / 2 + even, log_complement(jnp.exp(-far)))


@jax.jit
def log_one_minus_exp(log_x: Array) -> Array:
    """log(1 - exp(-x)) from log x, accurate and smooth even where x underflows or overflows."""
    return _log_cdf(log_x, jnp.exp(jnp.minimum(log_x, 7.0)), lambda t: jnp.log1p(-t))


def log_one_minus_exp_to_add(log_x: Array, x: Array) -> Array:
    """The same in vector code, for a sum: near 0, its error is small only against 1."""
    return _log_cdf(log_x, x, lambda t: log_positive(1 - t))


def normal_quantile(p: Array) -> Array:
    return ndtri(p)
