"""The error rates of the models of several parts: sections of `calibration.py`."""

from typing import Any

import numpy as np
from pages import table
from tails import MISSED, cell, generator

import jweib
from jweib import LifeData, Limited, Mixture, System, Weibull

ROWS, FITS, TESTS, NULL = 101, 1000, 8000, 9999


def _key(name: str) -> int:
    return int(generator(name).integers(2**31))


def _widened(column: np.ndarray) -> np.ndarray:
    return np.pad(column, ((0, 0), (0, ROWS - column.shape[1])))


def _padded(data: LifeData) -> LifeData:
    """All to one length, so that they share their compilations."""
    return LifeData(*map(_widened, (data.time, data.event, data.count)))


def _coverage(
    name: str, law: Any, fit: Any, parts: Any, share: tuple[str, float] | None
) -> list[str]:
    """Of the last part's shape and scale, a weight or fraction, B10, and the reliability at B25."""
    cells, age = [], law.quantile(0.25)
    asked = [
        ("shape", None, parts[-1].shape),
        ("scale", None, parts[-1].scale),
        share and (share[0], None, share[1]),
        ("quantile", 0.1, law.quantile(0.1)),
        ("reliability", age, law.sf(age)),
    ]
    for request in asked:
        if request is None:
            cells.append("")
            continue
        of, at, truth = request
        found = fit.interval(of, at=at)
        low, high = (end.reshape(FITS, -1)[:, -1] for end in (found.low, found.high))
        ends = (0, 1) if of in ("weight", "reliability") else (0, np.inf)
        valid = ~np.isnan(low)
        opened = np.mean(((low == ends[0]) | (high == ends[1]))[valid])
        cells.append(cell(low, high, truth) + (f" ({opened:.0%})" if opened > 0.005 else ""))
    return [name, *cells]


def compound_bounds() -> str:
    def test(name: str, law: Any, n: int, stop: float | None = None) -> LifeData:
        return _padded(jweib.life_test(law, _key(name), (FITS, n), stop_time=stop))

    rows = []
    apart, close = (
        [Weibull(2.0, 100.0), Weibull(5.0, 550.0)],
        [Weibull(1.5, 100.0), Weibull(4.0, 200.0)],
    )
    for name, parts, n in [
        ("mixture, separated, n = 30", apart, 30),
        ("mixture, separated, n = 100", apart, 100),
        ("mixture, overlapping, n = 100", close, 100),
    ]:
        law = Mixture(parts, [0.4, 0.6])
        rows.append(
            _coverage(name, law, jweib.fit_mixture(test(name, law, n)), parts, ("weight", 0.6))
        )
    bathtub = [Weibull(0.6, 2000.0), Weibull(5.0, 1000.0)]
    series = System(bathtub)
    for n in (30, 100):
        name = f"competing, n = {n}"
        rows.append(
            _coverage(name, series, jweib.fit_competing(test(name, series, n)), bathtub, None)
        )
    for n in (30, 100):
        name = f"known modes, n = {n}"
        lives = np.stack([part.sample(_key(name) + k, (FITS, n)) for k, part in enumerate(bathtub)])
        found = jweib.fit_modes(
            _padded(LifeData(lives.min(axis=0))), _widened(lives.argmin(axis=0))
        )
        rows.append(_coverage(name, series, found, bathtub, None))
    for name, stop in (
        ("limited, long test, n = 100", 300.0),
        ("limited, short test, n = 100", 100.0),
    ):
        law = Limited(Weibull(2.0, 100.0), 0.4)
        found = jweib.fit_limited(test(name, law, 100, stop))
        rows.append(_coverage(name, law, found, [law.law], ("fraction", 0.4)))
    name, law = "zero-inflated, n = 100", Limited(Weibull(2.0, 100.0), zero_fraction=0.05)
    found = jweib.fit_zero_inflated(test(name, law, 100))
    rows.append(_coverage(name, law, found, [law.law], ("zero_fraction", 0.05)))
    return table(["", "shape", "scale", "weight or fraction", "B10", "reliability at B25"], rows)


def model_tests() -> str:
    def size(against: str, name: str, n: int, stop: dict[str, Any], count: int, null: int) -> str:
        data = jweib.life_test(Weibull(2.0), _key(name), (count, n), **stop)
        pvalue = jweib.model_test(data, against, n_resamples=null, key=_key(against)).pvalue
        rate = 100 * np.mean(pvalue[~np.isnan(pvalue)] <= 0.05)
        shared = "stop_time" not in stop
        error = 100 * np.sqrt(0.05 * 0.95 * (1 / count + shared / null))
        if rate > 6 + 2 * error or (rate < 4 - 2 * error and against != "limited"):
            MISSED.append(f"model_test, {against}, {name}: {rate:.1f}")
        return f"{rate:.1f}"

    designs = {
        "complete, n = 30": (30, {}, TESTS, NULL),
        "complete, n = 100": (100, {}, TESTS, NULL),
        "type II, 15 of 30": (30, {"stop_failures": 15}, TESTS, NULL),
        "type II, 50 of 100": (100, {"stop_failures": 50}, TESTS, NULL),
        "type I, half of 30": (30, {"stop_time": 0.83}, 2000, 19),
    }
    rivals = "mixture", "competing", "limited", "lognormal"
    rows = [
        [name, *(size(rival, name, *design) for rival in rivals)]
        for name, design in designs.items()
    ]
    return table(["", *rivals], rows)


SECTIONS = compound_bounds, model_tests
