"""Bounds when the shape is known, so that only the offset is estimated."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jweib.estimation._mle import Estimate
from jweib.inference._options import BoundsMethod
from jweib.inference.bounds._quantities import Request, Target, comparable
from jweib.model._likelihood import Placed, exposure, log_likelihood
from jweib.model._ordering import is_type_two
from jweib.model._rows import Rows
from jweib.numerics._gamma import log_gamma_quantile
from jweib.numerics._implicit import implicit_root
from jweib.numerics._roots import solve
from jweib.numerics._tolerances import HALF_THE_DIGITS
from jweib.runtime._choice import Choice
from jweib.runtime._stages import each, stage
from jweib.runtime._tiling import solver


@stage
def _chi_square_bound(rows: Rows, fit: Estimate, of: Choice, request: Request) -> Array:
    """At a known shape the total cumulative hazard is gamma distributed.

    When the test was stopped by time, the lower bound counts one more failure. That is the usual
    conservative rule, and with no failures it is the Weibayes bound.
    """
    placed, target = fit.place(rows), Target.under(fit, of, request.at)
    log_total = jnp.log(jnp.sum(placed.weight * exposure(placed, fit.shape, 0 * fit.shape)))
    failures = placed.failures + jnp.where(is_type_two(rows) | (request.upper != 0), 0, 1)
    offset = log_total - log_gamma_quantile(jnp.where(failures > 0, failures, 1), 1 - request.p)
    return jnp.where(
        failures > 0, target.coordinate(jnp.stack([jnp.log(fit.shape), offset])), jnp.inf
    )


def _offset_excess(offset: Array, placed: Placed, shape: Array, best: Array, z: Array) -> Array:
    drop = log_likelihood(placed, shape, best) - log_likelihood(placed, shape, offset)
    return jnp.sign(offset - best) * jnp.sqrt(2 * jnp.maximum(drop, 0)) - z


@solver
def _solve_offset(start: Array, placed: Placed, shape: Array, best: Array, z: Array) -> Array:
    excess = partial(_offset_excess, placed=placed, shape=shape, best=best, z=z)
    return solve(excess, start, tolerance=HALF_THE_DIGITS(z))


@stage
def _offset_bound(rows: Rows, fit: Estimate, of: Choice, request: Request, *, wald: bool) -> Array:
    """The likelihood or Wald bound when only the offset is unknown."""
    placed, z, target = comparable(fit.place(rows)), request.z, Target.under(fit, of, request.at)
    information = -jax.hessian(partial(log_likelihood, placed, fit.shape))(fit.offset)
    offset = fit.offset + z / jnp.sqrt(information)
    if not wald:
        args = placed, fit.shape, fit.offset, jnp.where(z == 0, 1, z)  # at 0 there is no slope
        found = implicit_root(_offset_excess, _solve_offset(offset + (z == 0), *args), None, *args)
        offset = jnp.where(z == 0, offset, found)
    return target.coordinate(jnp.stack([jnp.log(fit.shape), offset]))


def known_shape_bounds(
    rows: Rows, fit: Estimate, of: Choice, requests: Request, method: BoundsMethod
) -> Array:
    if method == "exact":
        return each(_chi_square_bound, rows, fit, of, over=requests)
    return each(_offset_bound, rows, fit, of, over=requests, wald=method == "wald")
