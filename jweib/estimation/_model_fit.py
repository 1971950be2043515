"""Maximum likelihood for any JAX function from parameters to laws."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

import jweib
from jweib.estimation._descent import FLAT_GRADIENT, Stepper, descend
from jweib.estimation._likelihood_equations import existence_fault
from jweib.model._law import Law
from jweib.model._likelihood import distribution_loglik
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import data_fault
from jweib.numerics._implicit import implicit_root, with_derivatives_of
from jweib.numerics._information import covariance
from jweib.numerics._linear import dot, eigh
from jweib.numerics._tolerances import HALF_THE_DIGITS, Tolerance
from jweib.runtime._closures import Frozen
from jweib.runtime._precision import Verbatim

_DENSE_LIMIT = 500  # parameters up to which the Hessian takes part in the verdict
_COVARIANCE_LIMIT = 100  # parameters up to which every result holds their covariance
_LEVEL_UNPOLISHED = Tolerance(0.4)  # what a line search on a rounded loss can reach by itself
_SADDLE = Tolerance(0.3)  # less negative curvature is a flat direction, seen from near the minimum
_DRIFT = Tolerance(0.25)  # a longer Newton step means a parameter on its way to infinity
_RIDGE = Tolerance(0.8)  # above the Hessian's rounding, and far below any curvature that counts


def _verdict(loss: Callable[[Array], Array], x: Array, slope: Array) -> tuple[Array, Array, Array]:
    """The polished point, whether it is a minimum, and the size of the loss's curvature along x.

    A small gradient alone also passes a saddle, or a parameter drifting off to infinity; the
    Newton step exposes both. Directions that the model does not identify are left out of it.
    """
    if len(x) > _DENSE_LIMIT:
        return x, slope <= _LEVEL_UNPOLISHED(x), jnp.ones_like(x)
    hessian = jnp.nan_to_num(jax.hessian(loss)(x))
    curvature = jnp.where(jnp.diagonal(hessian) != 0, jnp.abs(jnp.diagonal(hessian)), 1)
    unit = lax.rsqrt(curvature)
    values, vectors = eigh(unit[:, None] * hessian * unit)
    gradient = dot(vectors.T, unit * jax.grad(loss)(x))
    firm = values > HALF_THE_DIGITS(x)
    newton = jnp.where(firm, gradient / jnp.where(firm, values, 1), 0)
    step = unit * dot(vectors, newton)
    converged = (
        (dot(gradient, newton + gradient) <= FLAT_GRADIENT(x))
        & (values[0] > -_SADDLE(x))
        & jnp.all(jnp.abs(step) <= _DRIFT(x) * (1 + jnp.abs(x)))
    )
    return jnp.where(converged, x - step, x), converged, curvature


def _row_laws(model: Frozen, tracers: list[Any], params: Any, rows: Rows) -> Law:
    """The model's law for each row; padding beyond its output repeats the last."""

    def spread(value: Array) -> Array:
        value = jnp.atleast_1d(value).astype(rows.time.dtype)
        return jnp.pad(value, (0, len(rows.time) - len(value)), mode="edge")

    params = jax.tree.map(lambda x: x.astype(rows.time.dtype), params)  # a line search may widen
    return jax.tree.map(spread, model(tracers, params))


def model_loglik(model: Frozen, tracers: list[Any], params: Any, rows: Rows) -> Array:
    """Minus infinity where the model gives no law."""
    value, fault = distribution_loglik(rows, _row_laws(model, tracers, params, rows))
    return jnp.where((fault == 0) & jnp.isfinite(value), value, -jnp.inf)


class _Outcome(NamedTuple):
    params: Any
    loglik: Array
    gradient_norm: Array
    steps: Array
    converged: Array


def model_fit(
    rows: Rows, start: Any, closure: Verbatim, *, model: Frozen, method: Stepper, max_steps: int
) -> tuple[tuple[_Outcome, Law, Array | None], Array]:
    """The outcome, each row's law, and the covariance of the flat `params`."""
    unravel = ravel_pytree(start)[1]
    failures = lax.stop_gradient(rows.failure_weight.sum())

    def loss(params: Any, rows: Rows, tracers: list[Any], failures: Array) -> Array:
        return -model_loglik(model, tracers, params, rows) / failures

    def stationary(x: Array, ridge: Array, *given: Any) -> Array:
        # The ridge is zero in value; it only keeps unidentified directions out of derivatives.
        return jax.grad(lambda x: loss(unravel(x), *given))(x) + ridge * (x - lax.stop_gradient(x))

    given = rows, closure.value, failures
    start, fixed = lax.stop_gradient((start, given))
    opening = ravel_pytree(jax.value_and_grad(loss)(start, *fixed))[0]
    fault = first_fault(
        data_fault(rows, None),
        existence_fault(rows, slope_known=True),
        (~jnp.isfinite(opening).all(), Fault.BAD_START),
    )
    end = descend(lambda params: loss(params, *fixed), start, method, max_steps, fault != 0)
    x, converged, curvature = _verdict(
        lambda x: loss(unravel(x), *fixed), ravel_pytree(end.best)[0], end.slope
    )
    moving = jax.tree.map(partial(_moving_if, converged), given)
    x = implicit_root(stationary, x, None, _RIDGE(x) * curvature, *moving)
    law = _row_laws(model, closure.value, unravel(x), rows)
    loglik = distribution_loglik(rows, law)[0]
    steps = jnp.maximum(end.steps - 1, 0)
    outcome = _Outcome(unravel(x), loglik, end.slope, steps, converged & (fault == 0))
    cov = None
    if len(x) <= _COVARIANCE_LIMIT:
        information = failures * jax.hessian(lambda x: loss(unravel(x), *moving))(x)
        cov = jnp.where(converged, covariance(information), jnp.inf)
    return (outcome, law, cov), fault


def _moving_if(condition: Array, leaf: Array) -> Array:
    """`leaf`, cut off from differentiation unless `condition`."""
    if not jnp.issubdtype(leaf.dtype, jnp.floating):
        return leaf
    return with_derivatives_of(lambda x, c: jnp.where(c, x, 0), leaf, leaf, condition)


def __getattr__(name: str) -> Any:
    if name == "ModelFitResult":  # where older pickles look for it
        return jweib.ModelFitResult
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
