"""How often predictions and forecasts miss: sections of `calibration.py`."""

import numpy as np
from designs import SHAPE, sampler
from pages import table
from tails import TWO, cell, generator

import jweib
from jweib import LifeData, Weibull

FORECASTS, RESAMPLES = 2000, 399
# A fleet like that of Abernethy's bearing cages: 1,700 units, most of them young.
CAGES = np.arange(100, 2000, 200), np.array([440, 240, 210, 220, 240, 220, 90, 30, 8, 2])


def predictions() -> str:
    designs = {
        "complete, n = 5": sampler(5),
        "complete, n = 20": sampler(20),
        "type II, 5 of 20": sampler(20, scheme="type II", share=0.75),
        "type I, 10 of 20": sampler(20, scheme="type I", share=0.5),
        "type I, 5 of 100": sampler(100, scheme="type I", share=0.95),
    }
    rows, law = [], Weibull(SHAPE)
    for name, draw in designs.items():
        rng = generator(f"prediction {name}")
        data, target = draw(rng, TWO), None if "type I," in name else (2.5, 2.5)
        new = law.quantile(rng.random(TWO))
        first = new / 10 ** (1 / SHAPE)
        old = 1 + law.remaining(1.0).quantile(rng.random(TWO))
        rest = law.remaining(1.0).sf(0.2)
        survivor = jweib.interval(data, "reliability", at=0.2, age=1.0, method="calibrated")
        rows.append(
            [
                name,
                _missed(jweib.predict_life(data), new, name, target),
                _missed(jweib.predict_life(data, units=10), first, name, target),
                _missed(jweib.predict_life(data, age=1.0), old, name, None),
                cell(survivor.low, survivor.high, rest),
            ]
        )
    return table(["", "a new unit", "first of 10", "a survivor's life", "its reliability"], rows)


def _missed(
    found: jweib.PredictionResult, life: np.ndarray, name: str, target: tuple[float, float] | None
) -> str:
    return cell(found.low - life, found.high - life, 0, f"prediction, {name}", target)


def _forecast_row(
    name: str,
    law: Weibull,
    ages: np.ndarray,
    sizes: np.ndarray,
    horizon: float,
    binned: bool = False,
) -> list[str]:
    """Each unit runs to the age of its cohort. Failures are found at whole ages if `binned`."""
    rng, expected = generator(name), sizes @ law.cdf(ages)
    failed = rng.binomial(sizes, law.cdf(ages), (FORECASTS, len(ages)))
    place = np.arange(failed.sum(axis=1).max())
    cohort = (place[None, :, None] >= failed.cumsum(axis=1)[:, None]).sum(axis=2)
    real = cohort < len(ages)
    lives = law.quantile(rng.random(cohort.shape) * law.cdf(ages)[np.where(real, cohort, 0)])
    if binned:
        real = ((np.ceil(lives)[..., None] == ages) & real[..., None]).sum(axis=1)
        lives = np.broadcast_to(ages, real.shape)
    time, count = np.hstack([lives, 0 * failed + ages]), np.hstack([real, sizes - failed])
    event = np.arange(time.shape[1]) < lives.shape[1]
    data = (
        LifeData.rounded(time, 1, event, count, to="up") if binned else LifeData(time, event, count)
    )
    future = rng.binomial(sizes - failed, law.remaining(ages).cdf(horizon)).sum(axis=1)
    found = jweib.forecast(data, horizon, confidence_level=0.9, n_resamples=RESAMPLES)
    return [name, f"{expected:.0f}", cell(found.low - future, found.high - future, 0)]


def forecasts() -> str:
    law, months = Weibull(2.0), np.arange(1.0, 13)
    now, later = law.quantile([0.1, 0.3])
    rows = [
        _forecast_row(f"one cohort of {n}", law, np.array([now]), np.array([n]), later - now)
        for n in (50, 150, 450)
    ]
    rows.append(
        _forecast_row("a young fleet, like the bearing cages", Weibull(2.035, 11792.0), *CAGES, 300)
    )
    for name, binned in ("12 cohorts", False), ("12 cohorts, as a Nevada chart", True):
        rows.append(_forecast_row(name, Weibull(1.5, 300.0), months, np.full(12, 730), 12, binned))
    return table(["", "failures so far", "`forecast`"], rows)


SECTIONS = predictions, forecasts
