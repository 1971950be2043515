"""Time and peak memory at a usual size and at ten times it, each in a process of its own.

python benchmarks/scale.py [--write]
"""

import argparse
import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from pages import publish, table

import jweib

RNG = np.random.default_rng(0)


def on_data(function: Callable[[Any], Any], *trailing: int) -> Callable[[int], Callable[[], Any]]:
    def prepare(size: int) -> Callable[[], Any]:
        x = RNG.weibull(2.0, (size, *trailing))
        return lambda: function(x)

    return prepare


def study(statistic: Callable[[Any, Any], Any]) -> Callable[[int], Callable[[], Any]]:
    def replicate(key: Any) -> Any:
        return statistic(jweib.Weibull(2.0).sample(key, 30), key)

    return lambda size: lambda: jweib.simulate(replicate, size, reduce="mean")


JOBS = {
    "`fit`, samples of 30": (200_000, on_data(jweib.fit, 30)),
    "`fit3`, samples of 30": (20_000, on_data(jweib.fit3, 30)),
    "`fit`, rows of one sample": (1_000_000, on_data(jweib.fit)),
    "`fit3`, rows of one sample": (100_000, on_data(jweib.fit3)),
    "exact B10 bounds, rows of one sample": (
        10_000,
        on_data(lambda x: jweib.interval(x, "quantile", at=0.1)),
    ),
    "mean of `fit`, replicates": (10_000_000, study(lambda x, _: jweib.fit(x).shape)),
    "mean of a nested 999-resample `gof_test`, replicates": (
        500,
        study(lambda x, key: jweib.gof_test(x, key=key, n_resamples=999).pvalue),
    ),
}


def measure(name: str, size: int) -> list[float]:
    """Warm seconds, and the peak megabytes of the whole process."""
    usual, prepare = JOBS[name]
    run = prepare(size)
    (prepare(usual) if "replicates" in name else run)()
    start = time.perf_counter()
    run()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return [time.perf_counter() - start, peak / (2**20 if sys.platform == "darwin" else 2**10)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="update docs/performance.md")
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.child:
        print(json.dumps(measure(args.child[0], int(args.child[1]))))
        sys.exit()
    rows = []
    for name, (size, _) in JOBS.items():
        commands = ([sys.executable, __file__, "--child", name, str(s)] for s in (size, 10 * size))
        small, large = (json.loads(subprocess.check_output(command)) for command in commands)
        seconds, memory = f"{small[0]:.2f}, {large[0]:.2f}", f"{small[1]:,.0f}, {large[1]:,.0f}"
        rows.append(
            [name, f"{size:,}, {10 * size:,}", seconds, f"{large[0] / small[0]:.1f}", memory]
        )
    text = table(["job", "sizes", "seconds", "time ratio", "peak MB"], rows)
    print(text)
    if args.write:
        publish("performance.md", "scale", text)
