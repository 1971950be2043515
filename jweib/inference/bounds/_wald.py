"""Wald bounds, from the curvature of the likelihood at its maximum."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jweib.estimation._mle import Estimate
from jweib.inference.bounds._quantities import Request, Target, line_of, loglik_at
from jweib.model._rows import Rows
from jweib.numerics._linear import dot
from jweib.numerics._newton import ascent_step
from jweib.runtime._choice import Choice
from jweib.runtime._stages import each, stage


def standard_error(
    loglik: Callable[[Array], Array], quantity: Callable[[Array], Array], point: Array
) -> Array:
    """The delta method's standard error of `quantity`, from the observed information."""
    gradient = jax.grad(quantity)(point)
    solved, definite = ascent_step(-jax.hessian(loglik)(point), gradient)
    variance = dot(gradient, solved)
    return jnp.where(
        definite, jnp.sqrt(jnp.where(variance > 0, variance, 1)) * (variance > 0), jnp.nan
    )


@stage
def _bound(rows: Rows, fit: Estimate, of: Choice, request: Request) -> Array:
    line, target = line_of(fit), Target.under(fit, of, request.at)
    spread = standard_error(partial(loglik_at, fit.place(rows)), target.coordinate, line)
    return target.coordinate(line) + request.z * spread


def wald_bounds(rows: Rows, fit: Estimate, of: Choice, requests: Request) -> Array:
    return each(_bound, rows, fit, of, over=requests)
