"""Park: Tables 1 to 3, by the route that gives the printed values and by the correct one."""

import numpy as np
from common import RNG, mean, padded, printed, progress, quantile, say

import jweib

REPLICATES = 20_000
METHODS = {"S": "average", "T": "joint", "R": "normalized"}


def draw(n: int, ratio: float = 1.0) -> jweib.LifeData:
    """Pairs of exponential samples; the statistics depend only on ratio ** shape."""
    size = (REPLICATES, 2, 20 if n <= 20 else 100)
    return padded(RNG.exponential(size=size) * [[ratio], [1.0]], n)


def statistic(pairs: jweib.LifeData, name: str) -> np.ndarray:
    fit = jweib.pooled_fit(pairs, method=METHODS[name])
    return fit.shape * np.log(fit.scales[:, 0] / fit.scales[:, 1])


def unnormalised(pairs: jweib.LifeData) -> np.ndarray:
    """R, but with the shape fitted to the two samples pooled without dividing by their scales."""
    time, count = (column.reshape(REPLICATES, -1) for column in (pairs.time, pairs.count))
    shape = jweib.fit(jweib.LifeData(time, count=count)).shape
    scales = jweib.fit(pairs, shape=shape[:, None]).scale
    return shape * np.log(scales[:, 0] / scales[:, 1])


table_1 = {int(row.pop("n")): row for row in printed("park-table-1")}
for n, row in progress(table_1.items(), "Table 1: percentage points of R"):
    pairs = draw(n)
    route, true = unnormalised(pairs), statistic(pairs, "R")
    for p, theirs in row.items():
        say(
            f"n={n:>3} p={p:4} printed {theirs}  unnormalised {quantile(route, float(p))}"
            f"  true {quantile(true, float(p))}  size at printed {mean(true > float(theirs))}"
        )

for row in progress(printed("park-table-2"), "Table 2: power at level 0.1, ours (printed)"):
    n = int(row["n"])
    null, shifted, cells = draw(n), draw(n, float(row["ratio"])), []
    for name in METHODS:
        values = statistic(shifted, name)
        cells.append(
            f"{name} {mean(values > np.quantile(statistic(null, name), 0.9))} ({row[name]})"
        )
    at_printed = mean(values > float(table_1[n]["0.9"]))
    say(f"n={n:>2} ratio={row['ratio']}  {'  '.join(cells)}  R at the printed point {at_printed}")

for row in progress(printed("park-table-3"), "Table 3: correct selection, ours (printed)"):
    pairs = draw(int(row["n"]), float(row["ratio"]))
    cells = [f"{name} {mean(statistic(pairs, name) > 0)} ({row[name]})" for name in METHODS]
    say(f"n={row['n']} ratio={row['ratio']}  {'  '.join(cells)}")
