"""Design an accelerated test by gradient: how cool to run it, and how many units to put there.

The aim is the narrowest bounds on B10 at the use temperature. A cooler oven needs less
extrapolation, but gives fewer failures before the test must end.
"""

import jax
import jax.numpy as jnp
import optax

import jweib

jax.config.update("jax_enable_x64", True)
USE, HOTTEST, UNITS, HOURS = 50.0, 120.0, 300, 4400.0
GUESS = jnp.array([jnp.log(1.7), jnp.log(260_000.0), 0.73])  # log shape, log scale in use, eV


def law(params: jax.Array, celsius: jax.Array) -> jweib.Weibull:
    stress = 11604.5 * (1 / (celsius + 273.15) - 1 / (USE + 273.15))
    return jweib.Weibull(jnp.exp(params[0]), jnp.exp(params[1] + params[2] * stress))


def plan(x: jax.Array) -> tuple[jax.Array, jax.Array]:
    place, share = jax.nn.sigmoid(x)
    return jnp.array([USE + place * (HOTTEST - USE), HOTTEST]), UNITS * jnp.array(
        [share, 1 - share]
    )


def log_spread(x: jax.Array) -> jax.Array:
    """The log of the standard error of log B10."""
    ovens, units = plan(x)
    information = jweib.expected_information(
        lambda p: law(p, ovens), GUESS, stop_time=HOURS, count=units
    )
    slope = jax.grad(lambda p: jnp.log(law(p, jnp.array(USE)).quantile(0.1)))(GUESS)
    return jnp.log(slope @ jnp.linalg.solve(information, slope)) / 2


optimizer = optax.adam(0.05)


@jax.jit
def step(x: jax.Array, state: optax.OptState) -> tuple[jax.Array, optax.OptState, jax.Array]:
    value, gradient = jax.value_and_grad(log_spread)(x)
    updates, state = optimizer.update(gradient, state)
    return optax.apply_updates(x, updates), state, jnp.exp(value)


x = jnp.array([1.5, 0.0])
state = optimizer.init(x)
for number in range(301):
    (ovens, units), (x, state, spread) = plan(x), step(x, state)
    if number in (0, 300):
        print(
            f"{'Best' if number else 'First'} plan: {units[0]:.0f} units at {ovens[0]:.0f} C and"
            f" {units[1]:.0f} at {ovens[1]:.0f} C;"
            f" B10 within a factor of {jnp.exp(1.96 * spread):.2f}"
        )
