"""A station of three stages: spend a budget on spares, and see which data the answer rests on.

Each kind of part is fitted to its own test. The gradient of the station's reliability passes back
through the system, the laws and the fits, to every observed life.
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax

import jweib
from jweib import LifeData, Mixture, System, Weibull

jax.config.update("jax_enable_x64", True)
MISSION, BUDGET, MOST = 1000.0, 19.0, 3
PRICES = {"pump": 4.0, "valve": 1.0, "drive": 3.0}
TRUE_LAWS = Weibull(2.5, 1900.0), Weibull(0.9, 4000.0), Weibull(1.4, 6000.0)
tests = [jweib.life_test(law, seed, 25, stop_time=3000.0) for seed, law in enumerate(TRUE_LAWS)]
times, events = np.stack([test.time for test in tests]), np.stack([test.event for test in tests])
costs = np.outer(list(PRICES.values()), np.arange(1, MOST + 1))


def reliability(chances: jax.Array, parts: Weibull) -> jax.Array:
    """Stage i has j + 1 parts in parallel with the chance [i, j], which makes the choice smooth."""
    stages = []
    for i in range(len(PRICES)):
        part = Weibull(parts.shape[i], parts.scale[i])
        designs = [System([part] * (j + 1), needed=1) for j in range(MOST)]
        stages.append(Mixture(designs, chances[i]))
    return System(stages).sf(MISSION)


fitted, optimizer = jweib.fit(LifeData(times, events)).dist, optax.adam(0.1)


def loss(logits: jax.Array) -> jax.Array:
    chances = jax.nn.softmax(logits)
    overspent = jnp.maximum(jnp.sum(chances * costs) - BUDGET, 0)
    return overspent**2 - jnp.log(reliability(chances, fitted))


@jax.jit
def step(logits: jax.Array, state: optax.OptState) -> tuple[jax.Array, optax.OptState]:
    updates, state = optimizer.update(jax.grad(loss)(logits), state)
    return optax.apply_updates(logits, updates), state


logits = jnp.zeros(costs.shape)
state = optimizer.init(logits)
for _ in range(2000):
    logits, state = step(logits, state)
chosen = np.eye(MOST)[np.argmax(logits, axis=1)]


def from_data(times: jax.Array) -> jax.Array:
    return reliability(chosen, jweib.fit(LifeData(times, events)).dist)


value, slopes = map(np.asarray, jax.jit(jax.value_and_grad(from_data))(times))
for name, row in zip(PRICES, chosen, strict=True):
    print(f"{row.argmax() + 1} x {name}")
designs = np.eye(MOST)[list(np.ndindex((MOST,) * len(PRICES))),]
affordable = designs[np.sum(designs * costs, axis=(1, 2)) <= BUDGET]
best = jax.vmap(reliability, in_axes=(0, None))(affordable, fitted).max()
verdict = "the best" if np.isclose(value, best) else "short of the best"
print(
    f"Cost {np.sum(chosen * costs):.0f}; reliability {value:.3f}, {verdict} of all {len(designs)}\n"
)
print("part    hours   change in reliability had it lived 10% longer")
effects = 0.1 * times * slopes
for index in np.argsort(-np.abs(effects), axis=None)[:5]:
    part, row = np.unravel_index(index, times.shape)
    print(f"{list(PRICES)[part]:6} {times[part, row]:6.0f}   {effects[part, row]:+.5f}")
