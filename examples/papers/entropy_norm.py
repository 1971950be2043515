"""The entropy-norm paper: Tables 1 and 2, the areas, Figures 1 to 6, and the size of its rule."""

import warnings

import numpy as np
from common import RNG, mean, padded, panels, progress, sample, save, say

import jweib

AREAS = {  # printed, at alpha 0.1 and 0.05; the last pair repeats the helicopter's
    "entropy-simulation": {0.1: (0.9887, 0.9914), 0.05: (0.9876, 0.9901)},
    "helicopter": {0.1: (0.9336, 0.9475)},
    "ceramic": {0.1: (0.9534, 0.9601), 0.05: (0.9336, 0.9475)},
}
TABLES = {"scale": (30.1387, 30.41634), "shape": (2.5218, 2.54684), "loc": (9.8418, 9.60825)}

steps = zip(panels(3, 2).reshape(3, 2), AREAS.items(), strict=True)
for (left, right), (name, levels) in progress(steps, "Areas: ours (printed); no Monte Carlo error"):
    x = np.sort(sample(name))
    for alpha, (low, high) in levels.items():
        result = jweib.entropy_overlap(x, alpha=alpha)
        say(
            f"{name} alpha={alpha}: {result.area_low:.4f} ({low}), {result.area_high:.4f} ({high}),"
            f" rejected {result.reject} ({(low + high) / 2 <= 1 - alpha / 2})"
        )
    say(f"{name}: the calibrated entropy_test gives p = {jweib.entropy_test(x).pvalue:.3f}")
    result = jweib.entropy_overlap(x)
    jweib.plot.reliability(result.estimate, ax=left, times=np.linspace(x[0], x[-1]))
    left.plot(x, 1 - np.arange(1, len(x) + 1) / (len(x) + 1), "o", color="C1")
    left.set_title(f"{name}: fitted and empirical")
    jweib.plot.overlap(result, ax=right)
save("entropy-norm-figures-1-to-6")

warnings.simplefilter("ignore", jweib.JweibWarning)  # failed samples are left out of the means
for x in progress([sample("entropy-simulation")], "Tables 1 and 2: ours (printed)"):
    clean = jweib.entropy_overlap(x).estimate
    # The paper's own noise is not given, so Table 2 is set beside the spread over many draws.
    noisy = jweib.entropy_overlap(padded(np.resize(x, 13) + RNG.normal(0, 0.2, (128, 13)), 9))
    for name, (first, second) in TABLES.items():
        values = getattr(noisy.estimate, name)
        say(
            f"{name}: {getattr(clean, name):.4f} ({first}); with noise {mean(values)},"
            f" one draw +- {np.nanstd(values):.2f} ({second})"
        )
    say(f"areas with noise: {mean(noisy.area_low)}, {mean(noisy.area_high)} at alpha 0.1")

for rule in progress(
    [jweib.entropy_overlap], "How often the rule rejects true samples: nominal 0.1"
):
    sizes = jweib.power(
        rule,
        lambda key, n: padded(jweib.Weibull(2.5, 30.0, 10.0).sample(key, 13), n),
        over={"n": [9, 13]},
        replicates=128,
    )
    say(sizes.to_frame()[["rate", "stderr", "failed"]].round(4).to_string())
