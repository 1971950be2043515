"""Park: Tables 1 to 3, by the route that gives the printed values and by the correct one."""

import jax
import jax.numpy as jnp
import numpy as np
from common import cell, estimate, levels_of, mean, padded, printed, progress, quantile, say

import jweib

REPLICATES = 20_000
METHODS = {"S": "average", "T": "joint", "R": "normalized"}


def draw(key: jax.Array, n: jax.Array, ratio: jax.Array | float, longest: int) -> jweib.LifeData:
    """A pair of exponential samples; the statistics depend only on ratio ** shape."""
    scales = jnp.array([[ratio], [1.0]])
    return padded(jweib.Weibull(1.0, scales).sample(key, (2, longest)), n)


def statistic(pair: jweib.LifeData, name: str) -> jax.Array:
    fit = jweib.pooled_fit(pair, method=METHODS[name])
    return fit.shape * jnp.log(fit.scales[0] / fit.scales[1])


def both_routes(key: jax.Array, n: jax.Array) -> tuple[jax.Array, jax.Array]:
    """R with its shape fitted to the samples pooled without dividing by their scales; and R."""
    pair = draw(key, n, 1.0, 100)
    shape = jweib.fit(jweib.LifeData(pair.time.ravel(), count=pair.count.ravel())).shape
    scales = jweib.fit(pair, shape=shape).scale
    return shape * jnp.log(scales[0] / scales[1]), statistic(pair, "R")


def statistics(key: jax.Array, n: jax.Array, ratio: jax.Array) -> dict[str, jax.Array]:
    pair = draw(key, n, ratio, 40)
    return {name: statistic(pair, name) for name in METHODS}


def selected(key: jax.Array, n: jax.Array, ratio: jax.Array) -> dict[str, jax.Array]:
    return {name: value > 0 for name, value in statistics(key, n, ratio).items()}


table_1 = {int(row.pop("n")): row for row in printed("park-table-1")}
routes = jweib.simulate(both_routes, REPLICATES, over={"n": list(table_1)})
steps = zip(table_1.items(), *routes, strict=True)
for (n, row), route, true in progress(steps, "Table 1: percentage points of R"):
    for p, theirs in row.items():
        say(
            f"n={n:>3} p={p:4} printed {theirs}  unnormalised {quantile(route, float(p))}"
            f"  true {quantile(true, float(p))}  size at printed {mean(true > float(theirs))}"
        )

table = printed("park-table-2")
over = levels_of(table, "n", "ratio")
over["ratio"].insert(0, 1.0)  # the null, for the critical points
drawn = jweib.simulate(statistics, REPLICATES, over=over)
for row in progress(table, "Table 2: power at level 0.1, ours (printed)"):
    n, cells = int(row["n"]), []
    for name in METHODS:
        by_ratio = drawn[name][over["n"].index(n)]
        null, values = by_ratio[0], by_ratio[over["ratio"].index(float(row["ratio"]))]
        cells.append(f"{name} {mean(values > np.quantile(null, 0.9))} ({row[name]})")
    at_printed = mean(values > float(table_1[n]["0.9"]))
    say(f"n={n:>2} ratio={row['ratio']}  {'  '.join(cells)}  R at the printed point {at_printed}")

table = printed("park-table-3")
study = jweib.simulate(selected, REPLICATES, over=levels_of(table, "n", "ratio"), reduce="summary")
for row in progress(table, "Table 3: correct selection, ours (printed)"):
    line = cell(study.to_frame(), row)
    cells = [f"{name} {estimate(line, name)} ({row[name]})" for name in METHODS]
    say(f"n={row['n']} ratio={row['ratio']}  {'  '.join(cells)}")
