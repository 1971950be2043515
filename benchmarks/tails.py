"""How often each bound lies on the wrong side of the truth: sections of `calibration.py`."""

import zlib
from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from designs import LOC, SHAPE, Rng, Sampler, sampler, truths
from pages import table

import jweib
from jweib import LifeData

TWO, REGRESSION, THREE, RESAMPLED = 40_000, 20_000, 6000, 4000
Target = tuple[float, float]
MISSED: list[str] = []
"""The cells whose rates are out of their target, in percent, by more than Monte Carlo error."""


def generator(name: str) -> Rng:
    return np.random.default_rng(zlib.crc32(name.encode()))


def cell(low: Any, high: Any, truth: float, name: str = "", target: Target | None = None) -> str:
    """The two miss rates among the samples with an answer, and the share without one."""
    valid = ~np.isnan(low)
    rates = 100 * np.array([np.mean(low[valid] > truth), np.mean(high[valid] < truth)])
    error = 100 * np.sqrt(0.025 * 0.975 / valid.sum())
    text = f"{rates[0]:.1f} / {rates[1]:.1f}"
    if target and not np.all((target[0] - 3 * error <= rates) & (rates <= target[1] + 3 * error)):
        MISSED.append(f"{name}: {text}, for {target}")
    return text + (f" [{1 - valid.mean():.0%}]" if valid.mean() < 0.995 else "")


def ends(result: jweib.IntervalResult) -> tuple[Any, Any]:
    """A solver that gives up takes mostly misses with it, so that must not pass unseen."""
    if unsolved := np.count_nonzero(result.status == jweib.Status.NOT_CONVERGED):
        MISSED.append(f"{unsolved} bounds by {np.unique(result.method)} did not converge")
    return result.low, result.high


def methods() -> str:
    def inspected(rng: Rng, count: int) -> LifeData:
        return LifeData.rounded(np.ceil(rng.weibull(SHAPE, (count, 20)) / 0.3) * 0.3, 0.3, to="up")

    designs: dict[str, Sampler] = {
        "complete, n = 10": sampler(10),
        "complete, n = 50": sampler(50),
        "staggered, 50% censored, n = 20": sampler(20, scheme="staggered", share=0.5),
        "inspected every 0.3 scales, n = 20": inspected,
    }
    arguments, truth = truths(SHAPE)["B10"]

    def measure(method: str, name: str) -> str:
        # A batch shares its bootstrap draws, so those bounds go in batches with a key each.
        batches, count = (100, RESAMPLED) if method == "bootstrap" else (1, TWO)
        rng, options = generator(name), {"method": method, "n_resamples": 199, **arguments}
        results = [
            jweib.interval(designs[name](rng, count // batches), key=key, **options)
            for key in range(batches)
        ]
        return cell(*np.concatenate(list(map(ends, results)), axis=1), truth)

    names = "calibrated", "likelihood", "wald", "bootstrap"
    return table(["B10", *designs], [[m, *(measure(m, d) for d in designs)] for m in names])


def censored() -> str:
    rows = []
    for share, n in (0.5, 10), (0.5, 40), (0.9, 50):
        for scheme in "type I", "random", "staggered":
            name = f"{scheme}, {share:.0%}, n = {n}"
            data, cells = sampler(n, scheme=scheme, share=share)(generator(name), TWO), []
            for of, method in [(of, "calibrated") for of in ("shape", "B10", "mean")] + [
                ("B10", "auto")
            ]:
                arguments, truth = truths(SHAPE)[of]
                target = (1.7, 3.3) if (of, share) == ("B10", 0.9) else (2.0, 3.0)
                found = ends(jweib.interval(data, method=method, **arguments))
                cells.append(
                    cell(*found, truth, f"{name}, {of}", None if method == "auto" else target)
                )
            known = jweib.interval(data, "scale", shape=SHAPE)
            rows.append([name, *cells, cell(*ends(known), 1)])
    return table(["", "shape", "B10", "mean", "B10 by `auto`", "scale at a known shape"], rows)


def life_tests() -> str:
    law, b10 = jweib.Weibull(SHAPE), truths(SHAPE)["B10"][1]

    def bounds(data: LifeData) -> tuple[Any, Any]:
        found = jweib.interval(data, "quantile", at=0.1, method="calibrated")
        return found.low, found.high

    def stopped(key: jax.Array, share: jax.Array, hybrid: jax.Array) -> tuple[Any, Any]:
        failures = jnp.where(hybrid, jnp.round(20 * share), 20)
        return bounds(
            jweib.life_test(law, key, 20, stop_time=law.quantile(share), stop_failures=failures)
        )

    shares = [0.25, 0.5, 0.75]
    low, high = jweib.simulate(stopped, TWO, over={"hybrid": [False, True], "share": shares})
    rows = [
        [name, *map(partial(cell, truth=b10), low[i], high[i])]
        for i, name in enumerate(["type I", "hybrid"])
    ]
    plans = [3] * 5, [1] * 10, [1, 0, 0] * 5
    progressive = (
        jweib.life_test(law, i, (TWO, 20), removals=plan) for i, plan in enumerate(plans)
    )
    rows.append(["progressive type II", *(cell(*bounds(data), b10) for data in progressive)])
    return table(["B10, n = 20", *(f"{share:.0%} failing" for share in shares)], rows)


def means() -> str:
    shapes, rows = (0.5, 2, 5), []
    for n, method in (5, "calibrated"), (5, "auto"), (20, "calibrated"), (20, "auto"):
        cells = []
        for shape in shapes:
            name = f"mean, n = {n}, shape {shape}"
            found = jweib.interval(sampler(n, shape)(generator(name), TWO), "mean", method=method)
            target = None if method == "auto" else (2.0, 3.0)
            cells.append(cell(*ends(found), truths(shape)["mean"][1], name, target))
        rows.append([f"n = {n}, `{method}`", *cells])
    return table(["mean", *(f"shape {shape}" for shape in shapes)], rows)


def regression() -> str:
    rows, b10 = [], truths(SHAPE)["B10"][1]
    designs = [
        ("complete", 0, 10),
        ("complete", 0, 40),
        ("type I", 0.5, 10),
        ("staggered", 0.5, 10),
    ]
    for scheme, share, n in [*designs, ("type I", 0.5, 40), ("type I", 0.9, 50)]:
        name = f"{scheme}, {share:.0%}, n = {n}" if share else f"complete, n = {n}"
        rng, stress = generator(name), np.linspace(1, 2, n)
        life = np.exp(-2 * stress) * rng.weibull(SHAPE, (REGRESSION, n))
        stay = rng.random(life.shape) if scheme == "staggered" else 1
        end = stay * np.quantile(life / stay, 1 - share) if share else np.inf
        fit = jweib.regress(LifeData(np.minimum(life, end), life <= end), stress)
        asked = [
            (0.0, "quantile", 0.1, b10),
            (None, "coef", None, -2),
            (None, "shape", None, SHAPE),
        ]
        cells = [
            cell(
                *ends(fit.interval(x, of, at=at, method="calibrated")),
                truth,
                f"{name}, {of}",
                (2, 3.2),
            )
            for x, of, at, truth in asked
        ]
        others = (fit.interval(0.0, at=0.1, method=method) for method in ("likelihood", "wald"))
        rows.append([name, *cells, *(cell(*ends(found), b10) for found in others)])
    return table(["", "B10", "slope", "shape", "B10 by likelihood", "B10 by Wald"], rows)


def _three_parameter_row(
    name: str, data: LifeData, shape: float, targets: dict[str, Target]
) -> list[str]:
    true, found = truths(shape, LOC), {}
    bound = partial(jweib.interval, data, parameters=3, method="calibrated")
    lives = [of for of in targets if of.startswith("B")]
    low, high = ends(bound("quantile", at=[true[of][0]["at"] for of in lives]))
    for of in targets:
        found[of] = (
            (low[:, lives.index(of)], high[:, lives.index(of)]) if of in lives else ends(bound(of))
        )
        if of not in lives:  # an empty interval is an answer, and a miss
            empty, at = (
                np.isnan(found[of][0]) & ~np.isnan(low[:, 0]),
                -np.inf if of == "loc" else np.inf,
            )
            found[of] = tuple(np.where(empty, at, end) for end in found[of])
    return [name, *(cell(*found[of], true[of][1], f"{name}, {of}", t) for of, t in targets.items())]


def _three_parameter_table(
    designs: Sequence[tuple[str, Sampler, float]], targets: dict[str, Target]
) -> str:
    rows = [
        _three_parameter_row(name, draw(generator(name), THREE), shape, targets)
        for name, draw, shape in designs
    ]
    return table(["", *targets], rows)


def three_complete() -> str:
    targets = dict.fromkeys(("loc", "shape", "B1", "B10", "B50"), (1.7, 3.3))
    targets |= {"B10": (2.0, 3.0), "mean": (0, 3.4), "scale": (0, 3.4)}
    sizes = (10, 0.7), (10, 1.5), (10, 3.5), (20, 1), (20, 8), (50, 2)
    designs = [(f"n = {n}, shape {k}", sampler(n, k, LOC), k) for n, k in sizes]
    return _three_parameter_table(designs, targets)


def three_censored() -> str:
    plans = [
        ("type II", 0.5, 20, 1.5),
        ("type I", 0.5, 20, 0.7),
        ("random", 0.5, 20, 3.5),
        ("type I", 0.8, 50, 1.5),
    ]
    designs = [
        (f"{scheme}, {share:.0%}, n = {n}, shape {k}", sampler(n, k, LOC, scheme, share), k)
        for scheme, share, n, k in plans
    ]
    return _three_parameter_table(designs, dict.fromkeys(("loc", "shape", "B10"), (1.4, 3.6)))


def three_methods() -> str:
    data, true = sampler(20, 3.5, LOC)(generator("three methods"), 2000), truths(3.5, LOC)

    def measure(method: str, of: str) -> str:
        arguments, truth = true[of]
        parts = [data[i::20] for i in range(20)] if method == "bootstrap" else [data]
        options = {"parameters": 3, "method": method, "n_resamples": 199, **arguments}
        found = [jweib.interval(part, key=key, **options) for key, part in enumerate(parts)]
        return cell(*np.concatenate(list(map(ends, found)), axis=1), truth)

    names = "calibrated", "auto", "likelihood", "wald", "bootstrap"
    return table(["", *names], [[of, *(measure(m, of) for m in names)] for of in ("loc", "B10")])


SECTIONS = (
    methods,
    censored,
    life_tests,
    means,
    regression,
    three_complete,
    three_censored,
    three_methods,
)
