"""The first call of 18 ordinary functions on small samples, as in a new notebook.

It prints each call's seconds, and then one number from each answer, as JSON.
"""

import json
import os
import time
from pathlib import Path

import numpy as np

import jweib

os.environ.setdefault("MPLBACKEND", "Agg")
x = np.array([225, 171, 198, 189, 189, 135, 162, 135, 117, 162.0])
fans = jweib.read(Path(__file__).parents[1] / "examples/data/fans.csv")
CALLS = {
    "fit": lambda: jweib.fit(x).shape,
    "quantile": lambda: jweib.fit(x).dist.quantile(0.1),
    "sf": lambda: jweib.fit(x).dist.sf([100, 120])[0],
    "interval, shape": lambda: jweib.interval(x).low,
    "interval, B10": lambda: jweib.interval(x, "quantile", at=0.1).low,
    "fit3": lambda: jweib.fit3(x).loc,
    "gof_test": lambda: jweib.gof_test(x).statistic,
    "gof_test, three parameters": lambda: jweib.gof_test(x, parameters=3).statistic,
    "interval, three parameters": lambda: jweib.interval(x, "quantile", at=0.1, parameters=3).low,
    "censored fit": lambda: jweib.fit(fans).shape,
    "censored B10": lambda: jweib.interval(fans, "quantile", at=0.1).low,
    "censored reliability": lambda: jweib.interval(fans, "reliability", at=5000).low,
    "censored gof_test": lambda: jweib.gof_test(fans).statistic,
    "plot": lambda: jweib.plot.probability(fans).lines[0].get_ydata()[-1],
    "scale_test": lambda: jweib.scale_test(x, x * 1.3 + 3).ratio,
    "regress": lambda: jweib.regress(np.r_[x, x * 2], np.repeat([0.0, 1], 10)).shape,
    "entropy_test": lambda: jweib.entropy_test(x).statistic,
    "entropy_overlap": lambda: jweib.entropy_overlap(x).area_low,
}

if __name__ == "__main__":
    answers = []
    for name, call in CALLS.items():
        before = time.perf_counter()
        answers.append(float(call()))
        print(f"{name:28}{time.perf_counter() - before:6.2f} s", flush=True)
    print(json.dumps(answers))
