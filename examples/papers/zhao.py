"""Zhao et al. (2015): Tables 1 to 3, the aircraft intervals, and Figures 1 to 3."""

import warnings

import numpy as np
from common import RNG, mean, padded, panels, printed, progress, sample, save, say

import jweib

warnings.simplefilter("ignore", jweib.JweibWarning)  # empty vertex intervals are counted below


def draw(shape: float, n: int, replicates: int) -> jweib.LifeData:
    return padded(RNG.weibull(shape, (replicates, 100)), n)


for row in progress(printed("zhao-table-1"), "Table 1: size, ours (printed)"):
    shape = float(row["shape"])
    p = jweib.shape_test(draw(shape, int(row["n"]), 10_000), shape, method=row["method"]).pvalue
    setting = "n={n:>2} {method:10} shape={shape} level={level:4}".format(**row)
    say(f"{setting} {mean(p <= float(row['level']))} ({row['size']})")

for row in progress(printed("zhao-table-2"), "Table 2: ours (printed); our MSE is the midpoint's"):
    shape, level = float(row["shape"]), 1 - float(row["level"])
    ends = jweib.interval(
        draw(shape, int(row["n"]), 2000), method=row["method"], confidence_level=level
    )
    say(
        "n={n:>3} shape={shape} {method:6} level={level:4}".format(**row)
        + f" length {mean(ends.high - ends.low)} ({row['length']})"
        + f" MSE {mean(((ends.low + ends.high) / 2 - shape) ** 2)} ({row['mse']})"
        + f" coverage {mean((ends.low <= shape) & (shape <= ends.high))} ({row['coverage']})"
        + f" empty {np.mean(ends.status != 0):.3f}"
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
    tested, data = np.append(0.01, np.linspace(0.1, 2.5, 25)), draw(0.5, n, replicates)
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
