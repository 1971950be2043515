"""Elementary functions that keep their accuracy, and vectorise where XLA's own do not."""

import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax


def epsilon(like: Any) -> float:
    """The spacing of floats at 1 in the dtype of `like`; every tolerance is a power of it."""
    return float(jnp.finfo(like.dtype).eps)


def polynomial(coefficients: Sequence[Array | float], x: Array) -> Array:
    """Horner's rule, lowest power first."""
    total = jnp.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


@jax.custom_jvp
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
    series = polynomial([2 / (2 * j + 1) for j in range(terms)], s * s)
    return s * series + octaves.astype(jnp.int32).astype(x.dtype) * math.log(2)


@log_ratio.defjvp
def _log_ratio_jvp(primals: tuple[Array, Array], tangents: Any) -> tuple[Array, Array]:
    (x, y), (dx, dy) = primals, tangents
    return log_ratio(x, y), dx / x - dy / y


def log_positive(x: Array) -> Array:
    """log(x) for finite positive x; see `log_ratio`."""
    return log_ratio(x, jnp.ones((), x.dtype))


def exprel(x: Array) -> Array:
    """expm1(x) / x, with right derivatives through x = 0."""
    small = jnp.abs(x) < 0.1
    near, far = jnp.where(small, x, 0), jnp.where(small, 1, x)
    series = polynomial([1 / math.factorial(j + 1) for j in range(11)], near)
    return jnp.where(small, series, jnp.expm1(far) / far)


def log_exprel(x: Array) -> Array:
    """The log of `exprel`, which never overflows."""
    return jnp.where(x > 0, x, 0) + jnp.log(exprel(jnp.where(x > 0, -x, x)))


def one_minus_exp(x: Array) -> Array:
    """1 - exp(-x), with a derivative that keeps its relative accuracy for large x."""
    return jnp.where(x < 1, -jnp.expm1(-x), 1 - jnp.exp(-x))


def log_one_minus_exp(log_x: Array) -> Array:
    """log(1 - exp(-x)) from log x, accurate and smooth even where x underflows or overflows."""
    x = jnp.exp(jnp.minimum(log_x, 7.0))
    small = x < 0.1
    near, far = jnp.where(small, x, 0), jnp.where(small, 1, x)
    # The series of log(sinh(x/2) / (x/2)).
    even = polynomial([0, 1 / 24, -1 / 2880, 1 / 181440, -1 / 9676800], near * near)
    return jnp.where(small, log_x - near / 2 + even, jnp.log1p(-jnp.exp(-far)))


def exponential(key: Array, size: tuple[int, ...], dtype: Any) -> Array:
    """Standard exponential draws, never exactly zero as `jax.random.exponential` can be."""
    uniform = jax.random.uniform(key, size, dtype)
    return -log_positive(uniform + epsilon(uniform) / 2)
