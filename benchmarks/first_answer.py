"""The wait for a first answer, against a baseline commit and the peers, in new processes.

python benchmarks/first_answer.py [--rounds N] [--write]

It needs a clone with its history. Run it once with each Python; each has its own tables.
"""

import argparse
import importlib.metadata
import importlib.util
import io
import json
import os
import platform
import subprocess
import sys
import tarfile
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from pages import publish, table

ROOT, RELEASE = Path(__file__).resolve().parents[1], "dc18b37"
DATA = ROOT / "examples" / "data"
TOUR = [str(ROOT / "benchmarks" / "tour.py")]
TARGETS = {
    "the tour, empty cache": 0.35,
    "the tour, in a second process": 0.10,
    "`jweib fit`, empty cache": 0.40,
    "then another file, of another size and censoring": 0.25,
    "`jweib --help`": 0.20,
}

REPORT_TARGET = 3
"""Times `jweib fit`, on a new file of 100 rows and with a cache that `jweib warm` has filled."""

_SETUP = """
import sys, numpy as np, matplotlib.pyplot as plt
time, failed = np.load(sys.argv[1])
"""
PEERS = {
    "jweib": """
import jweib
data = jweib.LifeData(time, failed)
shape, b10 = jweib.fit(data).shape, jweib.interval(data, "quantile", at=0.1)
jweib.plot.probability(data)
""",
    "SurPyval": """
import surpyval
model = surpyval.Weibull.fit(time, c=1 - failed.astype(int))
shape, b10 = model.params[1], model.quantile_cb([0.1])
model.plot()
""",
    "reliability": """
from reliability.Fitters import Fit_Weibull_2P
model = Fit_Weibull_2P(
    time[failed == 1], time[failed == 0], quantiles=[0.1], print_results=False
)
shape, b10 = model.beta, model.quantiles
""",
}
_FINISH = """
plt.gcf().canvas.draw()
print(shape)
"""


def timed(tree: Path, cache: Path, arguments: list[str]) -> tuple[float, str]:
    """The wall time and the output of Python, with the jweib of `tree` and the cache given."""
    settings = {"PYTHONPATH": str(tree), "XDG_CACHE_HOME": str(cache), "MPLBACKEND": "Agg"}
    environment = {k: v for k, v in os.environ.items() if not k.startswith("JWEIB_")} | settings
    environment["MPLCONFIGDIR"] = str(cache.parents[1] / "matplotlib")  # it keeps a font list
    start = time.perf_counter()
    output = subprocess.check_output([sys.executable, *arguments], cwd=tree, env=environment)
    return time.perf_counter() - start, output.decode()


def agree(ours: list[float], theirs: list[float], tolerance: float = 1e-6) -> None:
    if not np.allclose(ours, theirs, rtol=tolerance, atol=0):
        raise SystemExit(f"the answers differ: {ours} against {theirs}")


def fit_numbers(output: str) -> list[float]:
    two, three = (json.loads(output)[f"{count}_parameter"] for count in ("two", "three"))
    return [two["shape"], two["bounds"]["scale"]["low"], two["gof"]["statistic"], three["loglik"]]


def against_release(old: Path, scratch: Path) -> Iterator[tuple[float, float]]:
    """Our seconds and the release's for each of `TARGETS`, each pair run back to back."""
    before, expected = timed(old, scratch / "old tour", TOUR)
    for _ in range(2):  # the release keeps nothing, so a second process would take as long
        now, output = timed(ROOT, scratch / "tour", TOUR)
        agree(*(json.loads(text.splitlines()[-1]) for text in (output, expected)))
        yield now, before
    for file in ("springs.csv", "fans.csv"):
        command = ["-m", "jweib", "fit", str(DATA / file), "--json"]
        before, expected = timed(old, scratch / "old command", command)
        now, output = timed(ROOT, scratch / "command", command)
        agree(fit_numbers(output), fit_numbers(expected))
        yield now, before
    command = ["-m", "jweib", "--help"]
    yield timed(ROOT, scratch / "help", command)[0], timed(old, scratch / "help", command)[0]


def against_peers(scratch: Path) -> Iterator[tuple[str, float]]:
    """Seconds for a fit, B10 bounds and a plot of 70 units, half of them suspended."""
    life, end = 100 * np.random.default_rng(0).weibull(2, (2, 70))
    np.save(sample := scratch / "sample.npy", [np.minimum(life, end), life < end])
    shapes = []
    for label in ("jweib, empty cache", "jweib, cached", "SurPyval", "reliability"):
        name = label.partition(",")[0]
        if name != "jweib" and importlib.util.find_spec(name.lower()) is None:
            print(f"{name} is not installed, and is left out", file=sys.stderr)
            continue
        code = _SETUP + PEERS[name] + _FINISH
        seconds, output = timed(ROOT, scratch / "peers", ["-W", "ignore", "-c", code, str(sample)])
        shapes.append(float(output))
        agree(shapes[-1:], shapes[:1], 1e-3)
        yield label, seconds


def report_and_fit(cache: Path, scratch: Path, seed: int) -> tuple[float, float]:
    """Seconds for each command on 100 units that no run has seen, about a third suspended."""
    life, end = [[1000], [1400]] * np.random.default_rng(seed).weibull(2, (2, 100))
    rows = (f"{min(t, c):.1f},{'F' if t < c else 'S'}" for t, c in zip(life, end, strict=True))
    (file := scratch / "new.csv").write_text("\n".join(["hours,status", *rows]))
    report = ["-m", "jweib", "report", str(file), "-o", str(scratch / "report.html")]
    return timed(ROOT, cache, report)[0], timed(ROOT, cache, ["-m", "jweib", "fit", str(file)])[0]


def measure(rounds: int) -> str:
    shares, peers, reports = [], defaultdict(list), []
    with tempfile.TemporaryDirectory() as folder:
        old = Path(folder, "release")
        archive = subprocess.check_output(["git", "archive", RELEASE, "jweib"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(old, filter="data")
        for tree in (old, ROOT):  # as after an installation: bytecode written, fonts listed
            imports = "import jweib.__main__, jweib.plot, matplotlib.pyplot; jweib.fit"
            timed(tree, Path(folder, "0", "imports"), ["-c", imports])
        timed(ROOT, warmed := Path(folder, "0", "warmed"), ["-m", "jweib", "warm"])
        for index in range(rounds):
            (scratch := Path(folder, str(index))).mkdir(exist_ok=True)
            shares.append(list(against_release(old, scratch)))
            for label, seconds in against_peers(scratch):
                peers[label].append(seconds)
            reports.append(report_and_fit(warmed, scratch, index))
            print(f"round {index + 1}: {np.round(shares[-1], 1).tolist()}", file=sys.stderr)
    rows = []
    for (job, target), (now, before) in zip(
        TARGETS.items(), np.transpose(shares, (1, 2, 0)), strict=True
    ):
        share = np.median(now / before)
        verdict = f"{target:.0%}: {'met' if share <= target else 'missed'}"
        rows.append(
            [job, f"{np.median(now):.1f}", f"{np.median(before):.1f}", f"{share:.0%}", verdict]
        )
    machine = (
        f"Python {platform.python_version()}, JAX {importlib.metadata.version('jax')};"
        f" {platform.machine()}, {os.cpu_count()} cores; the median of {rounds} rounds."
    )
    seconds = [f"{np.median(times):.1f} s" for times in peers.values()]
    report, fit = np.transpose(reports)
    ratio = np.median(report / fit)
    verdict = f"{REPORT_TARGET}: {'met' if ratio <= REPORT_TARGET else 'missed'}"
    commands = [f"{np.median(report):.1f}", f"{np.median(fit):.1f}", f"{ratio:.1f}", verdict]
    return "\n\n".join(
        [
            machine,
            table(["job", "now, s", f"{RELEASE}, s", "share", "target"], rows),
            table(["", *peers], [["fit, B10 bounds and plot", *seconds]]),
            table(
                ["", "`jweib report`, s", "`jweib fit`, s", "ratio", "target"],
                [["a new file of 100 rows, after `jweib warm`", *commands]],
            ),
        ]
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--write", action="store_true", help="update docs/performance.md")
    args = parser.parse_args()
    print(text := measure(args.rounds))
    if args.write:
        publish("performance.md", "first answer {}.{}".format(*sys.version_info), text)
