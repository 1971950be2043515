"""Exact bounds and tests: Lawless's conditional method.

Each `*_bound` function gives the coordinate that the true one lies below with probability p.
"""

from functools import partial

import jax.numpy as jnp
from jax import Array
from jax.nn import logsumexp, softmax
from jax.scipy.special import ndtri

from jweib.estimation._conditional import Configuration, capped_exp, configuration
from jweib.estimation._mle import Estimate
from jweib.inference.bounds._quantities import Target
from jweib.model._rows import Rows
from jweib.numerics._elementary import epsilon
from jweib.numerics._gamma import gamma_cdf, log_odds
from jweib.numerics._implicit import implicit_root
from jweib.numerics._quadrature import half_line
from jweib.numerics._roots import solve
from jweib.runtime._tiling import solver

_TAIL_NODES = 64
_NODES = 512  # enough for the steep gamma factor of a quantile as far out as one in a million


def _log_tail(given: Configuration, s: Array, direction: Array | float) -> Array:
    """The log of the density's integral from s outwards."""
    points, log_weight = half_line(_TAIL_NODES, s.dtype)
    # Further out the density falls faster, so the rule is drawn in.
    reach = given.width / (1 + jnp.minimum(jnp.abs(s), 1) / given.width / 4)
    return logsumexp(given.log_density(s + direction * reach * points) + log_weight) + jnp.log(
        reach
    )


def _log_mass(given: Configuration) -> Array:
    centre = -(given.width**2)
    return jnp.logaddexp(_log_tail(given, centre, -1.0), _log_tail(given, centre, 1.0))


def _shape_log_odds(s: Array, given: Configuration, log_mass: Array) -> Array:
    """The log odds that log(shape / shape_hat) lies below s, accurate in both tails."""
    direction = jnp.where(s < -(given.width**2), -1, 1).astype(s.dtype)
    log_tail = _log_tail(given, s, direction) - log_mass
    return direction * (jnp.log1p(-jnp.exp(log_tail)) - log_tail)


def exact_shape_log_odds(rows: Rows, fit: Estimate, shape: Array) -> Array:
    given = configuration(rows, fit)
    return _shape_log_odds(jnp.log(shape / fit.shape), given, _log_mass(given))


def _shape_excess(s: Array, given: Configuration, log_mass: Array, p: Array) -> Array:
    return _shape_log_odds(s, given, log_mass) - log_odds(p)


@solver
def _solve_shape(given: Configuration, log_mass: Array, p: Array) -> Array:
    def excess(x: Array) -> Array:
        return _shape_excess(x * given.width, given, log_mass, p)

    return given.width * solve(excess, ndtri(p) - given.width, tolerance=epsilon(p) ** 0.45)


def _hazard_excess(
    unknown: Array, known: Array, nodes: tuple[Array, ...], p: Array, *, time_unknown: bool
) -> Array:
    """With u the fitted and w the true log cumulative hazard at a time, compare P(w' <= w) to p."""
    u, w = (unknown, known) if time_unknown else (known, unknown)
    failures, z, log_hazard, top, mass = nodes
    below = jnp.sum(mass * gamma_cdf(failures, w + (top - u) * z + log_hazard))
    excess = log_odds(jnp.minimum(below, 1)) - log_odds(p)
    return -excess if time_unknown else excess


@solver
def _solve_hazard(
    known: Array, nodes: tuple[Array, ...], p: Array, spread: Array, *, time_unknown: bool
) -> Array:
    def unknown(x: Array) -> Array:  # with few failures, the tails are heavy
        return known + 3 * spread * jnp.sinh(x / 3)

    def excess(x: Array) -> Array:
        return _hazard_excess(unknown(x), known, nodes, p, time_unknown=time_unknown)

    start = -ndtri(p) if time_unknown else ndtri(p)
    return unknown(solve(excess, start, tolerance=epsilon(p) ** 0.45))


def exact_bound(rows: Rows, fit: Estimate, target: Target, p: Array) -> Array:
    given = configuration(rows, fit)
    if target.of == "shape":
        args = given, _log_mass(given), p
        return jnp.log(fit.shape) + implicit_root(_shape_excess, _solve_shape(*args), None, *args)
    s, log_weight = given.nodes(_NODES)
    z = capped_exp(s)
    log_hazard = given.log_mean_hazard(z)
    mass = softmax(given.log_density(s, log_hazard) + log_weight)
    nodes = given.failures, z, log_hazard, given.top, mass
    time_unknown = target.of != "reliability"
    if time_unknown:
        known = target.log_cumhazard(fit.shape)
    else:
        known = fit.shape * target.frame.axis(target.at)[0] - fit.offset
    spread = given.width * jnp.hypot(1.3, known - given.top - given.failure_mean - 1)
    # A later time, or a lower hazard, lies further up the coordinate.
    found = _solve_hazard(known, nodes, 1 - p, spread, time_unknown=time_unknown)
    excess = partial(_hazard_excess, time_unknown=time_unknown)
    found = implicit_root(excess, found, None, known, nodes, 1 - p)
    return (found + fit.offset) / fit.shape if time_unknown else -found
