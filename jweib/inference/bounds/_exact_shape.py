"""Exact bounds and tests of the shape, from its density under Lawless's conditional method."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.nn import logsumexp, sigmoid

from jweib.estimation._conditional import Configuration, configuration
from jweib.estimation._mle import Estimate
from jweib.inference.bounds._quantities import Request, ShapeEvidence
from jweib.model._rows import Rows
from jweib.numerics._implicit import implicit_root
from jweib.numerics._logs import log_odds
from jweib.numerics._quadrature import half_line
from jweib.numerics._roots import solve
from jweib.numerics._tolerances import NOISY_NEWTON_STEP
from jweib.runtime._choice import Choice
from jweib.runtime._stages import each, stage
from jweib.runtime._tiling import solver

_TAIL_NODES = 64


def _log_tail(given: Configuration, s: Array, direction: Array) -> Array:
    """The log of the density's integral from s outwards."""
    points, log_weight = half_line(_TAIL_NODES, s.dtype)
    # Further out the density falls faster, so the rule is drawn in.
    reach = given.width / (1 + jnp.minimum(jnp.abs(s), 1) / given.width / 4)
    return logsumexp(given.log_density(s + direction * reach * points) + log_weight) + jnp.log(
        reach
    )


@stage
def _shape_law(rows: Rows, fit: Estimate) -> tuple[Configuration, Array]:
    """The configuration, and the log of its density's integral."""
    given = configuration(rows, fit)
    directions = jnp.array([-1, 1], given.width.dtype)
    return given, jnp.logaddexp(*jax.vmap(partial(_log_tail, given, -(given.width**2)))(directions))


def _shape_log_odds(s: Array, given: Configuration, log_mass: Array) -> Array:
    """The log odds that log(shape / shape_hat) lies below s, accurate in both tails."""
    direction = jnp.where(s < -(given.width**2), -1, 1).astype(s.dtype)
    log_tail = _log_tail(given, s, direction) - log_mass
    return direction * (jnp.log1p(-jnp.exp(log_tail)) - log_tail)


@stage
def _test(given: Configuration, log_mass: Array, fit: Estimate, shape: Array) -> ShapeEvidence:
    below = _shape_log_odds(jnp.log(shape / fit.shape), given, log_mass)
    return ShapeEvidence(fit.shape / shape, sigmoid(below), sigmoid(-below))


def exact_shape_test(rows: Rows, fit: Estimate, shape: Array) -> ShapeEvidence:
    return _test(*_shape_law(rows, fit), fit, shape)


def _shape_excess(s: Array, given: Configuration, log_mass: Array, p: Array) -> Array:
    return _shape_log_odds(s, given, log_mass) - log_odds(p)


@solver
def _solve_shape(given: Configuration, log_mass: Array, p: Array, z: Array) -> Array:
    def excess(x: Array) -> Array:
        return _shape_excess(x * given.width, given, log_mass, p)

    return given.width * solve(excess, z - given.width, tolerance=NOISY_NEWTON_STEP(p))


@stage
def _shape_bound(given: Configuration, log_mass: Array, fit: Estimate, request: Request) -> Array:
    args = given, log_mass, request.p
    found = implicit_root(_shape_excess, _solve_shape(*args, request.z), None, *args)
    return jnp.log(fit.shape) + found


def exact_shape_bounds(rows: Rows, fit: Estimate, _: Choice, requests: Request) -> Array:
    return each(_shape_bound, *_shape_law(rows, fit), fit, over=requests)
