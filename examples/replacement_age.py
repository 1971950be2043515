"""The age at which to replace a part, and how each observed life moves that decision."""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import jweib

jax.config.update("jax_enable_x64", True)
PLANNED, UNPLANNED = 1.0, 10.0  # the costs of a replacement
times = jweib.read(Path(__file__).parent / "data" / "springs.csv").time


def cost_rate(age: jax.Array, times: jax.Array) -> jax.Array:
    """The long-run cost per unit of time, under the law fitted to `times`."""
    dist, grid = jweib.fit(times).dist, age * jnp.linspace(0, 1, 201)
    return (PLANNED + (UNPLANNED - PLANNED) * dist.cdf(age)) / jnp.trapezoid(dist.sf(grid), grid)


slope = jax.grad(cost_rate)
newton_terms = jax.jit(jax.value_and_grad(slope, argnums=(0, 1)))
age = jnp.asarray(times.min())
for _ in range(8):
    value, (curvature, by_time) = newton_terms(age, times)
    age -= value / curvature

running_to_failure = UNPLANNED / jweib.fit(times).dist.mean()
print(f"Replace at {age:.1f} kilocycles, at a cost rate of {cost_rate(age, times):.5f}")
print(f"Running to failure costs {running_to_failure:.5f}\n")
print("life   change of the best age per kilocycle more")
for row in np.argsort(times):  # the slope stays zero at the optimum, which gives its derivative
    print(f"{times[row]:4.0f}   {-by_time[row] / curvature:+.3f}")
