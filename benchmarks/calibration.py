"""Measure the size of every test, and how often each side of an interval misses.

python benchmarks/calibration.py [--write] [SECTION ...]
"""

import argparse
import warnings
import zlib
from collections.abc import Callable, Iterable
from functools import partial
from itertools import product
from typing import Any

import compound
import decisions
import numpy as np
import tails
from designs import LOC, SHAPE, Rng, Sampler, sampler, truths
from pages import publish, table
from tqdm import tqdm

import jweib
from jweib import LifeData
from jweib.model._cautions import HEAVY_TIES, tie_index

Measure = Callable[[Sampler, Rng], str]

SIZES = (5, 10, 20, 50, 100)
MANY, FEWER = 20_000, 2000


def percent(p: float, error: float, failed: float) -> str:
    return f"{100 * p:.1f} ± {100 * error:.1f}" + (f" [{failed:.0%}]" if failed > 0.005 else "")


def rate(hits: np.ndarray, valid: np.ndarray, shared_error: float = 0.0) -> str:
    """A percentage of the valid samples, its standard error, and the share without a result."""
    if valid.sum() < 50:
        return "-"
    p = hits[valid].mean()
    error = np.sqrt(p * (1 - p) / valid.sum() + shared_error**2)
    return percent(p, error, 1 - valid.mean())


def size(
    test: Callable[..., Any], count: int, samples: int = 1, *, one_null: bool = False
) -> Measure:
    def measure(draw: Sampler, rng: Rng) -> str:
        result = test(*(draw(rng, count) for _ in range(samples)))
        shared = np.sqrt(0.05 * 0.95 / 9999) if one_null else 0.0
        return rate(result.pvalue <= 0.05, result.status == 0, shared)

    return measure


def grid(measures: dict[str, Measure], columns: dict[str, Sampler]) -> str:
    rows = []
    for name, measure in tqdm(measures.items(), leave=False, disable=None):
        seeds = (zlib.crc32(f"{name} {column}".encode()) for column in columns)
        cells = map(measure, columns.values(), map(np.random.default_rng, seeds))
        rows.append([name, *cells])
    return table(["", *columns], rows)


def by_size(sizes: Iterable[int] = SIZES, **options: Any) -> dict[str, Sampler]:
    return {f"n = {n}": sampler(n, **options) for n in sizes}


def equal_shapes(x: LifeData, y: LifeData, **options: Any) -> Any:
    return jweib.equal_shape_test([x, y], **options)


def tests() -> str:
    measures = {}
    for statistic in ("ad", "cvm", "watson"):
        for method in ("bootstrap", "asymptotic"):
            test = partial(jweib.gof_test, statistic=statistic, method=method)
            measures[f"`gof_test` {statistic}, {method}"] = size(
                test, MANY, one_null=method == "bootstrap"
            )
    for method in ("exact", "likelihood", "vertex", "edge"):
        measures[f"`shape_test` {method}"] = size(
            partial(jweib.shape_test, shape=SHAPE, method=method), MANY
        )
    for statistic in "RST":
        measures[f"`scale_test` {statistic}"] = size(
            partial(jweib.scale_test, statistic=statistic), MANY, 2, one_null=True
        )
    measures["`equal_shape_test`"] = size(equal_shapes, MANY, 2, one_null=True)
    return grid(measures, by_size())


def unbiased_mean(draw: Sampler, rng: Rng, method: str) -> str:
    data = draw(rng, MANY)
    ratio = jweib.fit(data, method=method).shape[data.failures >= 3] / SHAPE
    return f"{100 * ratio.mean():.1f} ± {100 * ratio.std() / np.sqrt(ratio.size):.1f}"


def censoring() -> str:
    settings = [("type I", 0.5, 20), ("random", 0.5, 20)]
    settings += [(scheme, 0.9, 100) for scheme in ("type I", "type II", "random")]
    columns = {
        f"{s}, {share:.0%}, n = {n}": sampler(n, scheme=s, share=share) for s, share, n in settings
    }

    def resampled(test: Callable[..., Any], samples: int) -> Measure:
        def measure(draw: Sampler, rng: Rng) -> str:
            pivotal = draw is columns["type II, 90%, n = 100"]
            options = {} if pivotal else {"n_resamples": 99}
            return size(
                partial(test, **options), MANY if pivotal else FEWER, samples, one_null=pivotal
            )(draw, rng)

        return measure

    measures = {
        "size, `gof_test` ad": resampled(jweib.gof_test, 1),
        "size, `shape_test` auto": size(partial(jweib.shape_test, shape=SHAPE), MANY),
        "size, `scale_test` R": resampled(jweib.scale_test, 2),
        "size, `equal_shape_test`": resampled(equal_shapes, 2),
    }
    for method in ("mle", "unbiased"):
        measures[f"mean shape as % of the true, {method}"] = partial(unbiased_mean, method=method)
    return grid(measures, columns)


def ties() -> str:
    """Rounded times, taken as exact."""
    b10, rows = truths(SHAPE)["B10"][1], []
    for n, index in product((10, 30, 1000), (0.05, 0.15, 0.5)):
        step = np.sqrt(index / n / 0.443)  # the cubed density integrates to 0.443
        life = np.random.default_rng(n).weibull(SHAPE, (2 * FEWER, n))
        nearest, up = np.maximum(np.round(life / step), 1) * step, np.ceil(life / step) * step
        test, bounds = jweib.gof_test(nearest), jweib.interval(up, "quantile", at=0.1)
        rejected, missed = test.pvalue <= 0.05, bounds.covers(b10) == 0
        quiet, quiet_up = (tie_index(x, None) <= HEAVY_TIES for x in (nearest, up))
        shares = ~quiet, rejected, rejected & quiet, missed, missed & quiet_up
        rows.append([f"n = {n}, index {index}", *(f"{100 * x.mean():.1f}" for x in shares)])
    head = ["", "warned", "`gof_test` rejects", "and no warning", "B10 missed", "and no warning"]
    return table(head, rows)


def rounded() -> str:
    def on_grid(step: float, stops: tuple[float, ...] = (np.inf,)) -> Sampler:
        """Of lives whose scale is 7."""

        def draw(rng: Rng, size: Any) -> LifeData:
            life, stop = 7 * rng.weibull(SHAPE, size), rng.choice(stops, size)
            time = np.minimum(np.ceil(life / step) * step, stop)
            return LifeData.rounded(time, step, life <= stop, to="up")

        return draw

    def inspected_once(ages: Callable[[Rng, Any], np.ndarray]) -> Sampler:
        def draw(rng: Rng, size: Any) -> LifeData:
            age = ages(rng, size)
            failed = 7 * rng.weibull(SHAPE, size) <= age
            return LifeData.intervals(np.where(failed, 0, age), np.where(failed, age, np.inf))

        return draw

    designs = {
        "steps of 0.1": on_grid(0.1),
        "steps of 1": on_grid(1),
        "steps of 3": on_grid(3),
        "steps of 1, stopped at 6": on_grid(1, (6,)),
        "steps of 1, suspensions from 2 to 12": on_grid(1, tuple(range(2, 13))),
        "inspected once, at one of 6 ages": inspected_once(lambda r, n: 2.0 * r.integers(1, 7, n)),
        "inspected once, at any age": inspected_once(lambda r, n: r.uniform(1, 13, n)),
    }
    sizes, rows = (30, 100, 1000), []
    for name, draw in tqdm(designs.items(), leave=False, disable=None):
        rng = np.random.default_rng(zlib.crc32(name.encode()))
        tests = [jweib.gof_test(draw(rng, (2 * FEWER, n)), n_resamples=39) for n in sizes]
        rows.append([name, *(rate(test.pvalue <= 0.05, test.status == 0) for test in tests)])
    return table(["", *by_size(sizes)], rows)


def three_tests() -> str:
    tested = {
        "`gof_test` bootstrap": partial(jweib.gof_test, parameters=3, n_resamples=99),
        "`gof_test` asymptotic": partial(jweib.gof_test, parameters=3, method="asymptotic"),
        "`entropy_test`": partial(jweib.entropy_test, n_resamples=39),
    }
    rows = []
    for name, test in tested.items():
        for shape in tqdm((0.7, 2, 8), leave=False, disable=None):
            rng = np.random.default_rng(zlib.crc32(f"{name} {shape}".encode()))
            results = [test(LOC + rng.weibull(shape, (FEWER, n))) for n in SIZES]
            rows.append(
                [
                    f"{name}, shape {shape}",
                    *(rate(r.pvalue <= 0.05, r.status == 0) for r in results),
                ]
            )
    return table(["", *by_size()], rows)


def overlap() -> str:
    def measure(draw: Sampler, rng: Rng) -> str:
        result = jweib.entropy_overlap(draw(rng, 400))
        return rate(result.reject, result.status == 0)

    return grid({"`entropy_overlap`, nominal 10%": measure}, by_size((10, 20), loc=LOC))


SECTIONS = [
    *tails.SECTIONS,
    *compound.SECTIONS,
    *decisions.SECTIONS,
    tests,
    censoring,
    ties,
    rounded,
    three_tests,
    overlap,
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=" ".join(s.__name__ for s in SECTIONS))
    parser.add_argument("--write", action="store_true", help="update docs/calibration.md")
    args = parser.parse_args()
    warnings.simplefilter("ignore", jweib.JweibWarning)  # failed samples are counted in the tables
    known = {section.__name__: section for section in SECTIONS}
    for name in args.sections or known:
        text = known[name]()
        print(f"\n{name}\n{text}", flush=True)
        if args.write:
            publish("calibration.md", name, text)
    if tails.MISSED:
        raise SystemExit("\n".join(["Beyond three standard errors of the target:", *tails.MISSED]))
