"""The cumulative hazard in each of Turnbull's cells, by maximum likelihood.

With h >= 0 the hazard of each cell, x its sum over the cells in which a row failed, and R the units
seen to survive each cell, the log-likelihood is sum(count log(1 - exp(-x))) - sum(R h). That is
concave, with truncation too. At the maximum, g = sum(count / expm1(x)) / R over the rows that hold
a cell is at most 1, and is 1 where h > 0. A primal-dual interior-point method finds it, with Newton
steps by conjugate gradients. Every product is a cumulative sum, so memory follows the rows.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jweib.estimation._steps import from_the_end
from jweib.numerics._loops import scan, while_loop
from jweib.numerics._promotion import promoting
from jweib.numerics._tolerances import Tolerance, epsilon
from jweib.runtime._tiling import solver

_MAX_STEPS, _MAX_GRADIENT_STEPS = 200, 2000
_TO_BOUNDARY = 0.995
_INEXACTNESS = 0.01  # of a Newton step, in the barrier's own squared norm
_GAP = Tolerance(1.5)  # hazard times slack; where both vanish, each is left at the root of this
_NO_MASS = Tolerance(0.55)  # a hazard that moves its own g by less is taken for 0
_EXCESS = Tolerance(0.3)  # of g over 1, which after the rounding of long sums shows a failed search


class Spans(NamedTuple):
    """Each row holds the cells from `first` up to, but not including, `last`."""

    first: Array
    last: Array

    def over_rows(self, cells: Array) -> Array:
        """For each row, the sum over its cells. A single cell is spared the cancellation."""
        total = jnp.cumsum(jnp.pad(cells, (1, 0)))
        own = jnp.take(cells, self.first, mode="clip")
        return jnp.where(self.single, own, total[self.last] - total[self.first])

    def over_cells(self, rows: Array) -> Array:
        """For each cell, the sum over its rows. There are as many cells as rows, with padding."""
        long = jnp.where(self.single | (self.first == self.last), 0, rows)
        change = self.at(self.last, long) - self.at(self.first, long)
        return from_the_end(change)[1:-1] + self.alone(rows)

    def alone(self, rows: Array) -> Array:
        """For each cell, the sum over the rows that hold no other."""
        return self.at(self.first, jnp.where(self.single, rows, 0))[:-1]

    def at(self, ends: Array, rows: Array) -> Array:
        return jax.ops.segment_sum(rows, ends, len(ends) + 1)

    @property
    def single(self) -> Array:
        return self.last == self.first + 1


class Problem(NamedTuple):
    spans: Spans
    failures: Array
    """Of each row; 0 for one that adds nothing to the first sum."""
    survivors: Array
    free: Array
    """Which cells may have a finite, positive hazard. The others are held at 0."""

    def gains(self, hazard: Array) -> Array:
        return jnp.where(self.failures > 0, self.spans.over_rows(hazard), 1)

    def loglik(self, hazard: Array) -> Array:
        failing = self.failures * jnp.log(-jnp.expm1(-self.gains(hazard)))
        return jnp.sum(failing) - jnp.sum(self.survivors * hazard)

    def score(self, hazard: Array) -> Array:
        pull = self.spans.over_cells(self.failures / jnp.expm1(self.gains(hazard)))
        return jnp.where(self.free, pull - self.survivors, 0)


class _Curvature(NamedTuple):
    """The matrix A' diag(rows) A + diag(cells) on the free cells, where A is `over_rows`."""

    spans: Spans
    rows: Array
    cells: Array
    free: Array

    def times(self, v: Array) -> Array:
        v = jnp.where(self.free, v, 0)
        product = self.spans.over_cells(self.rows * self.spans.over_rows(v)) + self.cells * v
        return jnp.where(self.free, product, 0)

    def diagonal(self) -> Array:
        return jnp.where(self.free, jnp.abs(self.spans.over_cells(self.rows)) + self.cells, 1)

    def chain_solver(self) -> Callable[[Array], Array]:
        """The inverse, if the ends of the longer rows were not coupled.

        In the cumulative hazard that matrix is tridiagonal: a chain of springs, each cell one, tied
        to the ground at the rows' ends. Eliminating from the far end leaves only positive terms.
        """
        spans = self.spans
        long = jnp.where(spans.single, 0, self.rows)
        ground = (spans.at(spans.first, long) + spans.at(spans.last, long))[1:]
        spring = jnp.where(self.free, spans.alone(self.rows) + self.cells, 1)

        def stiffen(beyond: Array, cell: tuple[Array, Array, Array]) -> Any:
            ground, spring, free = cell
            held = beyond + ground
            give = jnp.where(free & (spring + held > 0), 1 / (spring + held), 0)
            passed = jnp.where(free, spring * give, 1)
            return held * passed, (held, give, passed)

        zero = jnp.zeros_like(spring[0])
        held, give, passed = scan(stiffen, zero, (ground[::-1], spring[::-1], self.free[::-1]))[1]

        def solve(force: Array) -> Array:
            def inward(carried: Array, cell: tuple[Array, Array, Array, Array]) -> Any:
                force, held, give, passed = cell
                return passed * carried - held * give * force, force + carried

            def outward(total: Array, cell: tuple[Array, Array, Array]) -> Any:
                load, held, give = cell
                stretch = (load - held * total) * give
                return total + stretch, stretch

            load = scan(inward, zero, (force[::-1], held, give, passed))[1]
            return scan(outward, zero, (load[::-1], held[::-1], give[::-1]))[1]

        return solve

    def solve(self, target: Array, allowed: Array) -> tuple[Array, Array]:
        """By conjugate gradients, until residual^2 / diagonal is `allowed`; and if it got there.

        The chain suits wide intervals and the diagonal narrow ones, so their sum preconditions.
        """
        chain, diagonal = self.chain_solver(), self.diagonal()

        def unfinished(residual: Array) -> Array:
            return jnp.any(residual * (residual / diagonal) > allowed)

        def advance(carry: Any) -> Any:
            x, residual, direction, before, steps = carry
            eased = chain(residual) + residual / diagonal
            size = jnp.sum(residual * eased)
            direction = eased + size / before * direction
            product = self.times(direction)
            length = size / jnp.sum(direction * product)
            return x + length * direction, residual - length * product, direction, size, steps + 1

        zeros = jnp.zeros_like(target)
        first = zeros, jnp.where(self.free, target, 0), zeros, zeros[0] + 1, jnp.int32(0)
        x, residual, *_ = while_loop(
            lambda carry: unfinished(carry[1]) & (carry[-1] < _MAX_GRADIENT_STEPS), advance, first
        )
        return x, ~unfinished(residual)


class _Point(NamedTuple):
    hazard: Array
    slack: Array
    """Tends to R (1 - g)."""
    pull: Array
    """Of each row. It tends to count / expm1(x)."""
    shrink: Array
    """The factor by which the next step aims to close the gap."""
    done: Array
    steps: Array


def _longest(*pairs: tuple[Array, Array]) -> Array:
    """The step, at most 1, that keeps every value positive under its change."""
    fall = jnp.stack([jnp.max(jnp.where(x > 0, -dx / x, 0)) for x, dx in pairs]).max()
    return _TO_BOUNDARY / jnp.maximum(fall, _TO_BOUNDARY)


@solver
def _maximise(problem: Problem, skip: Array) -> tuple[Array, Array]:
    spans, count, _, free = problem
    survivors = jnp.where(free, problem.survivors, 1)
    even = jnp.abs(spans.over_cells(count / jnp.maximum(spans.last - spans.first, 1)))
    start = jnp.where(free, jnp.log1p(even / survivors), 0)
    weight = start * survivors

    def bending(pull: Array, hazard: Array) -> Array:
        return pull / -jnp.expm1(-problem.gains(hazard))

    def effect(point: _Point) -> Array:
        """How far g would move without each cell's hazard."""
        return point.hazard * spans.over_cells(bending(point.pull, point.hazard)) / survivors

    def advance(point: _Point) -> _Point:
        hazard, room, pull = point[:3]
        gap = jnp.sum(hazard * room / jnp.where(free, weight, 1)) / free.sum(dtype=count.dtype)
        aim, divisor = point.shrink * gap * weight, jnp.where(free, hazard, 1)
        wanted, bend = count / jnp.expm1(problem.gains(hazard)), bending(pull, hazard)
        curvature = _Curvature(spans, bend, room / divisor, free)
        target = spans.over_cells(wanted) - survivors + aim / divisor
        move = curvature.solve(target, _INEXACTNESS * aim)[0]
        room_move = (aim - room * move) / divisor - room
        pull_move = wanted - pull - bend * spans.over_rows(move)
        length = _longest((hazard, move), (room, room_move), (pull, pull_move))
        point = _Point(
            *(hazard + length * move, room + length * room_move, pull + length * pull_move),
            shrink=jnp.clip((1 - length) ** 2, 0.03, 0.7),
            done=point.done,
            steps=point.steps + 1,
        )
        return point._replace(
            done=~(jnp.max(effect(point) * point.slack / survivors) > _GAP(count))
        )

    first = _Point(
        *(start, jnp.where(free, survivors, 0), count / jnp.expm1(problem.gains(start))),
        shrink=jnp.full((), 0.3, count.dtype),
        done=skip | ~free.any(),
        steps=jnp.int32(0),
    )
    last = while_loop(lambda point: ~point.done & (point.steps < _MAX_STEPS), advance, first)
    hazard = jnp.where(effect(last) > _NO_MASS(count), last.hazard, 0)
    excess = problem.score(hazard) / survivors
    worst = jnp.max(jnp.where(hazard > 0, jnp.abs(excess), excess))
    return hazard, (worst <= _EXCESS(count)) & jnp.isfinite(last.hazard).all()


@jax.custom_jvp
def _moving(hazard: Array, problem: Problem) -> Array:
    return hazard


@_moving.defjvp
@promoting
def _moving_jvp(primals: tuple[Array, Problem], tangents: Any) -> tuple[Array, Array]:
    """The score stays 0 on the cells that have mass. A solve that fails gives NaN."""
    hazard, problem, dots = _moving(*primals), primals[1], tangents[1]
    push = jax.jvp(
        lambda count, left: problem._replace(failures=count, survivors=left).score(hazard),
        (problem.failures, problem.survivors),
        (dots.failures, dots.survivors),
    )[1]
    gains = problem.gains(hazard)
    bend = problem.failures / jnp.expm1(gains) / -jnp.expm1(-gains)
    curvature = _Curvature(problem.spans, bend, jnp.zeros_like(hazard), problem.free)
    solve = partial(_solve_closely, lax.stop_gradient(curvature))
    return hazard, lax.custom_linear_solve(curvature.times, push, solve, symmetric=True)


def _solve_closely(curvature: _Curvature, _: Any, target: Array) -> Array:
    target = jnp.where(curvature.free, target, 0)
    size = jnp.max(jnp.abs(target) * lax.rsqrt(curvature.diagonal()))
    allowed = jnp.full_like(size, (16 * epsilon(size)) ** 2)
    x, reached = curvature.solve(target / jnp.where(size > 0, size, 1), allowed)
    return jnp.where(reached, x * size, jnp.nan)


def cell_hazards(problem: Problem, skip: Array) -> tuple[Array, Array]:
    """The hazards, with implicit derivatives, and whether they are the maximum."""
    hazard, converged = _maximise(problem, skip)
    return _moving(hazard, problem._replace(free=hazard > 0)), converged
