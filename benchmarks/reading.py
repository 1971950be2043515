"""Read files of 40 MB, beside `pandas.read_csv`.

python benchmarks/reading.py [--write]
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from pages import publish, table

SIZE, ROUNDS = 40 * 10**6, 3
OURS = "import jweib; jweib.read", "data = jweib.read(path); total = data.time.sum()"
THEIRS = "import pandas", "total = pandas.read_csv(path, **options)['hours'].sum()"
TIMED = """
import resource, time
{}
path, options, start = {!r}, {!r}, time.perf_counter()
{}
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, total)
"""


def files() -> Iterator[tuple[str, pd.DataFrame, dict[str, str]]]:
    rng, rows = np.random.default_rng(0), 6_000_000
    hours = np.round(1 + 1000 * rng.weibull(2, rows), 2)
    yield "one column", pd.DataFrame({"hours": hours}), {}
    rows = 3_600_000
    status, count = rng.choice(["F", "S"], rows), rng.integers(1, 9, rows)
    frame = pd.DataFrame({"hours": hours[:rows], "status": status, "count": count})
    yield "time, status and count", frame, {}
    yield "the same, with decimal commas", frame, {"sep": ";", "decimal": ","}
    wide = frame[:1_000_000].assign(
        serial=lambda f: "SN" + f.index.astype(str), site="Köln, hall 2"
    )
    yield "with serial numbers and quoted text", wide.assign(lot=wide["count"] * 7), {}


def measure(code: tuple[str, str], path: Path, options: dict[str, str]) -> list[float]:
    script = TIMED.format(code[0], str(path), options, code[1])
    return list(map(float, subprocess.check_output([sys.executable, "-c", script]).split()))


def row(name: str, path: Path, options: dict[str, str]) -> list[str]:
    runs = [[measure(code, path, options) for code in (OURS, THEIRS)] for _ in range(ROUNDS)]
    (ours, peak, total), (theirs, _, expected) = np.median(runs, axis=0)
    if not np.isclose(total, expected, rtol=1e-12, atol=0):
        raise SystemExit(f"{name}: the times add up to {total}, not {expected}")
    ratio = statistics.median(ours[0] / theirs[0] for ours, theirs in runs)
    verdict = "met" if ratio <= 5 and peak <= 1024 else "missed"
    return [name, f"{ours:.2f}", f"{theirs:.2f}", f"{ratio:.1f}", f"{peak:.0f}", verdict]


def write_files(folder: Path) -> list[tuple[str, dict[str, str]]]:
    kinds = []
    for index, (name, frame, options) in enumerate(files()):
        kinds.append((name, options))
        text = frame.to_csv(index=False, **options).encode()
        (folder / f"{index}.csv").write_bytes(text[: text.rindex(b"\n", 0, SIZE) + 1])
    return kinds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="update docs/performance.md")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        with ProcessPoolExecutor(1) as pool:  # a process starts with its parent's peak memory
            kinds = pool.submit(write_files, folder := Path(name)).result()
        rows = [row(name, folder / f"{i}.csv", options) for i, (name, options) in enumerate(kinds)]
    head = ["file", "jweib, s", "pandas, s", "ratio", "peak MB", "within 5 x and 1 GB"]
    print(text := table(head, rows))
    if args.write:
        publish("performance.md", "reading", text)
