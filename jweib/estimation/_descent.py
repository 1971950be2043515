"""Descending a loss with an optax optimizer, until it is level or gains no more."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jweib.numerics._loops import while_loop
from jweib.numerics._promotion import promoting
from jweib.numerics._roots import choose
from jweib.numerics._tolerances import Tolerance, epsilon
from jweib.runtime._closures import freeze
from jweib.runtime._errors import DataError

_PATIENCE = 500  # steps without a better loss; a line search needs far fewer to show a stall

_LINE_SEARCH_PATIENCE = 20

FLAT_GRADIENT = Tolerance(
    0.65
)  # a gradient, or a promised gain, that one Newton step takes to rounding


class Stepper:
    """Stands for all optimizers that take the same steps, so that they share a compilation."""

    optimizer: Any = None
    """The latest of them; None is L-BFGS."""


@lru_cache(maxsize=64)
def _method(_program: object) -> Stepper:
    return Stepper()


def stepper_of(optimizer: Any, params: Any) -> Stepper:
    """`params` may be abstract."""
    if optimizer is None:
        return _method(None)
    if not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise DataError(
            f"optimizer must be an optax optimizer such as optax.adam(0.01), not {optimizer!r}"
        )
    import optax

    def loss(params: Any) -> Array:
        return jnp.sin(ravel_pytree(params)[0]).sum()

    def steps(params: Any) -> Any:
        value, gradient = jax.value_and_grad(loss)(params)
        extras = {"value": value, "grad": gradient, "value_fn": loss}
        update = optax.with_extra_args_support(optimizer).update
        # Under `jit`, so that the state is not known and a schedule shows in the program.
        state = optimizer.init(params)
        return jax.jit(lambda state: update(gradient, state, params, **extras))(state)

    method = _method(freeze(promoting(steps), params)[0])
    method.optimizer = optimizer
    return method


class _Descent(NamedTuple):
    params: Any
    state: Any
    best: Any
    least: Array
    slope: Array
    """The gradient norm at `best`."""
    idle: Array
    steps: Array


def descend(
    loss: Callable[[Any], Array], params: Any, method: Stepper, max_steps: int, skip: Array
) -> _Descent:
    import optax

    patience = _LINE_SEARCH_PATIENCE if method.optimizer is None else _PATIENCE
    optimizer = optax.with_extra_args_support(method.optimizer or optax.lbfgs())
    endless = jnp.full((), jnp.inf, ravel_pytree(params)[0].dtype)
    eps = epsilon(endless)

    def advance(s: _Descent) -> _Descent:
        value, gradient = jax.value_and_grad(loss)(s.params)
        sizes = jnp.maximum(jnp.abs(ravel_pytree(s.params)[0]), 1)
        slope = jnp.max(jnp.abs(ravel_pytree(gradient)[0]) * sizes)
        # Once the loss is level to rounding, the smaller gradient decides.
        noise = 8 * eps * (1 + jnp.abs(value))
        better = (value < s.least - noise) | ((value <= s.least + noise) & (slope < s.slope))
        updates, state = optimizer.update(
            gradient, s.state, s.params, value=value, grad=gradient, value_fn=loss
        )
        state = jax.tree.map(lambda new, old: jnp.asarray(new, old.dtype), state, s.state)
        best, least, slope = choose(better, (s.params, value, slope), (s.best, s.least, s.slope))
        idle = jnp.where(better, 0, jnp.where(jnp.isnan(value), patience, s.idle + 1))
        return _Descent(
            optax.apply_updates(s.params, updates), state, best, least, slope, idle, s.steps + 1
        )

    def going(s: _Descent) -> Array:
        return (
            (s.slope > FLAT_GRADIENT(endless))
            & (s.idle < patience)
            & (s.steps <= max_steps)
            & ~skip
        )

    state, zero = jax.tree.map(jnp.asarray, optimizer.init(params)), jnp.int32(0)
    return while_loop(going, advance, _Descent(params, state, params, endless, endless, zero, zero))
