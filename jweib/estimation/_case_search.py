"""The search of the three-parameter profile likelihood that names its case and finds its estimate.

It scans a grid, probes for a crossing hidden between grid points, names the case from the brackets
between neighbours, and refines those that hold a candidate. The first axis of a grid or of brackets
is the bend; any later axis holds lanes, which every part treats elementwise.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jweib.estimation._bent_axis import largest_bend
from jweib.estimation._profile_likelihood import Point, Profile, scan_profile
from jweib.model._status import Case
from jweib.numerics._loops import while_loop
from jweib.numerics._roots import choose, find_root
from jweib.numerics._tolerances import SECANT_STEP

_DIP_STEPS = 5
_STEEPEST_SECANT = 1e3  # times the bracket's own slope


class Bracket(NamedTuple):
    left: Point
    right: Point


class Verdict(NamedTuple):
    """Which case holds, if any: at most one of these is true."""

    interior: Array
    limit: Array
    reduced: Array

    @property
    def case(self) -> Array:
        """The `Case`, or -1."""
        case = jnp.where(self.reduced, np.int32(Case.BIAS_REDUCED), np.int32(-1))
        case = jnp.where(self.limit, np.int32(Case.GUMBEL_LIMIT), case)
        return jnp.where(self.interior, np.int32(Case.INTERIOR), case)


class Search(NamedTuple):
    point: Point
    case: Array
    found: Array
    """False in case B without a fixed point, and where the profile is flat or undefined."""
    converged: Array
    collapsed: Array
    """In case B, whether the bias reduction runs into the first failure rather than away."""


def _pick(points: Point, index: Array) -> Point:
    def pick(x: Array) -> Array:
        if index.ndim == 0:
            return lax.dynamic_index_in_dim(x, index, keepdims=False, allow_negative_indices=False)
        return jnp.take_along_axis(x, index[None], axis=0, mode="promise_in_bounds")[0]

    return jax.tree.map(pick, points)


def _at(points: Point, index: int) -> Point:
    return jax.tree.map(lambda x: x[index], points)


def probe_dip(profile: Profile, grid: Point, skip: Array) -> tuple[Bracket, Array]:
    """Look for a sign change hidden between grid points, where the score comes closest to zero.

    Returns a bracket of a fall of the score through zero, and whether there is one.
    """
    before, score, after = grid.score[:-2], grid.score[1:-1], grid.score[2:]
    sign = jnp.sign(score)
    dips = (sign * before > sign * score) & (sign * after >= sign * score)
    index = jnp.argmin(jnp.where(dips, jnp.abs(score), jnp.inf), axis=0)
    left, middle, right = (_pick(grid, index + i) for i in range(3))
    sign = jnp.sign(middle.score)
    wanted = jnp.any(dips, axis=0) & ~skip

    def searching(middle: Point) -> Array:
        return wanted & (sign * middle.score > 0)

    def parabolic(carry: tuple[Point, Point, Point, Array]) -> tuple[Point, Point, Point, Array]:
        a, b, c, steps = carry
        p, q = (b.bend - a.bend) * (b.score - c.score), (b.bend - c.bend) * (b.score - a.score)
        bend = b.bend - ((b.bend - a.bend) * p - (b.bend - c.bend) * q) / (2 * (p - q))
        active = searching(b) & (bend > a.bend) & (bend < c.bend)
        new = profile(jnp.where(active, bend, b.bend), b.log_slope, ~active, rough=True)
        lower, leftward = sign * new.score < sign * b.score, bend < b.bend
        inward = choose(leftward, (a, new, b), (b, new, c))
        outward = choose(leftward, (new, b, c), (a, b, new))
        a, b, c = choose(active, choose(lower, inward, outward), (a, b, c))
        return a, b, c, steps + 1

    left, middle, right, _ = while_loop(
        lambda carry: jnp.any(searching(carry[1])) & (carry[3] < _DIP_STEPS),
        parabolic,
        (left, middle, right, jnp.int32(0)),
    )
    fall = choose(sign > 0, Bracket(left, middle), Bracket(middle, right))
    return fall, wanted & (sign * middle.score < 0)


def brackets_of(grid: Point, dip: Bracket, dipped: Array) -> Bracket:
    """Each cell of the grid, and one more: the dip, or else all the bends past the grid."""
    last = _at(grid, -1)
    endless = jnp.full_like(last.bend, largest_bend(last.bend))
    beyond = Bracket(last, last._replace(bend=endless, offset=last.offset * jnp.inf))
    cells = Bracket(jax.tree.map(lambda x: x[:-1], grid), jax.tree.map(lambda x: x[1:], grid))
    extra = choose(dipped, dip, beyond)
    return jax.tree.map(lambda x, y: jnp.concatenate([x, y[None]]), cells, extra)


def _places(like: Array) -> Array:
    return lax.broadcasted_iota(jnp.int32, like.shape, 0)


def name_case(
    grid: Point, brackets: Bracket, log_risk: Array, noise: Array
) -> tuple[Verdict, Array]:
    """Case A if the score falls through zero, else C if it starts below, else B if it is above.

    Also flags the brackets that hold a candidate: a maximum, the Gumbel limit, or a fixed point.
    """
    left, right = brackets
    maxima = (left.score > 0) & (right.score <= 0) & (left.score - right.score > noise)
    interior = jnp.any(maxima, axis=0)
    limit = ~interior & (grid.score[0] <= -noise)
    reduced = ~interior & ~limit & jnp.any(grid.score > noise, axis=0)
    fixed_points = (left.offset < log_risk) & (right.offset >= log_risk)
    others = jnp.where(limit, _places(maxima) == 0, reduced & fixed_points)
    return Verdict(interior, limit, reduced), jnp.where(interior, maxima, others)


def refine(
    profile: Profile, bracket: Bracket, verdict: Verdict, log_risk: Array, skip: Array
) -> tuple[Point, Array]:
    """The candidate in one bracket, by secants in log1p(bend), and whether they converged.

    The Gumbel limit is the bracket's left end, which is just polished.
    """

    def rise(point: Point) -> Array:
        otherwise = jnp.where(verdict.limit, 0, point.offset - log_risk)
        return jnp.where(verdict.interior, -point.score, otherwise)

    left, right = bracket
    low, high = jnp.log1p(left.bend), jnp.log1p(right.bend)
    share = jnp.where(verdict.limit, 0, rise(left) / (rise(left) - rise(right)))
    share = jnp.where(jnp.isinf(right.offset), 0.1, share)
    # Across a corner of the likelihood a secant is so steep that its step would look final.
    steepest = _STEEPEST_SECANT * (rise(right) - rise(left)) / (high - low)

    def evaluate(x: Array, previous: Point) -> tuple[Array, Array, Point]:
        point = profile(jnp.expm1(x), previous.log_slope, skip)
        secant = (rise(point) - rise(previous)) / (x - jnp.log1p(previous.bend))
        return rise(point), jnp.minimum(secant, steepest), point

    start = low + share * (high - low)
    root = find_root(
        evaluate, start, low=low, high=high, tolerance=SECANT_STEP(start), state=left, skip=skip
    )
    return root.state, root.converged


def best_candidate(
    profile: Profile, brackets: Bracket, flagged: Array, verdict: Verdict, log_risk: Array
) -> tuple[Point, Array]:
    """Refine each flagged bracket. Of maxima keep the highest, and of fixed points the last."""

    def visit(carry: tuple[Array, Point, Array]) -> tuple[Array, Point, Array]:
        todo, best, converged = carry
        index, active = jnp.argmax(todo, axis=0), jnp.any(todo, axis=0)
        bracket = Bracket(_pick(brackets.left, index), _pick(brackets.right, index))
        point, settled = refine(profile, bracket, verdict, log_risk, ~active)
        better = active & (verdict.reduced | ~(point.loglik <= best.loglik))
        todo &= _places(todo) != index.astype(jnp.int32)
        return todo, choose(better, point, best), converged & (settled | ~active)

    first = _at(brackets.left, 0)
    blank = first._replace(loglik=jnp.full_like(first.loglik, -jnp.inf))
    start = flagged, blank, jnp.ones(first.bend.shape, bool)
    return while_loop(lambda carry: jnp.any(carry[0]), visit, start)[1:]


def search_profile(
    profile: Profile, top: Array, log_risk: Array, noise: Array, skip: Array
) -> Search:
    """Find the highest local maximum (case A), or else the Gumbel limit (C), or else case B.

    The grid ends at the bend `top`. Case B's fixed point is where the first failure's cumulative
    hazard is 1 / exp(log_risk). Changes of the score below `noise` do not count.
    """
    grid = scan_profile(profile, top, skip)
    brackets = brackets_of(grid, *probe_dip(profile, grid, skip))
    verdict, flagged = name_case(grid, brackets, log_risk, noise)
    flagged &= ~skip
    best, converged = best_candidate(profile, brackets, flagged, verdict, log_risk)
    found, ran_off = jnp.any(flagged, axis=0), best.bend > 0.999 * largest_bend(top)
    collapsed = verdict.reduced & (grid.offset[-1] < log_risk) & (~found | ran_off)
    return Search(best, jnp.where(skip, -1, verdict.case), found & ~collapsed, converged, collapsed)
