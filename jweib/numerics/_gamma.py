"""The gamma distribution function without a loop, so it vectorises and has every derivative.

JAX's own iterates about sqrt(a) times, has no second derivative in a, and loses all accuracy in
float32 for large a. Here the recurrence in a lifts it by a fixed amount, to where Temme's uniform
expansion is accurate to about 1e-11.
"""

import math
from fractions import Fraction
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import erfc, gammaln, ndtri

from jweib.numerics._elementary import polynomial, series
from jweib.numerics._implicit import implicit_root
from jweib.numerics._logs import log_odds
from jweib.numerics._roots import solve
from jweib.numerics._tolerances import NOISY_NEWTON_STEP

_LIFT = 16
_ORDERS = 6
_DEGREE = 16


@cache
def _temme_coefficients() -> list[list[float]]:
    """Taylor coefficients in eta of Temme's c_0, c_1, ..., where eta^2 / 2 = m - log(1 + m)."""
    size = _DEGREE + 2 * _ORDERS + 2
    m = [Fraction(0), Fraction(1)]  # from m m' = eta (1 + m)
    for n in range(2, size + 1):
        cross = sum((n + 1 - j) * m[j] * m[n + 1 - j] for j in range(2, n))
        m.append((m[n - 1] - cross) / (n + 1))
    inverse = [Fraction(1)]  # of eta / m
    for n in range(1, size):
        inverse.append(-sum((m[j + 1] * inverse[n - j] for j in range(1, n + 1)), Fraction(0)))
    rows = [inverse[1:]]
    for _ in range(_ORDERS - 1):
        last = rows[-1]
        rows.append([(n + 2) * last[n + 2] - last[1] * rows[0][n] for n in range(len(last) - 2)])
    return [[float(c) for c in row[:_DEGREE]] for row in rows]


def _excess_over_square(d: Array, power: Array) -> Array:
    """2 (e^d - 1 - d) / d^2, given the `power` e^d. Temme's eta is d times its root."""
    small = jnp.abs(d) < 0.3
    near, far = jnp.where(small, d, 0), jnp.where(small, 1, d)
    taylor = series(tuple(2 / math.factorial(j + 2) for j in range(12)), near)
    return jnp.where(small, taylor, 2 * (power - 1 - far) / far**2)


@jax.jit
def gamma_law(a: Array, log_ratio: Array) -> tuple[Array, Array, Array]:
    """P(G <= a exp(log_ratio)) for G ~ Gamma(a) with scalar a > 0, and its next two derivatives."""
    floor = -60 / jnp.minimum(a, 1)
    d = jnp.minimum(jnp.maximum(log_ratio, floor), jnp.log1p(100 / a + 30 / jnp.sqrt(a)))
    lifted, power, lowered = a + _LIFT, jnp.exp(d), d - jnp.log1p(_LIFT / a)
    eta = lowered * jnp.sqrt(_excess_over_square(lowered, power * (a / lifted)))
    by_degree = polynomial(list(np.array(_temme_coefficients(), a.dtype)), 1 / lifted)
    correction = polynomial(jnp.unstack(by_degree), jnp.clip(eta, -2, 2))
    gauss = jnp.exp(-lifted * eta**2 / 2) / jnp.sqrt(2 * math.pi * lifted)
    far = erfc(-eta * jnp.sqrt(lifted / 2)) / 2 - gauss * correction
    # The terms x^(a + j) e^-x / Gamma(a + j + 1) that the lift skipped, by Horner's rule.
    x, terms = a * power, jnp.ones_like(d)
    for inverse in jnp.unstack(1 / (a + np.arange(_LIFT - 1, 0, -1, dtype=a.dtype))):
        terms = 1 + terms * x * inverse
    big = jnp.maximum(a, 10)
    stirling = series((1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188), big**-2) / big
    log_peak = jnp.where(
        a > 10, -jnp.log(2 * math.pi * a) / 2 - stirling, a * jnp.log(a) - a - gammaln(a + 1)
    )
    first = jnp.exp(log_peak - a * d**2 * _excess_over_square(d, power) / 2)
    density = jnp.where(log_ratio > floor, a * first, 0)  # the value is flat below the floor
    return jnp.clip(far + terms * first, 0, 1), density, density * (a - x)


def gamma_cdf(a: Array, log_ratio: Array) -> Array:
    return gamma_law(a, log_ratio)[0]


def _excess(log_ratio: Array, a: Array, p: Array) -> Array:
    return log_odds(gamma_cdf(a, log_ratio)) - log_odds(p)


def _solve_quantile(a: Array, p: Array) -> Array:
    spread = 1 / jnp.sqrt(a)
    x = solve(lambda x: _excess(x * spread, a, p), ndtri(p) / 2, tolerance=NOISY_NEWTON_STEP(a))
    return x * spread


def log_gamma_quantile(a: Array, p: Array) -> Array:
    """The log of the p-quantile of Gamma(a)."""
    return jnp.log(a) + implicit_root(
        _excess, _solve_quantile(*lax.stop_gradient((a, p))), None, a, p
    )
