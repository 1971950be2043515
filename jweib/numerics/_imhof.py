"""Imhof's formula for the tail of a weighted sum of chi-squares. It runs once, on the host."""

import numpy as np

_NEGLIGIBLE = 36.0  # in logs: rounding error


def imhof_tail(weights: np.ndarray, x: np.ndarray) -> np.ndarray:
    """P(sum of weights[j] * chi2_1 > x), for many positive weights, to about 1e-15 absolute.

    The midpoint rule's only error is aliasing from one period further out, so the period is put
    where the tail has fallen to rounding.
    """
    period = x.max() + weights.sum() + 2 * _NEGLIGIBLE * weights.max()
    step = 4 * np.pi / period
    end = step
    while np.log1p((weights * end) ** 2).sum() / 4 < _NEGLIGIBLE:
        end *= 1.25
    u = np.arange(step / 2, end, step)
    scaled = np.outer(u, weights)
    phase = np.arctan(scaled).sum(axis=1) / 2
    amplitude = np.exp(-np.log1p(scaled**2).sum(axis=1) / 4) / u
    return 0.5 + np.sin(phase - np.outer(x, u) / 2) @ amplitude * step / np.pi
