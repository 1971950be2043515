"""Likelihood bounds when loc is estimated too.

The likelihood is unbounded as loc nears the first failure, so the likelihood region is the part
around the interior maximum, up to the saddle that separates it from that spike. A bound is the
extreme, over the bends in the region, of the two-parameter bound with the deviance left over.
Each quantity has kernels of its own, since its formulas in the bent frame are most of them.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jweib.estimation._bent_axis import BentFrame, bent_loglik
from jweib.estimation._profile_likelihood import Point, profile_point
from jweib.estimation._three_parameter import Estimate3, grid_top
from jweib.inference.bounds._bent_quantities import estimate_of, regularity_fault
from jweib.inference.bounds._log_linear import LogLinear, likelihood_profile
from jweib.inference.bounds._profile import crossing
from jweib.inference.bounds._quantities import Answers, Request, Target
from jweib.model._likelihood import log_likelihood
from jweib.model._rows import Rows
from jweib.model._status import first_fault
from jweib.model._validation import rounding_fault
from jweib.numerics._implicit import implicit_root
from jweib.numerics._roots import find_root, golden_maximum
from jweib.numerics._tolerances import Tolerance
from jweib.runtime._arrays import namespace
from jweib.runtime._choice import Choice
from jweib.runtime._stages import each, stage
from jweib.runtime._tiling import solver

_EDGE_STEP = Tolerance(0.7)  # a secant's, on a log-likelihood that has lost digits to its cutoff
_AT_CUTOFF = Tolerance(0.4)  # a wider gap means that the search ended at the saddle or the limit
_AT_END = Tolerance(0.25)  # in the angle, whose square is the share: all a golden section resolves


@solver
def _solve_edge(rows: Rows, fit: Estimate3, cutoff: Array, direction: Array) -> tuple[Array, Array]:
    """Where the region ends along the bend, and whether that is at the cutoff.

    Otherwise it is at the saddle, going up, or at the Gumbel limit, going down.
    """
    centre = jnp.log1p(fit.frame.bend)
    room = jnp.where(direction > 0, jnp.log1p(grid_top(rows, fit.frame)) - centre, centre)

    def distance(point: Point) -> Array:
        return direction * (jnp.log1p(point.bend) - centre)

    def excess(point: Point) -> Array:
        return jnp.maximum(cutoff - point.loglik, jnp.where(direction > 0, point.score, -jnp.inf))

    def evaluate(x: Array, previous: Point) -> tuple[Array, Array, Point]:
        bend = jnp.maximum(jnp.expm1(centre + direction * x), 0)
        point = profile_point(rows, fit.frame, bend, previous.log_slope, jnp.array(False))
        return excess(point), (excess(point) - excess(previous)) / (x - distance(previous)), point

    top = Point(fit.frame.bend, jnp.log(fit.slope), fit.offset, fit.loglik, -jnp.ones_like(room))
    tolerance = _EDGE_STEP(room)
    root = find_root(
        evaluate, room / 4, low=0, high=room, reach=0.2, tolerance=tolerance, state=top
    )
    edge = root.state
    at_cutoff = edge.loglik - cutoff < _AT_CUTOFF(room) * (1 + jnp.abs(cutoff)) ** 0.5
    edge = edge._replace(bend=jnp.where(at_cutoff | (direction > 0), edge.bend, 0))
    return jnp.where(root.converged, edge.vector, jnp.nan), at_cutoff


def _edge_conditions(
    point: Array, rows: Rows, frame: BentFrame, cutoff: Array, at_cutoff: Array, direction: Array
) -> Array:
    value, score = jax.value_and_grad(bent_loglik)(point, rows, frame)
    otherwise = jnp.where(direction > 0, score[2], point[2])
    return score.at[2].set(jnp.where(at_cutoff, value - cutoff, otherwise))


@stage
def _edge(rows: Rows, fit: Estimate3, cutoff: Array, direction: Array) -> tuple[Array, Array]:
    found, at_cutoff = _solve_edge(rows, fit, cutoff, direction)
    args = rows, fit.frame, cutoff, at_cutoff, direction
    return implicit_root(_edge_conditions, found, None, *args)[2], at_cutoff


@solver
def _solve_extreme(
    rows: Rows, fit: Estimate3, at: Array, cutoff: Array, side: Array, ends: Array, of: Choice
) -> tuple[Array, Array]:
    """The (coordinate, nuisance, bend) of the bound, and how far between `ends` that bend is."""

    def bound(angle: Array) -> tuple[Array, Array]:
        share = jnp.sin(angle * (jnp.pi / 2)) ** 2
        bend = jnp.expm1(jnp.log1p(ends[0]) + share * (jnp.log1p(ends[1]) - jnp.log1p(ends[0])))
        best = profile_point(rows, fit.frame, bend, jnp.log(fit.slope), jnp.array(False))
        target = Target(of, at, fit.frame._replace(bend=bend))
        z = side * jnp.sqrt(2 * jnp.maximum(best.loglik - cutoff, 0))
        point = crossing(
            likelihood_profile(LogLinear(rows, target, best.vector[:2])), z
        ).point.vector
        return side * target.value(point[0]), jnp.append(point, bend)

    angle, point = golden_maximum(bound, cutoff)
    return point, angle


def _extreme_conditions(
    point: Array,
    rows: Rows,
    frame: BentFrame,
    at: Array,
    cutoff: Array,
    pin: tuple[Array, Array],
    of: Choice,
) -> Array:
    """On the contour, at the best nuisance, and with the quantity level along the contour."""

    def loglik(x: Array) -> Array:
        target = Target(of, at, frame._replace(bend=x[2]))
        return log_likelihood(target.frame.place(rows), *target.line(x[0], x[1]))

    value, score = jax.value_and_grad(loglik)(point)
    rate = jax.grad(lambda x: Target(of, at, frame._replace(bend=x[2])).value(x[0]))(point)
    level = (score[2] * rate[0] - score[0] * rate[2]) / jnp.where(rate[0] > 0, rate[0], 1)
    pinned = pin[0] | (rate[0] == 0)
    return jnp.stack([value - cutoff, score[1], jnp.where(pinned, point[2] - pin[1], level)])


def _cutoff(fit: Estimate3, z: Array) -> Array:
    return fit.loglik - z * z / 2


@stage
def _extreme(rows: Rows, fit: Estimate3, of: Choice, ends: Array, request: Request) -> Array:
    at, z = request.at, request.z
    side, cutoff = jnp.where(z < 0, -1, 1).astype(z.dtype), _cutoff(fit, z)
    found, angle = _solve_extreme(rows, fit, at, cutoff, side, ends, of)
    end = jnp.where(angle < 0.5, ends[0], ends[1])
    pinned = jnp.minimum(angle, 1 - angle) < 4 * _AT_END(z)
    if of.is_("shape", "scale"):  # both grow without limit towards the Gumbel law
        pinned |= (side > 0) & (ends[0] == 0)
        end = jnp.where((side > 0) & (ends[0] == 0), 0, end)
    found = found.at[2].set(jnp.where(pinned & (end == 0), 0, found[2]))
    finite = jnp.isfinite(found[0])
    point = jnp.where(finite, found, lax.stop_gradient(fit.vector))
    point = implicit_root(
        _extreme_conditions, point, None, rows, fit.frame, at, cutoff, (pinned, end), of
    )
    target = Target(of, at, fit.frame._replace(bend=point[2]))
    return target.value(jnp.where(finite, point[0], found[0]))


@stage
def _loc_bound(frame: BentFrame, ends: Array, at_cutoff: Array, request: Request) -> Array:
    loc = frame._replace(bend=jnp.where(request.z < 0, ends[0], ends[1])).loc
    return jnp.where(at_cutoff[1] | (request.z < 0), loc, frame.anchor)


def region_bounds(
    rows: Rows, fit: Estimate3, of: Choice, requests: Request
) -> tuple[Answers, Array]:
    estimates, _ = each(estimate_of, fit, of, over=requests.at)
    fault = first_fault(regularity_fault(fit), rounding_fault(rows))
    fit = fit._replace(loglik=namespace(fit).where(fault == 0, fit.loglik, np.nan))  # stops solvers
    # All requests of a call share one |z|, and so one region.
    cutoff, directions = _cutoff(fit, requests.z[0]), np.array([-1, 1], requests.z.dtype)
    ends, at_cutoff = each(_edge, rows, fit, cutoff, over=directions)
    if of.is_("loc"):
        return Answers(
            estimates, each(_loc_bound, fit.frame, ends, at_cutoff, over=requests)
        ), fault
    return Answers(estimates, each(_extreme, rows, fit, of, ends, over=requests)), fault
