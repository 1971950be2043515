"""Bounds and tests from the profile likelihood."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr

from jweib.estimation._mle import Estimate, best_offset
from jweib.inference.bounds._quantities import (
    Request,
    ShapeEvidence,
    Target,
    comparable,
    line_of,
    loglik_at,
)
from jweib.inference.bounds._wald import standard_error
from jweib.model._likelihood import Placed, log_likelihood
from jweib.model._rows import Rows
from jweib.numerics._implicit import implicit_root
from jweib.numerics._roots import find_root, solve
from jweib.numerics._tolerances import HALF_THE_DIGITS, NOISY_NEWTON_STEP, Tolerance, epsilon
from jweib.runtime._choice import Choice
from jweib.runtime._stages import each, stage
from jweib.runtime._tiling import solver

_LOG_SLOPE_RANGE = 25.0  # further than this from the estimate, the likelihood is at its limit
_ENDLESS = 1e6  # standard errors, beyond which a bound is infinite
_MISSED_CONTOUR = Tolerance(0.25)  # in deviance: further off, the search closed on a jump


def crossing(placed: Placed, target: Target, line: Array, z: Array) -> Array:
    """The (coordinate, nuisance) at which the signed root of the deviance from `line` equals z."""
    placed = comparable(placed)
    top, centre, first = loglik_at(placed, line), target.coordinate(line), target.nuisance(line)
    spread = standard_error(partial(loglik_at, placed), target.coordinate, line)
    # The log slope is either the coordinate or the nuisance, and only its range is limited.
    of_shape = target.of.is_("shape")
    step_room = jnp.where(of_shape, _LOG_SLOPE_RANGE, jnp.inf)
    room = jnp.where(of_shape, jnp.inf, _LOG_SLOPE_RANGE)

    def loglik(coordinate: Array, nuisance: Array) -> Array:
        return log_likelihood(placed, *target.line(coordinate, nuisance))

    def excess(x: Array, state: tuple[Array, Array]) -> tuple[Array, Array, tuple[Array, Array]]:
        step = jnp.clip(x * spread, -step_room, step_room)

        def descent(shift: Array) -> Array:
            score = jax.grad(loglik, argnums=1)(centre + step, first + shift)
            # Hazards overflow when the slope is too steep, or the offset too low.
            overflowed = jnp.where(of_shape, -jnp.inf, jnp.inf)
            tamed = jnp.arcsinh(-score / placed.failures)  # the score can grow exponentially
            return jnp.where(jnp.isnan(score) & ~jnp.isnan(step), overflowed, tamed)

        shift = solve(descent, state[0] - first, limit=room, tolerance=NOISY_NEWTON_STEP(top))
        nuisance = first + jnp.clip(shift, -room, room)
        value, slope = jax.value_and_grad(loglik)(centre + step, nuisance)
        root = jnp.sign(x) * jnp.sqrt(2 * jnp.maximum(top - value, 0))
        # From a nuisance that ran off, where the score is lost in rounding, start afresh.
        return (
            root - z,
            -slope * spread / root,
            (jnp.where(jnp.isinf(shift), first, nuisance), root),
        )

    found = find_root(excess, z, tolerance=HALF_THE_DIGITS(top), limit=_ENDLESS, state=(first, z))
    nuisance, root = found.state
    noise = _MISSED_CONTOUR(top) + 16 * epsilon(top) * (jnp.abs(top) + placed.failures)
    met = found.converged & (jnp.isinf(found.x) | (jnp.abs(root**2 - z**2) <= noise))
    return jnp.stack([jnp.where(met, centre + found.x * spread, jnp.nan), nuisance])


@solver
def _solve_crossing(rows: Rows, target: Target, line: Array, z: Array) -> Array:
    return crossing(target.frame.place(rows), target, line, z)


def _contour(point: Array, rows: Rows, target: Target, line: Array, z: Array) -> Array:
    placed = target.frame.place(rows)
    value, score = jax.value_and_grad(lambda x: log_likelihood(placed, *target.line(*x)))(point)
    return jnp.stack([value - loglik_at(placed, line) + z * z / 2, score[1]])


@stage
def _bound(rows: Rows, fit: Estimate, of: Choice, request: Request) -> Array:
    line, z, target = line_of(fit), request.z, Target.under(fit, of, request.at)
    args = rows, target, line, z
    found = _solve_crossing(*args)
    # An endless bound has no derivative, and at z = 0 the contour is a single point. A stand-in
    # keeps NaN out of the gradient of the other bound.
    regular = ~jnp.isinf(found[0]) & (z != 0)
    stand_in = jnp.stack([target.coordinate(line) + 0.1, target.nuisance(line)])
    point = jnp.where(regular, found, jax.lax.stop_gradient(stand_in))
    bound = implicit_root(_contour, point, None, *args)[0]
    return jnp.where(regular, bound, jnp.where(z == 0, target.coordinate(line), found[0]))


def likelihood_bounds(rows: Rows, fit: Estimate, of: Choice, requests: Request) -> Array:
    return each(_bound, rows, fit, of, over=requests)


@stage
def likelihood_shape_test(rows: Rows, fit: Estimate, shape: Array) -> ShapeEvidence:
    """The statistic is twice the log of the likelihood ratio against `shape`."""
    placed = comparable(fit.place(rows))
    null = log_likelihood(placed, shape, best_offset(placed, shape))
    deviance = 2 * jnp.maximum(loglik_at(placed, line_of(fit)) - null, 0)
    root = jnp.sign(fit.shape - shape) * jnp.sqrt(jnp.where(deviance > 0, deviance, 1))
    root = jnp.where(deviance > 0, root, 0)
    return ShapeEvidence(deviance, ndtr(-root), ndtr(root))
