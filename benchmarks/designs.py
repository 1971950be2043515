"""The samples on which error rates are measured, and their true values."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, stats
from scipy.special import gamma

from jweib import LifeData

Rng = np.random.Generator
Sampler = Callable[[Rng, int], LifeData]

SHAPE, LOC = 2.0, 1.0


def truths(shape: float, loc: float = 0.0) -> dict[str, tuple[dict[str, Any], float]]:
    """Each quantity's arguments to `interval`, and its true value at scale 1."""
    lives = {
        f"B{p}": ({"of": "quantile", "at": p / 100}, loc + (-np.log1p(-p / 100)) ** (1 / shape))
        for p in (1, 10, 50)
    }
    return lives | {
        "shape": ({"of": "shape"}, shape),
        "scale": ({"of": "scale"}, 1.0),
        "mean": ({"of": "mean"}, loc + gamma(1 + 1 / shape)),
        "loc": ({"of": "loc"}, loc),
    }


def _longest_stay(shape: float, share: float) -> float:
    """The range of uniform times in service at which `share` of the units are still running."""
    steps = (np.arange(2000) + 0.5) / 2000
    return optimize.brentq(
        lambda t: stats.weibull_min.sf(t * steps, shape).mean() - share, 1e-3, 1e3
    )


def sampler(
    n: int, shape: float = SHAPE, loc: float = 0.0, scheme: str = "", share: float = 0
) -> Sampler:
    """Samples of n, of which `share` is censored on average."""

    def draw(rng: Rng, count: int) -> LifeData:
        life = rng.weibull(shape, (count, n))
        if scheme == "type I":
            end = (-np.log(share)) ** (1 / shape)
        elif scheme == "type II":
            end = np.sort(life)[:, round(n * (1 - share)) - 1, None]
        elif scheme == "random":
            end = ((1 - share) / share) ** (1 / shape) * rng.weibull(shape, life.shape)
        elif scheme == "staggered":
            end = rng.uniform(0, _longest_stay(shape, share), life.shape)
        else:
            end = np.inf
        # Padding to two lengths spares most compilations.
        length = 20 if n <= 20 else 100
        time, event = (
            np.pad(x, [(0, 0), (0, length - n)], "edge")
            for x in (loc + np.minimum(life, end), life <= end)
        )
        return LifeData(time, event, np.arange(length) < n)

    return draw
