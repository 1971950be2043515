"""Fixed quadrature rules for functions that decay at least exponentially from a known width."""

from functools import cache
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.numerics._elementary import log_positive

_REACH = 5.0  # sinh(5) is 74 widths, where even a bare exponential is down to 1e-32


@cache
def _legendre(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    return np.polynomial.legendre.leggauss(nodes)


def unit_interval(nodes: int, dtype: Any) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre points and weights for (0, 1)."""
    x, weight = _legendre(nodes)
    return ((x + 1) / 2).astype(dtype), (weight / 2).astype(dtype)


def half_line(nodes: int, dtype: Any) -> tuple[np.ndarray, np.ndarray]:
    """Points and log weights for [0, inf), in widths: Gauss-Legendre through a sinh map."""
    x, weight = _legendre(nodes)
    x = (x + 1) * _REACH / 2
    return np.sinh(x).astype(dtype), np.log(weight * np.cosh(x) * _REACH / 2).astype(dtype)


def whole_line(nodes: int, dtype: Any) -> tuple[np.ndarray, np.ndarray]:
    """Points and log weights for the real line, in widths: midpoints through a sinh map.

    The points are even over the central few widths, to resolve a sharp factor of the integrand.
    """
    even, reach = 3.0, 3.2
    step = 2 * reach / nodes
    x = (np.arange(nodes) + 0.5) * step - reach
    return (even * np.sinh(x)).astype(dtype), np.log(even * np.cosh(x) * step).astype(dtype)


def between(low: Array, high: Array, nodes: int) -> tuple[Array, Array]:
    """Points and log weights, up to a constant, from `low` to `high` widths; almost even."""
    even = 6.0
    first, last = jnp.arcsinh(low / even), jnp.arcsinh(high / even)
    growth = jnp.exp(first + (last - first) * ((np.arange(nodes) + 0.5) / nodes).astype(low.dtype))
    return even * (growth - 1 / growth) / 2, log_positive(growth + 1 / growth)


def share_below(x: Array) -> Array:
    """How much of a node's mass lies below a cut, x cells above it, if cubics join the nodes."""
    d = jnp.minimum(jnp.where(x < 0, -x, x), 2)
    inner = d * (1 - d * (1 / 4 + d * (1 / 3 - d / 8)))
    outer = 1 / 2 + (2 - d) ** 2 * (2 - (2 - d) ** 2) / 24
    half = jnp.where(d < 1, inner, outer)
    return 1 / 2 + jnp.where(x < 0, -half, half)
