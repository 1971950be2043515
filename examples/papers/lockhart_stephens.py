"""Lockhart and Stephens (1994): Table 1, the examples, Figure 1, and the tabled test's size."""

import warnings
from functools import partial

import numpy as np
from common import padded, panels, printed, progress, sample, save, say
from scipy.optimize import brentq
from scipy.special import softmax

import jweib

NAMES = {"W2": "cvm", "U2": "watson", "A2": "ad"}
EXAMPLES = {  # loc, scale, shape, W2, U2, A2
    "springs": (99.02, 78.23, 2.38, 0.041, 0.040, 0.260),
    "aircraft-7910": (9.313, 93.50, 0.763, 0.099, 0.093, 0.54),
}

title = "Table 1: ours (printed), * where they differ by over 0.001; no Monte Carlo error"
for row in progress(printed("lockhart-stephens-table-1"), title):
    name, c = row.pop("statistic"), float(row.pop("c"))
    levels, theirs = np.array(list(row.items()), float).T
    ours = jweib.gof_critical_value(NAMES[name], 1 - levels, inverse_shape=c)
    cells = (
        f"{a:.4f} ({b:.3f}){' *'[int(abs(a - b) > 1e-3)]}"
        for a, b in zip(ours, theirs, strict=True)
    )
    say(f"{name} c={c:.2f}  {' '.join(cells)}")

for name, theirs in progress(EXAMPLES.items(), "Examples: ours (printed)"):
    fit = jweib.fit3(sample(name))
    say(f"{name}, case {'ABC'[fit.case]}")
    for parameter, value in zip(("loc", "scale", "shape"), theirs, strict=False):
        say(f"  {parameter} {getattr(fit, parameter):.5g} ({value})")
    for (label, statistic), value in zip(NAMES.items(), theirs[3:], strict=True):
        test = jweib.gof_test(sample(name), parameters=3, statistic=statistic, method="asymptotic")
        say(f"  {label} {test.statistic:.4f} ({value}), p = {test.pvalue:.3f}")


def equation_6(m: float, age: np.ndarray) -> float:
    return (m - 1) / m * np.mean(1 / age) - softmax(m * np.log(age)) @ (1 / age)


# The paper does not list its case C sample, so the third panel uses one of ours.
samples = {name: sample(name) for name in EXAMPLES}
samples["left-skewed"] = np.array([1, 5, 7, 8, 8.5, 9, 9.2, 9.5, 9.7, 10])
steps = zip(panels(1, 3), samples.items(), strict=True)
for ax, (name, x) in progress(steps, "Figure 1: the shapes that solve equations 5 and 6"):
    locs = x.min() - np.ptp(x) * np.geomspace(1e-4, 0.6, 60)
    ax.plot(locs, [jweib.fit(x, loc=loc).shape for loc in locs], label="m, equation 5")
    ax.plot(
        locs, [brentq(equation_6, 1, 500, (x - loc,)) for loc in locs], ":", label="m*, equation 6"
    )
    ax.set(title=f"{name}: case {'ABC'[jweib.fit3(x).case]}", xlabel="loc", ylabel="shape")
    ax.legend()
save("lockhart-stephens-figure-1")

warnings.simplefilter("ignore", jweib.JweibWarning)  # the few without an estimate are counted
for test in progress(
    [partial(jweib.gof_test, parameters=3, method="asymptotic")],
    "Size of the tabled A2 test: nominal 0.05; the failed have no estimate",
):
    sizes = jweib.power(
        test,
        lambda key, n, shape: padded(jweib.Weibull(shape).sample(key, 100), n),
        over={"n": [10, 100], "shape": [1, 2, 4]},
        replicates=20_000,
    )
    say(sizes.to_frame()[["rate", "stderr", "failed"]].round(4).to_string())
