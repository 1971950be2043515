"""A small neural network that learns shape and scale as functions of load, from censored data."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import optax

import jweib

rng = np.random.default_rng(0)


def truth(load: np.ndarray) -> jweib.Weibull:
    return jweib.Weibull(2 + load, np.exp(-(load**2)))


def network(weights: dict[str, jax.Array], load: np.ndarray) -> jweib.Weibull:
    hidden = jnp.tanh(load[:, None] * weights["in"] + weights["bias"])
    log_shape, log_scale = (hidden @ weights["out"] + weights["level"]).T
    return jweib.Weibull(jnp.exp(log_shape), jnp.exp(log_scale))


load = rng.uniform(-1, 1, 3000)
life, end = truth(load).sample(1), rng.uniform(0, 2, load.size)
data = jweib.LifeData(np.minimum(life, end), event=life < end)
start = {
    "in": rng.normal(size=6),
    "bias": rng.normal(size=6),
    "out": np.zeros((6, 2)),
    "level": np.zeros(2),
}

with warnings.catch_warnings():  # a network is stopped early on purpose
    warnings.simplefilter("ignore", jweib.JweibWarning)
    fit = jweib.fit_model(
        lambda w: network(w, load), start, data, optimizer=optax.adam(0.02), max_steps=1000
    )

print(f"{data.failures:.0f} failures in {data.n:.0f} units; converged: {fit.converged}")
print(f"log-likelihood {fit.loglik:.1f}; of the true model {jweib.loglik(truth(load), data):.1f}\n")
print(" load   shape (true)   scale (true)")
grid = np.linspace(-0.8, 0.8, 5)
ours, true = network(fit.params, grid), truth(grid)
for i, x in enumerate(grid):
    print(
        f"{x:5.1f}   {ours.shape[i]:.2f} ({true.shape[i]:.2f})"
        f"    {ours.scale[i]:.2f} ({true.scale[i]:.2f})"
    )
