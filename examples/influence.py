"""Which fans decide the lower bound on the B10 life? One gradient answers for every row."""

from pathlib import Path

import jax
import numpy as np

import jweib

jax.config.update("jax_enable_x64", True)
fans = jweib.read(Path(__file__).parent / "data" / "fans.csv")


@jax.jit
@jax.value_and_grad
def lower_bound(count: jax.Array) -> jax.Array:
    data = jweib.LifeData(fans.time, fans.event, count)
    return jweib.interval(data, "quantile", at=0.1, method="likelihood", alternative="greater").low


bound, influence = map(np.asarray, lower_bound(fans.count))
print(f"95% lower bound on B10: {bound:.0f} hours\n")
print("hours   status     per unit   refitted with one more")
for row in np.argsort(-np.abs(influence))[:8]:
    refitted = lower_bound(fans.count + (np.arange(len(influence)) == row))[0] - bound
    status = "failed" if fans.event[row] else "suspended"
    print(f"{fans.time[row]:5.0f}   {status:9}  {influence[row]:+8.1f}   {refitted:+8.1f}")
