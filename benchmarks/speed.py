"""Time jweib against its peers in one run, checking each answer. Uses JAX's default device.

python benchmarks/speed.py [--write | GROUP ...]
"""

import argparse
import itertools
import os
import platform
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import peers
from pages import DOCS, publish, table
from scipy import stats

import jweib

ROUNDS, ROWS, N = 15, 200_000, 30
RNG = np.random.default_rng(0)
Job = tuple[Callable[[], Any], int]
"""Something to run, and the number of samples that it handles."""


class Row(NamedTuple):
    job: str
    against: str
    ours: float
    theirs: float
    ratio: float
    """Their time over ours: the median over the rounds."""
    target: float | None
    compile: float | None
    check: str


def clock(run: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    value = run()
    return time.perf_counter() - start, value


def race(
    job: str,
    against: str,
    ours: Job,
    theirs: Job,
    check: Callable[[Any, Any], str],
    target: float | None = None,
    rounds: int = ROUNDS,
) -> Row:
    """Alternate the two, so that both meet the same load on the machine."""
    first, answer = clock(ours[0])
    verdict = check(answer, theirs[0]())
    times = []
    for _ in range(rounds):
        for run, count in (ours, theirs):
            time.sleep(0.03)  # lets the other's spinning threads go to sleep
            times.append(clock(run)[0] / count)
    mine, other = np.reshape(times, (rounds, 2)).T
    compiling = max(first - np.median(mine) * ours[1], 0)
    return Row(
        job,
        against,
        np.median(mine),
        np.median(other),
        np.median(other / mine),
        target,
        compiling,
        verdict,
    )


def within(tolerance: float) -> Callable[[Any, Any], str]:
    def check(ours: Any, theirs: Any) -> str:
        gap = np.max(np.abs(np.asarray(ours)[: len(theirs)] / theirs - 1))
        if not gap <= tolerance:
            raise SystemExit(f"the answers differ by {gap:.1e}, more than {tolerance:.0e}")
        return f"agree to {gap:.0e}"

    return check


def samples(rows: int = ROWS, n: int = N) -> np.ndarray:
    return 100 * RNG.weibull(2.0, (rows, n))


def loop(fit: Callable[[np.ndarray], Any], x: np.ndarray) -> Job:
    return lambda: np.array([fit(row) for row in x]), len(x)


def batch(x: Any, rows: int = ROWS) -> Job:
    return lambda: np.asarray(jweib.fit(x).shape), rows


def native(x: np.ndarray) -> Job:
    return lambda: peers.numba_fit(x)[:, 0], len(x)


def two_parameter() -> Iterator[Row]:
    x = samples()
    yield race("`fit`, 200,000 samples", "parallel Numba", batch(x), native(x), within(1e-10), 2.5)
    yield race(
        "`fit`, 200,000 samples",
        "SciPy loop",
        batch(x),
        loop(peers.scipy_fit, x[:30]),
        within(1e-4),
        15_000,
    )
    one = loop(lambda row: jweib.fit(row).shape, x[:300])
    yield race("`fit`, one sample", "SciPy", one, loop(peers.scipy_fit, x[:20]), within(1e-4), 15)
    for name, fit in peers.libraries().items():
        if fit is None:
            print(f"{name} is not installed, and is left out", file=sys.stderr)
        else:
            yield race(
                "`fit`, 200,000 samples",
                f"{name} loop",
                batch(x),
                loop(fit, x[:8]),
                within(1e-3),
                rounds=5,
            )
    single = x.astype(np.float32)
    rough = lambda: np.asarray(jweib.fit(jnp.asarray(single)).shape), ROWS
    yield race("`fit`, float32", "parallel Numba, float64", rough, native(x), within(1e-4))
    for n in (10, 100, 1000):
        x = samples(ROWS * N // n, n)
        yield race(
            f"`fit`, n = {n:,}",
            "parallel Numba",
            batch(x, len(x)),
            native(x),
            within(1e-10),
            rounds=7,
        )


def three_parameter() -> Iterator[Row]:
    x = 50 + samples(20_000)

    def check(ours: jweib.Fit3Result, theirs: np.ndarray) -> str:
        # SciPy returns its last iterate, so it is comparable only where it reached the maximum.
        heights = np.array(
            [-stats.weibull_min.nnlf(p, row) for p, row in zip(theirs, x, strict=False)]
        )
        regular = (ours.case[: len(theirs)] == jweib.Case.INTERIOR) & (theirs[:, 0] > 1)
        gains = (ours.loglik[: len(theirs)] - heights)[regular]
        if gains.min() < -1e-8:
            raise SystemExit("SciPy found a higher interior maximum")
        return f"never lower; equal in {np.sum(gains < 1e-5)} of {len(theirs)}"

    ours = lambda: jweib.fit3(x), len(x)
    yield race(
        "`fit3`, 20,000 samples",
        "SciPy loop",
        ours,
        loop(stats.weibull_min.fit, x[:30]),
        check,
        1200,
        7,
    )


def bootstrap() -> Iterator[Row]:
    x, keys = samples(1)[0], itertools.count(1)
    ours = lambda: [jweib.gof_test(x, n_resamples=99_999, key=next(keys)).statistic], 99_999
    options = {"known_params": {"loc": 0}, "n_mc_samples": 39}
    theirs = lambda: [stats.goodness_of_fit(stats.weibull_min, x, **options).statistic], 40
    yield race(
        "`gof_test`, a replicate of 99,999",
        "SciPy `goodness_of_fit`",
        ours,
        theirs,
        within(1e-3),
        8000,
        9,
    )


def relative_costs() -> Iterator[Row]:
    x, end = samples(), samples()
    time_, event = np.minimum(x, end), x < end

    def censored_check(ours: np.ndarray, _: Any) -> str:
        data = [
            stats.CensoredData.right_censored(t, ~e)
            for t, e in zip(time_[:5], event[:5], strict=True)
        ]
        return within(1e-4)(ours, [peers.scipy_fit(d) for d in data]) + " with SciPy"

    ours = lambda: jweib.fit(jweib.LifeData(time_, event)).shape, ROWS
    yield race(
        "`fit`, 50% right-censored", "our complete fit", ours, batch(x), censored_check, 1 / 1.5
    )

    def gradient_check(ours: np.ndarray, _: Any) -> str:
        step = 1e-6 * x[:100] * RNG.random((100, N))
        change = (jweib.fit(x[:100] + step).shape - jweib.fit(x[:100] - step).shape) / 2
        gap = np.max(np.abs(np.sum(ours[:100] * step, axis=1) - change)) / np.max(np.abs(change))
        return within(1e-6)([1 + gap], [1.0]) + " with differences"

    with jax.enable_x64():
        shapes = jax.jit(jax.vmap(lambda row: jweib.fit(row).shape))
        gradient = jax.jit(jax.grad(lambda x: jweib.fit(x).shape.sum()))
        ours, jitted = ((lambda f=f: np.asarray(f(x)), ROWS) for f in (gradient, shapes))
        yield race(
            "gradient of 200,000 fits",
            "the fit, also under `jit`",
            ours,
            jitted,
            gradient_check,
            1 / 3,
        )
        yield race(
            "gradient of 200,000 fits", "the fit, on our threads", ours, batch(x), gradient_check
        )
        yield race(
            "a caller's `jit(vmap(fit))`", "parallel Numba", jitted, native(x), within(1e-10)
        )

    # NumPy's vector log and exp, in cache and on every core: one of each is the least a fit needs.
    def passes(part: np.ndarray) -> None:
        scratch = np.empty((500, N))
        for tile in part.reshape(-1, 500, N):
            np.exp(np.log(tile, out=scratch), out=scratch)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        floor = lambda: list(pool.map(passes, np.split(x, 20))), ROWS
        yield race(
            "`fit`, 200,000 samples",
            "the floor: one log and one exp",
            batch(x),
            floor,
            lambda *_: "-",
        )


def studies() -> Iterator[Row]:
    count = 2_000_000

    def replicate(key: jax.Array) -> jax.Array:
        return jweib.fit(jweib.Weibull(2.0, 100.0).sample(key, N)).shape

    def check(ours: float, theirs: float) -> str:
        gap = abs(ours - theirs) / (np.sqrt(2) * stderr)
        if not gap < 4:
            raise SystemExit(f"the means differ by {gap:.1f} standard errors")
        return f"agree to {gap:.1f} standard errors"

    stderr = jweib.fit(samples()).shape.std() / np.sqrt(count)
    ours = lambda: jweib.simulate(replicate, count, reduce="mean"), count
    theirs = lambda: peers.numba_study(count, N, 2.0, 100.0), count
    job = '`simulate` of draw and fit, `reduce="mean"`'
    yield race(job, "parallel Numba that draws and fits", ours, theirs, check, 2, 7)


def dearer_jobs() -> Iterator[Row]:
    x = samples()
    few = x[:20_000]

    def b10_check(ours: jweib.IntervalResult, _: Any) -> str:
        ends = np.stack([ours.low, ours.high], axis=1)
        return within(1e-8)(ends, [peers.lawless_b10(row) for row in few[:3]]) + " with quadrature"

    ours = lambda: jweib.interval(few, "quantile", at=0.1), len(few)
    yield race("exact B10 bounds", "our `fit`", ours, batch(x), b10_check, 1 / 100, 7)

    lower = 20 * np.floor(x / 20)

    def binned_check(ours: np.ndarray, _: Any) -> str:
        data = [stats.CensoredData.interval_censored(row, row + 20) for row in lower[:5]]
        return within(1e-4)(ours, [peers.scipy_fit(d) for d in data]) + " with SciPy"

    binned = batch(jweib.LifeData.intervals(lower, lower + 20))
    job = "`fit`, each time binned"
    yield race(job, "our complete fit", binned, batch(x), binned_check, 1 / 10, 7)


def calibrated_bounds() -> Iterator[Row]:
    x, end = samples(20_000), samples(20_000)
    data, few = jweib.LifeData(np.minimum(x, end), x < end), x[:1024]

    def job(data: Any, **options: Any) -> Job:
        return lambda: jweib.interval(data, "quantile", at=0.1, **options).low, len(data)

    def inverts(data: Any, **options: Any) -> Callable[[Any, Any], str]:
        def check(lows: np.ndarray, _: Any) -> str:
            back = [
                jweib.interval(data[i], "reliability", at=lows[i], **options).low for i in range(3)
            ]
            return within(1e-8)(back, [0.9] * 3) + " with the inverse"

        return check

    rstar, fiducial = {"method": "rstar"}, {"method": "fiducial", "parameters": 3}
    usual = job(data, method="likelihood")
    name = "r* B10 bounds, 50% censored"
    yield race(
        name, "our likelihood bounds", job(data, **rstar), usual, inverts(data, **rstar), 1 / 3, 7
    )
    scipy, name = loop(peers.scipy_fit, x[:50]), "fiducial B10 bounds"
    yield race(
        name,
        "one two-parameter SciPy fit",
        job(few, **fiducial),
        scipy,
        inverts(few, **fiducial),
        1,
        5,
    )


def compound_fits() -> Iterator[Row]:
    if peers.libraries()["SurPyval"] is None:
        return
    parts = [jweib.Weibull(2.0, 100.0), jweib.Weibull(5.0, 550.0)]
    mixed = jweib.Mixture(parts, [0.4, 0.6]).sample(0, (256, 100))
    limited, ends = jweib.Limited(parts[0], 0.4), jweib.Weibull(4.0, 300.0)
    data = jweib.life_test(limited, 0, (20_000, 100), censor=ends)

    def no_lower(ours: Any, theirs: Any) -> str:
        """Both are log-likelihoods, of the same samples."""
        gain = np.asarray(ours)[: len(theirs)] - theirs
        if not (np.all(gain > -1e-6) and np.median(gain) < 0.01):
            raise SystemExit(f"the log-likelihoods differ by {gain}")
        return f"log-likelihood higher by {gain.min():.0e} to {gain.max():.0e}"

    ours = (lambda: jweib.fit_mixture(mixed).loglik), len(mixed)
    theirs = (lambda: np.array([peers.surpyval_mixture(x) for x in mixed[:2]])), 2
    yield race("mixture, n = 100", "SurPyval", ours, theirs, no_lower, 200, 5)
    ours = (lambda: jweib.fit_limited(data).loglik), len(data)
    theirs = (lambda: np.array([peers.surpyval_limited(data[i]) for i in range(8)])), 8
    yield race("limited population, n = 100", "SurPyval", ours, theirs, no_lower, 2000, 7)


def cold_start() -> Iterator[Row]:
    if peers.libraries()["SurPyval"] is None:
        return

    def process(setup: str) -> Job:
        code = f"""if True:
            import numpy as np
            {setup}
            rng = np.random.default_rng(0)
            print(*(shape(100 * rng.weibull(2, n)) for n in range(5, 205)))
        """
        return lambda: np.array(
            subprocess.check_output([sys.executable, "-c", code]).split(), float
        ), 200

    ours = process("import jweib; shape = lambda x: jweib.fit(x).shape")
    theirs = process("import surpyval; shape = lambda x: surpyval.Weibull.fit(x).params[1]")
    yield race("200 lengths, cold process", "SurPyval", ours, theirs, within(1e-3), 1, 3)._replace(
        compile=None
    )


def cells(row: Row) -> list[str]:
    def figure(value: float) -> str:
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

    def ratio(value: float) -> str:
        return f"{figure(value)} x" if value >= 1 else f"{1 / value:.2f} x the cost"

    target = (
        ""
        if row.target is None
        else f"{ratio(row.target)}: {'met' if row.ratio >= row.target else 'missed'}"
    )
    compiling = "included" if row.compile is None else f"{row.compile:.1f}"
    return [
        row.job,
        row.against,
        figure(1e6 * row.ours),
        figure(1e6 * row.theirs),
        ratio(row.ratio),
        target,
        compiling,
        row.check,
    ]


def plot(rows: list[Row]) -> None:
    rows = [row for row in rows if row.job == rows[0].job]
    times = {"jweib": rows[0].ours} | {row.against: row.theirs for row in rows}
    names = sorted(times, key=times.__getitem__, reverse=True)
    _, ax = plt.subplots(figsize=(7.5, 3.2), layout="constrained")
    values = [1e6 * times[name] for name in names]
    bars = ax.barh(
        names, values, color=["C0" if name == "jweib" else "0.7" for name in names], log=True
    )
    ax.bar_label(bars, [f"{v:,.0f}" if v > 10 else f"{v:.2f}" for v in values], padding=3)
    ax.set(
        xlabel="Microseconds a two-parameter fit (n = 30, float64)",
        xlim=(min(values) / 3, max(values) * 6),
    )
    ax.spines[["top", "right"]].set_visible(False)
    plt.savefig(DOCS / "speed.png", dpi=100)


GROUPS = (
    two_parameter,
    three_parameter,
    bootstrap,
    studies,
    dearer_jobs,
    calibrated_bounds,
    relative_costs,
    compound_fits,
    cold_start,
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="update docs/performance.md")
    names = [group.__name__ for group in GROUPS]
    parser.add_argument("groups", nargs="*", help=" ".join(names))
    args = parser.parse_args()
    if set(args.groups) - set(names) or (args.groups and args.write):
        parser.error("name only the groups listed, and none with --write")
    os.environ["JWEIB_CACHE"] = "off"  # so that the first call of each row compiles
    warnings.simplefilter("ignore")  # the peers' optimisers warn freely
    chosen = [group for group in GROUPS if group.__name__ in args.groups or not args.groups]
    rows = [row for group in chosen for row in group()]
    head = ["job", "against", "ours, µs", "theirs, µs", "ratio", "target", "compile, s", "answers"]
    machine = (
        f"Device: {jax.devices()[0].device_kind} ({platform.machine()}, {os.cpu_count()} cores)."
        f" Python {platform.python_version()}, JAX {jax.__version__}."
    )
    text = "\n\n".join([machine, table(head, list(map(cells, rows)))])
    print(text)
    if args.write:
        publish("performance.md", "speed", text)
        plot(rows)
