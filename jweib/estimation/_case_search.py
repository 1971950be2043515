"""The three-parameter profile likelihood along the bend, and the search that names its case."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jweib.estimation._bent_axis import largest_bend
from jweib.estimation._profile_likelihood import GRID_POINTS, Point, Profile, scan_profile
from jweib.model._status import Case
from jweib.numerics._elementary import epsilon
from jweib.numerics._roots import choose, find_root

_DIP_STEPS = 5


def _pick(points: Point, index: Array) -> Point:
    return jax.tree.map(lambda x: jnp.take_along_axis(x, index[None], axis=0)[0], points)


def _probe_dip(profile: Profile, grid: Point, skip: Array) -> tuple[Point, Point, Array]:
    """Look for a sign change hidden between grid points, where the score comes closest to zero.

    Returns the two ends of a fall of the score through zero, and whether there is one.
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

    left, middle, right, _ = lax.while_loop(
        lambda carry: jnp.any(searching(carry[1])) & (carry[3] < _DIP_STEPS),
        parabolic,
        (left, middle, right, jnp.int32(0)),
    )
    ends = choose(sign > 0, (left, middle), (middle, right))
    return ends[0], ends[1], wanted & (sign * middle.score < 0)


class Search(NamedTuple):
    point: Point
    case: Array
    found: Array
    """False in case B without a fixed point, and where the profile is flat or undefined."""
    converged: Array
    collapsed: Array
    """In case B, whether the bias reduction runs into the first failure rather than away."""


def search_profile(
    profile: Profile, top: Array, log_risk: Array, noise: Array, skip: Array
) -> Search:
    """Find the highest local maximum (case A), or else the Gumbel limit (C), or else case B.

    Case B's fixed point is where the first failure's cumulative hazard is 1 / exp(log_risk).
    Changes of the score below `noise` do not count.
    """
    grid = scan_profile(profile, top, skip)
    first, last = (jax.tree.map(lambda x, i=i: x[i], grid) for i in (0, -1))
    dip_left, dip_right, dipped = _probe_dip(profile, grid, skip)
    # Candidate brackets: each cell of the grid, and one more for the dip or for bends past it.
    lefts = jax.tree.map(
        lambda x, y: jnp.concatenate([x[:-1], y[None]]), grid, choose(dipped, dip_left, last)
    )
    beyond = last._replace(bend=jnp.full_like(top, largest_bend(top)), offset=last.offset * jnp.inf)
    rights = jax.tree.map(
        lambda x, y: jnp.concatenate([x[1:], y[None]]), grid, choose(dipped, dip_right, beyond)
    )
    maxima = (lefts.score > 0) & (rights.score <= 0) & (lefts.score - rights.score > noise)
    interior = jnp.any(maxima, axis=0)
    limit = ~interior & (first.score <= -noise)
    reduced = ~interior & ~limit & jnp.any(grid.score > noise, axis=0)
    fixed_points = (lefts.offset < log_risk) & (rights.offset >= log_risk)
    # The Gumbel limit is a bracket of no width, which just polishes the first point.
    cell = jnp.arange(GRID_POINTS).reshape(-1, *[1] * top.ndim)
    todo = jnp.where(interior, maxima, jnp.where(limit, cell == 0, reduced & fixed_points)) & ~skip
    found = jnp.any(todo, axis=0)

    def rise(point: Point) -> Array:
        return jnp.where(interior, -point.score, jnp.where(limit, 0, point.offset - log_risk))

    def refine(carry: tuple[Array, Point, Array]) -> tuple[Array, Point, Array]:
        todo, best, converged = carry
        index, active = jnp.argmax(todo, axis=0), jnp.any(todo, axis=0)
        left, right = _pick(lefts, index), _pick(rights, index)
        low, high = jnp.log1p(left.bend), jnp.log1p(right.bend)
        share = jnp.where(limit, 0, rise(left) / (rise(left) - rise(right)))
        share = jnp.where(jnp.isinf(right.offset), 0.1, share)

        # Across a corner of the likelihood a secant is so steep that its step would look final.
        steepest = 1e3 * (rise(right) - rise(left)) / (high - low)

        def evaluate(x: Array, previous: Point) -> tuple[Array, Array, Point]:
            point = profile(jnp.expm1(x), previous.log_slope, ~active)
            secant = (rise(point) - rise(previous)) / (x - jnp.log1p(previous.bend))
            return rise(point), jnp.minimum(secant, steepest), point

        root = find_root(
            evaluate,
            low + share * (high - low),
            low=low,
            high=high,
            tolerance=epsilon(top) ** 0.75,
            state=left,
            skip=~active,
        )
        better = active & (reduced | ~(root.state.loglik <= best.loglik))
        converged &= root.converged | ~active
        return todo & (cell != index), choose(better, root.state, best), converged

    blank = first._replace(loglik=jnp.full_like(top, -jnp.inf))
    _, best, converged = lax.while_loop(
        lambda carry: jnp.any(carry[0]), refine, (todo, blank, jnp.ones(top.shape, bool))
    )
    collapsed = reduced & (last.offset < log_risk) & (~found | (best.bend > 0.999 * beyond.bend))
    case = jnp.select(
        [skip, interior, limit, reduced],
        [-1, int(Case.INTERIOR), int(Case.GUMBEL_LIMIT), int(Case.BIAS_REDUCED)],
        -1,
    )
    return Search(best, case.astype(jnp.int32), found & ~collapsed, converged, collapsed)
