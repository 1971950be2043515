"""Standard errors from the curvature of any log-likelihood at its maximum."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jweib.numerics._linear import dot, eigh, solve_linear
from jweib.numerics._newton import ascent_step
from jweib.numerics._tolerances import HALF_THE_DIGITS


def root_of_variance(variance: Array) -> Array:
    """Its derivative is 0, and not NaN, for a quantity that is known."""
    return jnp.where(variance <= 0, 0, jnp.sqrt(jnp.where(variance <= 0, 1, variance)))


def standard_error(
    loglik: Callable[[Array], Array], quantity: Callable[[Array], Array], point: Array
) -> Array:
    """The delta method's standard error of `quantity`, from the observed information."""
    gradient = jax.grad(quantity)(point)
    solved, definite = ascent_step(-jax.hessian(loglik)(point), gradient)
    return jnp.where(definite, root_of_variance(dot(gradient, solved)), jnp.nan)


def standard_errors(information: Array) -> Array:
    """Of every parameter, without a factorisation; infinite unless the matrix is definite."""
    identity = jnp.eye(len(information), dtype=information.dtype)
    inverse, definite = jax.vmap(ascent_step, in_axes=(None, 0))(information, identity)
    return jnp.where(definite, root_of_variance(jnp.diagonal(inverse)), jnp.inf)


def standard_axes(information: Array) -> tuple[Array, Array]:
    """Columns along which a step of 1 is one standard error; and whether every one is finite.

    Both are constants to differentiation.
    """
    diagonal = jax.lax.stop_gradient(jnp.diagonal(information))
    unit = jax.lax.rsqrt(jnp.where(diagonal > 0, diagonal, 1))
    values, vectors = eigh(unit[:, None] * information * unit)
    firm = (values[0] > HALF_THE_DIGITS(values)) & jnp.isfinite(information).all()
    return unit[:, None] * vectors * jax.lax.rsqrt(jnp.where(firm, values, 1)), firm


def covariance(information: Array) -> Array:
    """The inverse, or infinite throughout if some direction has no curvature to speak of."""
    axes, firm = standard_axes(information)
    identity = jnp.eye(len(axes), dtype=axes.dtype)
    axes = jnp.where(firm, axes, identity)
    standard = jnp.where(firm, dot(axes.T, information, axes), identity)
    return jnp.where(firm, dot(axes, solve_linear(standard, axes.T)), jnp.inf)
