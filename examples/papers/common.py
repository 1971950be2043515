"""What the paper scripts share: data, printed tables, Monte Carlo errors and figures."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jax
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from tqdm import tqdm

import jweib

HERE = Path(__file__).parent
RNG = np.random.default_rng(0)


def sample(name: str) -> np.ndarray:
    return jweib.read(HERE.parent / "data" / f"{name}.csv").time


def printed(name: str) -> list[dict[str, str]]:
    """A table as printed in our copy of its paper."""
    with open(HERE / "printed" / f"{name}.csv") as file:
        return list(csv.DictReader(file))


def progress(steps: Iterable[Any], title: str) -> Iterable[Any]:
    """Print a title, and show a bar on standard error while the steps run."""
    print(f"\n{title}", flush=True)
    return tqdm(list(steps), desc=title.partition(":")[0], leave=False)


say = tqdm.write


def padded(x: np.ndarray | jax.Array, n: int | jax.Array) -> jweib.LifeData:
    """The first n of each sample. The array keeps its length, so a study can go `over` n."""
    return jweib.LifeData(x, count=np.arange(x.shape[-1]) < n)


def levels_of(table: list[dict[str, str]], *names: str) -> dict[str, list[float]]:
    """The values in some columns of a printed table, as the grid of a study."""
    return {name: sorted({float(row[name]) for row in table}) for name in names}


def cell(frame: pd.DataFrame, row: dict[str, str]) -> pd.Series:
    """The line of a study's frame that answers a printed row."""
    return frame.loc[tuple(float(row[name]) for name in frame.index.names)]


def estimate(line: pd.Series, name: str = "") -> str:
    """A rate of `power`, or a named mean of `simulate`, with its standard error."""
    value, error = line[[f"mean.{name}", f"stderr.{name}"] if name else ["rate", "stderr"]]
    return f"{value:.4f} +- {error:.4f}"


def mean(values: np.ndarray) -> str:
    """A Monte Carlo mean with its standard error."""
    values = values[~np.isnan(values)]
    return f"{values.mean():.4f} +- {values.std() / np.sqrt(values.size):.4f}"


def quantile(values: np.ndarray, p: float) -> str:
    """A Monte Carlo quantile with its standard error."""
    step = np.sqrt(p * (1 - p) / values.size)
    low, middle, high = np.quantile(values, [p - step, p, p + step])
    return f"{middle:.3f} +- {(high - low) / 2:.3f}"


def panels(rows: int, columns: int) -> np.ndarray:
    size = 4.4 * columns, 3.5 * rows
    return plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)[1].ravel()


def save(name: str) -> None:
    path = Path("figures") / f"{name}.png"
    path.parent.mkdir(exist_ok=True)
    plt.savefig(path, dpi=110)
    plt.close()
    say(f"wrote {path}")
