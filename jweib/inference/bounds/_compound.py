"""Likelihood bounds for the models of several Weibull parts.

They follow the profile outward from the estimate, and do not look for other maxima. Where it
cannot be followed as far as the bound, as when it runs into a spike, that side is left open.
"""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import log_sigmoid, sigmoid

from jweib.estimation._compound import Compound, Line, Solution
from jweib.estimation._limited_fit import limited_law
from jweib.inference.bounds._profile import Point, Profile, crossing, profile_bound
from jweib.inference.bounds._quantities import Request
from jweib.inference.bounds._tether import Problem, likelihood_bound, tethered_profile
from jweib.model._likelihood import law_terms
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import rounding_fault
from jweib.numerics._beta import beta_logit_quantile
from jweib.numerics._implicit import implicit_root
from jweib.numerics._information import standard_axes
from jweib.numerics._linear import dot
from jweib.numerics._logs import level_at, reliability_at, safe_exp
from jweib.numerics._loops import while_loop
from jweib.numerics._roots import choose, solve
from jweib.numerics._tolerances import NOISY_NEWTON_STEP, Tolerance
from jweib.runtime._stages import composed, constant, each, stage, weighing
from jweib.runtime._tiling import solver

_BARRIER = Tolerance(0.6)  # in units; it keeps a logit finite, and moves a bound by about as much
_FIRST_LEVEL, _LAST_LEVEL = -36.0, 3.6  # outside these, a line has no mass in float64
_MOST_ROUNDS, _STILL_MOVING = 20, 1e-3
_LEEWAY = 2.5  # in logs: how far a shape, or the odds of a weight, go before they are held back


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Subject:
    """Each function is on a scale that covers the real line."""

    rugged: ClassVar[bool] = True
    model: Compound
    solution: Solution
    function: str = field(metadata={"static": True})

    @property
    def failures(self) -> Array:
        return self.model.placed.failures

    @jax.jit
    def loglik(self, x: Array) -> Array:
        barrier = _BARRIER(x) * self.model.barrier(self.solution.whole(x))
        value = self.solution.loglik(self.model, x) + barrier
        if self.function == "parameter" or not self.model.spiky:
            return value
        # A spike could make any life plausible. Every other parameter is a log slope or a logit.
        excess = jnp.abs(x - self.solution.x)[::2] - _LEEWAY
        return value - jnp.sum(jnp.maximum(excess, 0) ** 3)

    @jax.jit
    def value(self, x: Array, at: Array) -> Array:
        x = self.solution.whole(x)
        if self.function == "level":
            return self.model.level(x, at)
        if self.function == "mean":
            return self.model.log_mean(x)
        return x[at.astype(jnp.int32)]


def _problem(
    model: Compound, solution: Solution, function: str, at: Array
) -> tuple[Problem, Array]:
    """And whether every parameter is determined. A logit at its boundary is set just inside."""
    subject, x = _Subject(model, solution, function), solution.moving
    edge = jnp.isinf(x)
    far = lax.stop_gradient(jnp.log(model.placed.weight.sum() / _BARRIER(x)))
    x = jnp.where(edge, jnp.where(x > 0, far, -far), x)
    information = -jax.hessian(lax.stop_gradient(subject).loglik)(lax.stop_gradient(x))
    axes, firm = standard_axes(
        jnp.where(edge | edge[:, None], jnp.eye(len(x), dtype=x.dtype), information)
    )
    return Problem(subject, x, axes, at), firm


def _or_open(bound: Array, z: Array) -> Array:
    return jnp.where(jnp.isnan(bound), jnp.where(z < 0, -jnp.inf, jnp.inf), bound)


def _place_of(problem: Problem, steps: Array, level: Array) -> tuple[Array, Array]:
    """The y at which the law reaches `level`, held within its mass; and on which side, if so."""
    subject = cast(_Subject, problem.subject)
    model, x = subject.model, subject.solution.whole(problem.parameters(steps))
    levels = jnp.array([_FIRST_LEVEL, _LAST_LEVEL], x.dtype)
    ends = jnp.stack([line._time_at(levels) for line in model.lines(x)])
    low, high = ends[:, 0].min(), ends[:, 1].max()
    first, last = model.level(x, jnp.stack([low, high]))
    side = jnp.where(first >= level, -1, jnp.where(last <= level, 1, 0)).astype(x.dtype)
    start = jnp.clip(level, low, high)
    y = solve(lambda y: model.level(x, y) - level, start, low=low, high=high, skip=side != 0)
    return jnp.where(side == 0, y, jnp.where(side < 0, low, high)), side


class _Round(NamedTuple):
    y: Array
    side: Array
    steps: Array
    change: Array
    rounds: Array


@solver
def _quantile_search(problem: Problem, level: Array, z: Array) -> _Round:
    """The law that bounds the level at y has a quantile further out, unless y is the bound.

    So going on to that quantile closes on the bound, quadratically, and needs no derivative of it.
    """

    def advance(last: _Round) -> _Round:
        found = crossing(tethered_profile(replace(problem, at=last.y)), -z)
        steps = jnp.where(jnp.isfinite(found.point.coordinate), found.point.nuisance, found.beyond)
        y, side = _place_of(problem, steps, level)
        # Only a jump in the profile takes it back, unless it is still seeking the law's mass.
        change = jnp.where(last.side == 0, jnp.sign(z) * (y - last.y), jnp.abs(y - last.y))
        change /= 1 + jnp.abs(y)
        moved = _Round(y, side, steps, change, last.rounds + 1)
        return choose(jnp.isfinite(y), moved, last._replace(side=jnp.sign(z), change=0 * y))

    def going(last: _Round) -> Array:
        return (last.change > NOISY_NEWTON_STEP(z)) & (last.rounds < _MOST_ROUNDS)

    first = _Round(
        *_place_of(problem, problem.origin, level), problem.origin, 1 + 0 * z, jnp.int32(0)
    )
    last = while_loop(going, advance, first)
    return last._replace(side=jnp.where(last.change < _STILL_MOVING, last.side, jnp.sign(z)))


def _lagrange(unknown: Array, problem: Problem, level: Array, z: Array) -> Array:
    """At y the level is stationary on the likelihood's contour, and is the one wanted."""
    steps, multiplier, problem = unknown[:-2], unknown[-2], replace(problem, at=unknown[-1])
    height, score = jax.value_and_grad(problem.loglik)(steps)
    value, slope = jax.value_and_grad(problem.value)(steps)
    contour = height - problem.loglik(problem.origin) + z * z / 2
    return jnp.append(score - multiplier * slope, jnp.stack([contour, value - level]))


def _quantile_bound(problem: Problem, p: Array, z: Array) -> Array:
    level, z = level_at(p), jnp.where(z == 0, _BARRIER(z) ** 0.5, z)
    found = _quantile_search(problem, level, z)
    # An open bound has no derivative. A stand-in keeps NaN out of the gradient of the other.
    regular, fixed = found.side == 0, lax.stop_gradient(problem)
    steps, y = jnp.where(regular, found.steps, 0.1), jnp.where(regular, found.y, 0)
    score, slope = jax.grad(fixed.loglik)(steps), jax.grad(replace(fixed, at=y).value)(steps)
    unknown = jnp.append(steps, jnp.stack([dot(score, slope) / dot(slope, slope), y]))
    y = implicit_root(_lagrange, unknown, None, problem, level, z)[-1]
    return jnp.where(regular, y, found.side * jnp.inf)


def _fraction_profile(model: Compound, x: Array) -> Profile:
    """In log p, and flat above 0: the upper bound is 1 unless the likelihood rules that out."""

    def loglik(point: Point) -> Array:
        log_p = jnp.where(point.coordinate < 0, point.coordinate, 0)
        law = limited_law(Line(*point.nuisance), jnp.exp(log_p), -jnp.expm1(log_p))
        return jnp.sum(model.placed.weight * law_terms(model.placed, law))

    failures = model.placed.failures
    spread = lax.stop_gradient(jnp.sqrt((sigmoid(-x[2]) + 1 / failures) / failures))
    return Profile(loglik, Point(log_sigmoid(x[2]), x[:2]), spread, failures)


@stage
def _clopper_pearson(model: Any, request: Request) -> Array:
    zeros = model.zeros + jnp.where(request.upper != 0, 1, 0)
    others = model.others + jnp.where(request.upper != 0, 0, 1)
    logit = beta_logit_quantile(jnp.where(zeros > 0, zeros, 1), others, request.p)
    return jnp.where(zeros > 0, sigmoid(logit), 0)


@stage
@weighing(8)
def _working_bound(
    model: Compound, solution: Solution, at: Array, z: Array, *, function: str
) -> tuple[Array, Array]:
    if function == "quantile":
        problem, firm = _problem(model, solution, "level", 0 * at)
        return _quantile_bound(problem, at, z), firm
    problem, firm = _problem(model, solution, function, at)
    bound = _or_open(likelihood_bound(problem, z), z)
    if function == "parameter":
        index = at.astype(jnp.int32)
        bound = jnp.where(solution.free[index] > 0, bound, solution.x[index])
    return bound, firm


@stage
def _fraction_bound(model: Compound, solution: Solution, request: Request) -> Array:
    log_p = profile_bound(_fraction_profile, (model, solution.x), request.z).point.coordinate
    return jnp.where((log_p < 0) & (solution.free[2] > 0), jnp.exp(jnp.minimum(log_p, 0)), 1)


@stage
def _working_request(model: Compound, request: Request, *, of: str) -> tuple[Array, Array]:
    """The point and the normal quantile on the working scale, which may fall with the quantity."""
    at, z = request.at, request.z
    if of == "reliability":
        return model.frame.y_at(at), -z
    if of == "weight":
        return 0 * at + 4, jnp.where(at > 0, -z, z)
    return {"shape": 2 * at, "scale": 2 * at + 1}.get(of, at), z


@stage
def _value(model: Compound, bound: Array, at: Array, *, of: str) -> Array:
    frame = model.frame
    if of == "weight":
        return sigmoid(jnp.where(at > 0, -bound, bound))
    if of == "reliability":
        return reliability_at(bound)
    if of in ("scale", "quantile"):
        bound = (bound + frame.offset) / frame.slope
    return safe_exp(bound + jnp.log(frame.slope if of == "shape" else frame.unit))


_FUNCTIONS = {"reliability": "level", "quantile": "quantile", "mean": "mean"}


def _bound(model: Compound, solution: Solution, request: Request, *, of: str) -> tuple[Array, Any]:
    if of == "zero_fraction":
        return _clopper_pearson(model, request), np.array(True)
    if of == "fraction":
        return _fraction_bound(model, solution, request), np.array(True)
    at, z = _working_request(model, request, of=of)
    bound, firm = _working_bound(model, solution, at, z, function=_FUNCTIONS.get(of, "parameter"))
    return _value(model, bound, request.at, of=of), firm


@stage
def _model(
    rows: Rows, codes: Array | None, solution: Solution, *, kind: type[Compound]
) -> Compound:
    return kind.of(solution.frame, rows, codes)


@composed
def compound_bounds(
    rows: Rows,
    codes: Array | None,
    solution: Solution,
    requests: Request,
    *,
    kind: type[Compound],
    of: str,
) -> tuple[Array, Array]:
    """For a shape, a scale or a weight, `at` is the number of the part."""
    solution = solution._replace(frame=constant(solution.frame))
    model = _model(rows, codes, solution, kind=kind)
    bounds, firm = each(_bound, model, solution, over=requests, of=of)
    return bounds, first_fault((~firm.all(), Fault.NOT_IDENTIFIED), rounding_fault(rows))
