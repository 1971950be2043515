"""The age at which to replace a part, and how each observed life moves that decision."""

from pathlib import Path

import jax
import numpy as np

import jweib

jax.config.update("jax_enable_x64", True)
times = jweib.read(Path(__file__).parent / "data" / "springs.csv").time


def best_age(times: jax.Array) -> tuple[jax.Array, jweib.ReplacementResult]:
    best = jweib.replacement_age(jweib.fit(times), planned_cost=1, failure_cost=10)
    return best.age, best


slopes, best = jax.jit(jax.grad(best_age, has_aux=True))(times)
print(f"Replace at {best.age:.1f} kilocycles, which saves {best.saving:.0%}\n")
print("life   change of the best age per kilocycle more")
for row in np.argsort(times):
    print(f"{times[row]:4.0f}   {slopes[row]:+.3f}")
