"""Fixed quadrature rules for functions that decay at least exponentially from a known width."""

from functools import cache
from typing import Any

import numpy as np

_REACH = 5.0  # sinh(5) is 74 widths, where even a bare exponential is down to 1e-32


@cache
def _legendre(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    return np.polynomial.legendre.leggauss(nodes)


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
