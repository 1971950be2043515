"""Data and slow, plain implementations that the tests compare with."""

import json
from pathlib import Path

import numpy as np
from scipy import optimize, stats

import jweib

ROOT = Path(__file__).parents[1]
DATA = ROOT / "examples" / "data"
SPRINGS = np.array([225, 171, 198, 189, 189, 135, 162, 135, 117, 162], float)


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def model_cases(*tasks):
    return [case for case in reference("models") if case["task"] in tasks]


def life_data(case):
    if "lower" in case:
        upper = [np.inf if u is None else u for u in case["upper"]]
        return jweib.LifeData.intervals(case["lower"], upper, case.get("count"))
    return jweib.LifeData(case["time"], case.get("event"), case.get("count"), case.get("entry"))


def censored(rng, size, shape=2.0, censor_scale=1.0):
    life, end = rng.weibull(shape, size), censor_scale * rng.weibull(shape, size)
    return jweib.LifeData(np.minimum(life, end), life < end)


def mixed(rng, n=30, shape=2.0):
    """Exact, right-, left- and interval-censored rows, with counts, some of them truncated."""
    life, kind = 10 * rng.weibull(shape, n), np.arange(n) % 5
    lower = np.select([kind < 2, kind < 4], [life, 0.8 * life], 0)
    upper = np.select([kind < 2, kind == 2], [life, np.inf], 1.3 * life)
    entry = np.where(rng.random(n) < 0.3, lower / 2, 0)
    return jweib.LifeData.intervals(lower, upper, rng.integers(1, 4, n), entry)


def plain_loglik(data, shape, scale, loc=0.0):
    law = stats.weibull_min(shape, loc, scale)
    lower = np.where(data.time == 0, -np.inf, data.time)
    with np.errstate(all="ignore"):
        between = np.log(law.sf(lower) - law.sf(data.upper))
        terms = np.where(lower == data.upper, law.logpdf(lower), between)
        return np.sum(data.count * (terms - np.where(data.entry > 0, law.logsf(data.entry), 0)))


def plain_maximum(function, start):
    """Nelder-Mead's (place, height) of a maximum."""
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxfev": 5000}
    found = optimize.minimize(lambda x: -function(x), start, method="Nelder-Mead", options=options)
    return found.x, -found.fun


def assert_rate(hits, expected, extra_variance=0.0):
    """The mean of `hits` is within four standard errors of `expected`."""
    stderr = np.sqrt(expected * (1 - expected) / np.size(hits) + extra_variance)
    assert abs(np.mean(hits) - expected) < 4 * stderr
