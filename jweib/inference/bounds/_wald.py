"""Wald bounds, from the curvature of the likelihood at its maximum."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from jweib.estimation._mle import Estimate
from jweib.inference.bounds._quantities import Target, line_of, loglik_at
from jweib.model._rows import Rows
from jweib.numerics._newton import ascent_step


def standard_error(
    loglik: Callable[[Array], Array], quantity: Callable[[Array], Array], point: Array
) -> Array:
    """The delta method's standard error of `quantity`, from the observed information."""
    gradient = jax.grad(quantity)(point)
    solved, definite = ascent_step(-jax.hessian(loglik)(point), gradient)
    variance = gradient @ solved
    return jnp.where(
        definite, jnp.sqrt(jnp.where(variance > 0, variance, 1)) * (variance > 0), jnp.nan
    )


def wald_bound(rows: Rows, fit: Estimate, target: Target, p: Array) -> Array:
    line = line_of(fit)
    spread = standard_error(partial(loglik_at, fit.place(rows)), target.coordinate, line)
    return target.coordinate(line) + ndtri(p) * spread
