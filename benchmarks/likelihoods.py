"""On 500 random censored and truncated data sets, is our maximum ever below SciPy's or lifelines'?

All estimates are scored by one plain likelihood. SciPy cannot fit truncated data.
"""

import sys
import warnings
from collections import Counter

import numpy as np
from lifelines import WeibullFitter
from lifelines.exceptions import ConvergenceError
from scipy import stats
from tqdm import trange

import jweib


def data_set(seed: int) -> jweib.LifeData:
    rng = np.random.default_rng(seed)
    n, shape, scale = rng.integers(8, 120), np.exp(rng.uniform(-1, 2.3)), 10 ** rng.uniform(-2, 5)
    entry = rng.weibull(shape, n) * 0.7 ** (1 / shape) * (rng.random(n) < seed % 2 * rng.random())
    life = (entry**shape + rng.exponential(size=n)) ** (1 / shape)
    visit = (entry**shape + rng.exponential(np.exp(rng.uniform(-2, 1)), n)) ** (1 / shape)
    kind = rng.choice(3, n, p=rng.dirichlet([1, 1, 1]) if seed % 4 < 2 else [1, 0, 0])
    width = np.exp(rng.exponential(0.4, (2, n)) / shape)
    running = (life > visit) & (kind != 2)
    lower = np.select(
        [running, kind == 0, kind == 1], [visit, life, entry], np.maximum(life / width[0], entry)
    )
    upper = np.select([running, kind == 0, kind == 1], [np.inf, life, visit], life * width[1])
    return jweib.LifeData.intervals(scale * lower, scale * upper, entry=scale * entry)


def score(data: jweib.LifeData, shape: float, scale: float) -> float:
    lower, upper, entry = ((t / scale) ** shape for t in (data.time, data.upper, data.entry))
    event = np.where(
        data.time == data.upper, np.log(shape * lower / data.time), np.log(-np.expm1(lower - upper))
    )
    return float(np.sum(event - lower + entry))


def by_scipy(data: jweib.LifeData) -> tuple[float, float] | None:
    if data.entry.any():
        return None
    ends = np.column_stack([np.where(data.time == 0, -np.inf, data.time), data.upper])
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.interval_censored(*ends.T), floc=0)
    return shape, scale


def by_lifelines(data: jweib.LifeData) -> tuple[float, float] | None:
    fitter, entry = WeibullFitter(), data.entry if data.entry.any() else None
    try:
        if np.all((data.time == data.upper) | np.isinf(data.upper)):
            fitter.fit(data.time, data.event, entry=entry)
        else:
            fitter.fit_interval_censoring(data.time, data.upper, entry=entry)
    except (ConvergenceError, ValueError):
        return None
    return fitter.rho_, fitter.lambda_


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tally, shortfall = Counter[str](), 0.0
    for seed in trange(500, leave=False, disable=None):
        data = data_set(seed)
        try:
            ours = jweib.fit(data)
        except jweib.FitError as error:
            tally[f"refused: {error}"] += 1
            continue
        for name, peer in (("SciPy", by_scipy), ("lifelines", by_lifelines)):
            if (estimate := peer(data)) is not None:
                gain = score(data, ours.shape, ours.scale) - score(data, *estimate)
                outcome = "equal" if abs(gain) <= 1e-6 else "higher" if gain < 0 else "lower"
                tally[f"{name}: {outcome}"] += 1
                shortfall = max(shortfall, -gain)
    for outcome, count in sorted(tally.items()):
        print(f"{count:4} {outcome}")
    print(f"Our largest shortfall in log-likelihood: {shortfall:.1e}")
    sys.exit(shortfall > 1e-6)
