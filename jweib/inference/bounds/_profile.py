"""Bounds from the profile of any log-likelihood, with implicit derivatives.

A model gives its log-likelihood as a function of the coordinate to be bounded and of the other
parameters, the nuisance. The bound is where a statistic of the profile, unless given the signed
root of the deviance, reaches the normal quantile z.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jweib.numerics._implicit import implicit_root
from jweib.numerics._linear import dot
from jweib.numerics._newton import MAX_EVALUATIONS, ascent_step, maximize
from jweib.numerics._roots import choose, find_root, solve
from jweib.numerics._tolerances import HALF_THE_DIGITS, NOISY_NEWTON_STEP, Tolerance, epsilon
from jweib.runtime._tiling import solver

_ENDLESS = 1e6  # standard errors, beyond which a bound is infinite
_RUGGED_EVALUATIONS = 40
_JUMP = 50.0  # the slope of a statistic that should be near 1
FAR = 30.0
"""Standard errors, beyond which a profile that cannot be followed is taken to be endless."""
_MISSED_CONTOUR = Tolerance(0.25)  # in deviance: further off, the search closed on a jump


class Point(NamedTuple):
    coordinate: Array
    nuisance: Array
    """A scalar, or a vector of any length whose elements are of order one."""

    @property
    def vector(self) -> Array:
        return jnp.append(self.coordinate, self.nuisance)

    def like(self, vector: Array) -> "Point":
        return Point(vector[0], vector[1:].reshape(self.nuisance.shape))


class Profile(NamedTuple):
    loglik: Callable[[Point], Array]
    top: Point
    spread: Array
    """The standard error of the coordinate."""
    failures: Array
    statistic: Callable[[Point], Array] | None = None
    reach: Array | float = jnp.inf
    """How far from the top the coordinate may go before the likelihood is at its limit."""
    room: Array | float = jnp.inf
    """The same for the nuisance."""
    overflow: Array | float = jnp.inf
    """The infinity towards which a scalar nuisance makes the likelihood overflow."""
    rugged: bool = False
    """Whether a vector nuisance may lie on a plateau, or climb a spike for ever."""


def signed_root(drop: Array, side: Array) -> Array:
    """Of the deviance, twice the `drop` in the log-likelihood. At 0 its derivative is finite."""
    return jnp.where(drop <= 0, 0, jnp.sign(side) * jnp.sqrt(2 * jnp.where(drop <= 0, 1, drop)))


def _best_scalar(profile: Profile, coordinate: Array, start: Array) -> tuple[Array, Array, Array]:
    """The best nuisance, the one to start from next, and whether the search can be trusted."""
    first, room = profile.top.nuisance, profile.room

    def descent(shift: Array) -> Array:
        score = jax.grad(lambda x: profile.loglik(Point(coordinate, x)))(first + shift)
        tamed = jnp.arcsinh(-score / profile.failures)  # the score can grow exponentially
        return jnp.where(jnp.isnan(score) & ~jnp.isnan(coordinate), profile.overflow, tamed)

    shift = solve(descent, start - first, limit=room, tolerance=NOISY_NEWTON_STEP(first))
    best = first + jnp.clip(shift, -room, room)
    # From a nuisance that ran off, where the score is lost in rounding, start afresh.
    return best, jnp.where(jnp.isinf(shift), first, best), jnp.array(True)


def _best_vector(profile: Profile, coordinate: Array, start: Array) -> tuple[Array, Array, Array]:
    first = profile.top.nuisance
    if not first.size:
        return first, first, jnp.array(True)

    def height(shift: Array) -> Array:
        return profile.loglik(Point(coordinate, first + shift))

    warm, cold = jax.vmap(height)(jnp.stack([start - first, 0 * first]))
    best = maximize(
        height,
        jnp.where(warm >= cold, start - first, 0),
        inside=lambda shift: jnp.all(jnp.abs(shift) < profile.room),
        magnitude=profile.failures,
        enough=epsilon(first) * profile.rugged,
        evaluations=_RUGGED_EVALUATIONS if profile.rugged else MAX_EVALUATIONS,
    )
    # Along a ridge the steps never end, though nothing is left to gain.
    score = jax.grad(height)(best.x)
    level = dot(score, ascent_step(-best.hessian, score)[0]) < _MISSED_CONTOUR(first) ** 2
    return first + best.x, first + best.x, best.converged | level


class Crossing(NamedTuple):
    point: Point
    """Its coordinate is infinite if the statistic never gets to z, and NaN if the search failed."""
    furthest: Array
    """The nuisance at the last point found short of z."""
    beyond: Array
    """And at the last one past z, or NaN. If the profile jumps over z, these are its two sides."""


class _Trial(NamedTuple):
    x: Array
    nuisance: Array
    statistic: Array
    correction: Array
    trusted: Array
    start: Array
    furthest: Array
    beyond: Array

    def lost(self, z: Array) -> Array:
        """Whether the profile can be followed no further, though it has not reached z."""
        return ~self.trusted & ((self.statistic - z) * self.x < 0)


def crossing(profile: Profile, z: Array) -> Crossing:
    """The first point of the profile, going outwards, at which the statistic equals z."""
    (centre, first), spread = profile.top, profile.spread
    height, best = profile.loglik(profile.top), _best_vector if first.ndim else _best_scalar

    def excess(x: Array, last: _Trial) -> tuple[Array, Array, _Trial]:
        coordinate = centre + jnp.clip(x * spread, -profile.reach, profile.reach)
        nuisance, start, trusted = best(profile, coordinate, last.start)
        value, score = jax.value_and_grad(lambda c: profile.loglik(Point(c, nuisance)))(coordinate)
        statistic = root = signed_root(height - value, x)
        slope = -score * spread / root
        if profile.statistic is not None:  # what it adds to the root varies slowly: a secant serves
            statistic = profile.statistic(Point(coordinate, nuisance))
            secant = (statistic - root - last.correction) / (x - last.x)
            slope = jnp.where(root == 0, 1, slope) + jnp.where(jnp.isfinite(secant), secant, 0)
        if first.ndim:  # where the likelihood overflows, it is surely too low
            statistic = jnp.where(
                jnp.isnan(statistic) & jnp.isfinite(height), x * jnp.inf, statistic
            )
        furthest = jnp.where((statistic - z) * x < 0, nuisance, last.furthest)
        trial = _Trial(
            x,
            nuisance,
            statistic,
            statistic - root,
            trusted,
            jnp.where(trusted, start, furthest),
            furthest,
            jnp.where(trusted & ((statistic - z) * x > 0), nuisance, last.beyond),
        )
        return jnp.where(trial.lost(z), jnp.nan, statistic - z), slope, trial

    opening = _Trial(z, first, z, z * jnp.nan, jnp.array(True), first, first, first * jnp.nan)
    limit, jump = (FAR, _JUMP) if profile.rugged else (_ENDLESS, None)
    found = find_root(
        excess, z, tolerance=HALF_THE_DIGITS(z), limit=limit, steepest=jump, state=opening
    )
    last: _Trial = found.state
    noise = _MISSED_CONTOUR(z) + 16 * epsilon(z) * (jnp.abs(height) + profile.failures)
    gap = jnp.abs(last.statistic - z) * (jnp.abs(last.statistic) + jnp.abs(z))
    met = found.converged & (jnp.isinf(found.x) | (last.trusted & (gap <= noise)))
    otherwise = jnp.where(last.lost(z) & (jnp.abs(last.x) > FAR), last.x * jnp.inf, jnp.nan)
    coordinate = jnp.where(met, centre + found.x * spread, otherwise)
    return Crossing(Point(coordinate, last.nuisance), last.furthest, last.beyond)


Builder = Callable[..., Profile]


@solver
def _solve(args: Any, z: Array, *, build: Builder) -> Crossing:
    return crossing(build(*args), z)


def _conditions(build: Builder, vector: Array, args: Any, z: Array) -> Array:
    """The statistic is z, and the nuisance is the best."""
    profile = build(*args)
    value, score = jax.value_and_grad(lambda x: profile.loglik(profile.top.like(x)))(vector)
    if profile.statistic is None:
        return score.at[0].set(value - profile.loglik(profile.top) + z * z / 2)
    return score.at[0].set(profile.statistic(profile.top.like(vector)) - z)


def profile_bound(build: Builder, args: tuple[Any, ...], z: Array) -> Crossing:
    """The `crossing` of the profile `build(*args)`, differentiable in `args` and `z`."""
    found, profile = _solve(args, z, build=build), build(*args)
    # An endless bound has no derivative, and at the top the contour is a single point. A stand-in
    # keeps NaN out of the gradient of the other bound.
    at_top = jnp.logical_and(profile.statistic is None, z == 0)
    regular = jnp.isfinite(found.point.coordinate) & ~at_top
    stand_in = profile.top._replace(coordinate=profile.top.coordinate + profile.spread / 2)
    start = choose(regular, found.point, lax.stop_gradient(stand_in)).vector
    moving = profile.top.like(implicit_root(partial(_conditions, build), start, None, args, z))
    return found._replace(point=choose(regular, moving, choose(at_top, profile.top, found.point)))
