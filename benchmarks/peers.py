"""The programs that jweib is timed against. Each maps samples to their fitted shapes."""

import importlib.util
import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from scipy import integrate, optimize, special, stats


@numba.njit(fastmath=True, inline="always")
def _newton(x: np.ndarray, v: np.ndarray) -> tuple[float, float]:
    """Shape and scale by Newton's method, tuned: logs taken once, a moment start, no allocation
    in the inner loop, fast math, and no last pass, as the final step is carried analytically."""
    n = len(x)
    mean, square, top = 0.0, 0.0, -1e300
    for i in range(n):
        v[i] = math.log(x[i])
        mean, square, top = mean + v[i] / n, square + v[i] * v[i] / n, max(top, v[i])
    shape = math.pi / math.sqrt(6 * (square - mean * mean))
    for i in range(n):
        v[i] -= top
    for _ in range(50):
        s0, s1, s2 = 0.0, 0.0, 0.0
        for i in range(n):
            w = math.exp(shape * v[i])
            s0, s1, s2 = s0 + w, s1 + w * v[i], s2 + w * v[i] * v[i]
        tilted = s1 / s0
        step = (mean - top + 1 / shape - tilted) / (s2 / s0 - tilted**2 + 1 / shape**2)
        shape = max(shape + step, shape / 2)
        if abs(step) < 1e-6 * shape:
            break
    return shape, math.exp(top + (math.log(s0 / n) + step * tilted) / shape)


@numba.njit(parallel=True, fastmath=True)
def numba_fit(x: np.ndarray) -> np.ndarray:
    rows, n = x.shape
    out = np.empty((rows, 2))
    for block in numba.prange((rows + 255) // 256):
        v = np.empty(n)
        for row in range(block * 256, min(rows, block * 256 + 256)):
            out[row, 0], out[row, 1] = _newton(x[row], v)
    return out


@numba.njit(parallel=True, fastmath=True)
def numba_study(replicates: int, n: int, shape: float, scale: float) -> float:
    """The mean fitted shape of samples that it draws itself."""
    total = 0.0
    for block in numba.prange((replicates + 255) // 256):
        x, v = np.empty(n), np.empty(n)
        for _ in range(block * 256, min(replicates, block * 256 + 256)):
            for i in range(n):
                x[i] = scale * np.random.weibull(shape)
            total += _newton(x, v)[0]
    return total / replicates


def scipy_fit(x: np.ndarray) -> float:
    return stats.weibull_min.fit(x, floc=0)[0]


def lawless_b10(x: np.ndarray) -> list[float]:
    """The exact 95% bounds on the B10 life of a complete sample, by adaptive quadrature."""
    n, (shape, scale) = len(x), numba_fit(x[None])[0]
    a = shape * np.log(x / scale)

    def mass(z: float, log_time: float) -> float:
        total = special.logsumexp(a * z)
        density = np.exp((n - 2) * np.log(z) + (z - 1) * a.sum() - n * (total - np.log(n)))
        return density * special.gammainc(n, -np.log(0.9) * np.exp(total - z * log_time))

    def above(log_time: float) -> float:
        return integrate.quad(mass, 0.01, 5, (log_time,), epsabs=0, epsrel=1e-11, limit=200)[0]

    whole = above(-100)
    ends = (optimize.brentq(lambda u, p=p: above(u) / whole - p, -8, 0) for p in (0.975, 0.025))
    return [scale * np.exp(u / shape) for u in ends]


def _lifelines(x: np.ndarray) -> float:
    from lifelines import WeibullFitter

    return WeibullFitter().fit(x).rho_


def _reliability(x: np.ndarray) -> float:
    from reliability.Fitters import Fit_Weibull_2P

    return Fit_Weibull_2P(failures=x, show_probability_plot=False, print_results=False).beta


def _surpyval(x: np.ndarray) -> float:
    from surpyval import Weibull

    return Weibull.fit(x).params[1]


def _predictr(x: np.ndarray) -> float:
    from predictr import Analysis

    analysis = Analysis(df=x.tolist())
    analysis.mle()
    return analysis.beta


def libraries() -> dict[str, Callable[[np.ndarray], float] | None]:
    """Each library's fit, or None if it is not installed."""
    fits = {
        "lifelines": _lifelines,
        "reliability": _reliability,
        "SurPyval": _surpyval,
        "predictr": _predictr,
    }
    return {name: f if importlib.util.find_spec(name.lower()) else None for name, f in fits.items()}


def surpyval_mixture(x: np.ndarray) -> float:
    """The log-likelihood of its estimate, by SciPy."""
    import surpyval

    model = surpyval.MixtureModel(dist=surpyval.Weibull, m=2)
    model.fit(x)
    scales, shapes = np.transpose(model.params)
    return np.log(stats.weibull_min.pdf(x[:, None], shapes, scale=scales) @ model.w).sum()


def surpyval_limited(data: Any) -> float:
    import surpyval

    failed = data.event == 1
    model = surpyval.Weibull.fit(data.time, c=1 - failed, lfp=True)
    law = stats.weibull_min(model.params[1], scale=model.params[0])
    seen = np.where(failed, model.lfp_p * law.pdf(data.time), 1 - model.lfp_p * law.cdf(data.time))
    return np.log(seen).sum()
