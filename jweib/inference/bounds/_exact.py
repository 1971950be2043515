"""Exact bounds and tests: Lawless's conditional method.

The shape has a density of its own. Given the shape, the total cumulative hazard is gamma
distributed, so a life or a reliability has a mixture of gamma distribution functions.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.nn import logsumexp, sigmoid, softmax

from jweib.estimation._conditional import Configuration, capped_exp, configuration
from jweib.estimation._mle import Estimate
from jweib.inference.bounds._quantities import Request, ShapeEvidence, Target
from jweib.model._rows import Rows
from jweib.numerics._gamma import gamma_cdf, log_odds
from jweib.numerics._implicit import implicit_root
from jweib.numerics._quadrature import half_line
from jweib.numerics._roots import solve
from jweib.numerics._tolerances import NOISY_NEWTON_STEP
from jweib.runtime._choice import Choice, either
from jweib.runtime._stages import each, stage
from jweib.runtime._tiling import solver

_TAIL_NODES = 64
_NODES = 512  # enough for the steep gamma factor of a quantile as far out as one in a million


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
    log_odds = _shape_log_odds(jnp.log(shape / fit.shape), given, log_mass)
    return ShapeEvidence(fit.shape / shape, sigmoid(log_odds), sigmoid(-log_odds))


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


class _Mixture(NamedTuple):
    """The conditional law of the shape, as masses at the nodes z."""

    z: Array
    mass: Array
    log_hazard: Array
    failures: Array
    top: Array
    failure_mean: Array
    width: Array


@stage
def _mixture(rows: Rows, fit: Estimate) -> _Mixture:
    given = configuration(rows, fit)
    s, log_weight = given.nodes(_NODES)
    z = capped_exp(s)
    log_hazard = given.log_mean_hazard(z)
    mass = softmax(given.log_density(s, log_hazard) + log_weight)
    return _Mixture(z, mass, log_hazard, given.failures, given.top, given.failure_mean, given.width)


def _hazard_excess(unknown: Array, known: Array, law: _Mixture, p: Array, of: Choice) -> Array:
    """With u the fitted and w the true log cumulative hazard at a time, compare P(w' <= w) to p."""
    of_time = of.is_("reliability")
    u, w = either(of_time, lambda: (known, unknown), lambda: (unknown, known))
    below = jnp.sum(law.mass * gamma_cdf(law.failures, w + (law.top - u) * law.z + law.log_hazard))
    excess = log_odds(jnp.minimum(below, 1)) - log_odds(p)
    return either(of_time, lambda: excess, lambda: -excess)


@solver
def _solve_hazard(known: Array, law: _Mixture, p: Array, of: Choice, start: Array) -> Array:
    spread = law.width * jnp.hypot(1.3, known - law.top - law.failure_mean - 1)

    def unknown(x: Array) -> Array:  # with few failures, the tails are heavy
        return known + 3 * spread * jnp.sinh(x / 3)

    def excess(x: Array) -> Array:
        return _hazard_excess(unknown(x), known, law, p, of)

    return unknown(solve(excess, start, tolerance=NOISY_NEWTON_STEP(p)))


@stage
def _hazard_bound(law: _Mixture, fit: Estimate, of: Choice, request: Request) -> Array:
    target, of_time = Target.under(fit, of, request.at), of.is_("reliability")
    known, start = either(
        of_time,
        lambda: (fit.shape * target.place - fit.offset, -request.z),
        lambda: (target.log_cumhazard(fit.shape), request.z),
    )
    args = known, law, 1 - request.p, of  # a later time, or a lower hazard, lies further up
    found = implicit_root(_hazard_excess, _solve_hazard(*args, start), None, *args)
    return either(of_time, lambda: -found, lambda: (found + fit.offset) / fit.shape)


def exact_shape_bounds(rows: Rows, fit: Estimate, _: Choice, requests: Request) -> Array:
    return each(_shape_bound, *_shape_law(rows, fit), fit, over=requests)


def exact_bounds(rows: Rows, fit: Estimate, of: Choice, requests: Request) -> Array:
    """For the scale, a quantile or a reliability."""
    return each(_hazard_bound, _mixture(rows, fit), fit, of, over=requests)
