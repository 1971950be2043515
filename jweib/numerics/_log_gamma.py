"""Combinations of log Gamma near 1 that would cancel if computed as written."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from jweib.numerics._elementary import series

# zeta(2), zeta(3), ...: log Gamma(1 + x) is -euler x plus the sum of zeta(j) (-x)^j / j.
_ZETA = [math.pi**2 / 6, 1.2020569031595943, math.pi**4 / 90, 1.0369277551433699]

_ZETA += [sum(m**-j for m in range(400, 0, -1)) for j in range(6, 22)]


@jax.jit
def log_gamma_slope(x: Array) -> Array:
    """log Gamma(1 + x) / x, smooth through x = 0."""
    small = jnp.abs(x) < 0.05
    near, far = jnp.where(small, x, 0), jnp.where(small, 1, x)
    terms = [-np.euler_gamma] + [(-1) ** j * z / j for j, z in enumerate(_ZETA[:12], 2)]
    return jnp.where(small, series(tuple(terms), near), gammaln(1 + far) / far)


def log_moment_ratio(x: Array) -> Array:
    """log Gamma(1 + 2x) - 2 log Gamma(1 + x), without the cancellation at small x."""
    small = x < 0.05
    near, far = jnp.where(small, x, 0), jnp.where(small, 1, x)
    terms = [0.0, 0.0] + [(-1) ** j * z * (2**j - 2) / j for j, z in enumerate(_ZETA, 2)]
    return jnp.where(small, series(tuple(terms), near), gammaln(1 + 2 * far) - 2 * gammaln(1 + far))
