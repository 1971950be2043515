"""Zhao et al. (2015): Tables 1 to 3, the aircraft intervals, and Figures 1 to 3."""

import warnings
from functools import partial

import jax
import numpy as np
from common import (
    RNG,
    cell,
    estimate,
    levels_of,
    padded,
    panels,
    printed,
    progress,
    sample,
    save,
    say,
)

import jweib

warnings.simplefilter("ignore", jweib.JweibWarning)  # empty vertex intervals are counted below


def draw(key: jax.Array, shape: jax.Array, n: jax.Array, longest: int = 100) -> jweib.LifeData:
    return padded(jweib.Weibull(shape).sample(key, longest), n)


def rejects(data: jweib.LifeData, shape: jax.Array, level: jax.Array, method: str) -> jax.Array:
    return jweib.shape_test(data, shape, method=method).pvalue <= level


def bounded(key: jax.Array, method: str, level: jax.Array, **truth: jax.Array) -> dict:
    ends = jweib.interval(draw(key, **truth), method=method, confidence_level=1 - level)
    covered = ends.covers(truth["shape"])  # NaN for an empty interval, which here is a miss
    return {
        "length": ends.high - ends.low,
        "mse": ((ends.low + ends.high) / 2 - truth["shape"]) ** 2,
        "coverage": covered == 1,
    }


table = printed("zhao-table-1")
for method in progress(("vertex", "edge", "likelihood"), "Table 1: size, ours (printed)"):
    over = levels_of(table, "n", "shape", "level")
    test, sampler = partial(rejects, method=method), partial(draw, longest=30)
    sizes = jweib.power(test, sampler, over=over).to_frame()
    for row in (row for row in table if row["method"] == method):
        setting = "n={n:>2} {method:10} shape={shape} level={level:4}".format(**row)
        say(f"{setting} {estimate(cell(sizes, row))} ({row['size']})")

table = printed("zhao-table-2")
for method in progress(("vertex", "edge"), "Table 2: ours (printed); our MSE is the midpoint's"):
    over = levels_of(table, "n", "shape", "level")
    study = jweib.simulate(partial(bounded, method=method), 2000, over=over, reduce="summary")
    for row in (row for row in table if row["method"] == method):
        line = cell(study.to_frame(), row)
        say(
            "n={n:>3} shape={shape} {method:6} level={level:4} ".format(**row)
            + " ".join(f"{name} {estimate(line, name)} ({row[name]})" for name in study.mean)
            + f" empty {line['failed'] / line['replicates']:.3f}"
        )

aircraft = sample("aircraft-7909")
settings = [(level, shape) for level in (0.01, 0.05, 0.1) for shape in (0.5, 2, 4)]
for level, shape in progress(settings, "Table 3: rejected? ours (printed)"):
    theirs = {"vertex": shape == 0.5 or (shape == 4 and level > 0.01), "edge": shape != 2}
    cells = (
        f"{m} {jweib.shape_test(aircraft, shape, method=m).pvalue <= level} ({theirs[m]})"
        for m in theirs
    )
    say(f"shape={shape} level={level}: {', '.join(cells)}")
for level, theirs in {0.9: "[0.932, 3.541]", 0.95: "[0.858, 3.940]"}.items():
    ends = jweib.interval(aircraft, method="vertex", confidence_level=level)
    say(f"{level:.0%} vertex interval [{ends.low:.4f}, {ends.high:.4f}] ({theirs})")

z = RNG.dirichlet(np.ones(3), 40_000)
for ax, method in progress(zip(panels(1, 2), ("vertex", "edge"), strict=True), "Figure 1: regions"):
    rejected = jweib.shape_test(z, 1.0, method=method).pvalue <= 0.1
    ax.scatter(z[:, 1] + z[:, 2] / 2, z[:, 2] * 0.866, c=np.where(rejected, "C2", "0.9"), s=1)
    ax.set(title=f"{method}: rejected at level 0.1", aspect="equal")
    ax.axis("off")
save("zhao-figure-1")


def power_curves(ax: object, n: int, methods: tuple[str, ...], replicates: int) -> None:
    """The true shape is 0.5, and each curve runs over the shape tested."""
    tested = np.append(0.01, np.linspace(0.1, 2.5, 25))
    data = padded(RNG.weibull(0.5, (replicates, 100)), n)
    rates = {
        method: np.mean(
            jweib.shape_test(data, tested[:, None], method=method).pvalue <= 0.1, axis=1
        )
        for method in methods
    }
    jweib.plot.power(tested, rates, ax=ax, alpha=0.1, xlabel=f"Shape tested (true 0.5, n = {n})")
    at = ", ".join(f"{method} {rate[8]:.3f}" for method, rate in rates.items())
    say(f"n={n}, testing 0.8: {at} (each +- {0.5 / np.sqrt(replicates):.3f} at most)")


axes = panels(2, 3)
axes[-1].axis("off")
for ax, n in progress(zip(axes, (10, 30, 40, 50, 100), strict=False), "Figure 2: power"):
    power_curves(ax, n, ("vertex", "edge"), 3000)
save("zhao-figure-2")
for ax in progress(panels(1, 1), "Figure 3: power beside the likelihood ratio and the exact test"):
    power_curves(ax, 50, ("vertex", "edge", "likelihood", "exact"), 1000)
save("zhao-figure-3")
