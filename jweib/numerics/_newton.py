"""Newton's method for a maximum in a few dimensions."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jweib.numerics._loops import fori_loop, while_loop
from jweib.numerics._roots import choose
from jweib.numerics._tolerances import NEWTON_VECTOR_STEP, Tolerance, epsilon

MAX_EVALUATIONS = 300
_SHORTEST_STEP = Tolerance(2)  # as a share of Newton's, which may itself be 1 / epsilon too long


class Maximum(NamedTuple):
    x: Array
    value: Array
    converged: Array
    """True only at a strict local maximum, reached by a last step that was negligible."""
    hessian: Array
    """From just before that step."""


class _Climb(NamedTuple):
    x: Array
    value: Array
    step: Array
    length: Array
    converged: Array
    evaluations: Array
    hessian: Array


def ascent_step(curvature: Array, gradient: Array) -> tuple[Array, Array]:
    """Solve curvature @ step = gradient, and say whether the matrix was positive definite.

    Pivots are replaced by their size, so the step climbs even where it was not.
    """
    size = gradient.shape[0]
    floor = 8 * epsilon(gradient) * jnp.abs(jnp.diagonal(curvature))
    floor = jnp.maximum(floor, float(jnp.finfo(gradient.dtype).tiny) ** 0.5)

    def eliminate(i: int, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        system, definite = carry
        pivot = system[i, i]
        row = system[i] / jnp.maximum(jnp.abs(pivot), floor[i])
        reduced = system - system[:, i, None] * row
        return jnp.where(jnp.arange(size)[:, None] == i, row, reduced), definite & (
            pivot > floor[i]
        )

    carry = jnp.column_stack([curvature, gradient]), jnp.array(True)
    system, definite = fori_loop(size, eliminate, carry, unroll=size <= 3)
    return system[:, -1], definite


def value_gradient_hessian(
    function: Callable[[Array], Array], x: Array
) -> tuple[Array, Array, Array]:
    def gradient(x: Array) -> tuple[Array, tuple[Array, Array]]:
        value, slope = jax.value_and_grad(function)(x)
        return slope, (value, slope)

    hessian, (value, slope) = jax.jacfwd(gradient, has_aux=True)(x)
    return value, slope, hessian


def maximize(
    function: Callable[[Array], Array],
    start: Array,
    *,
    inside: Callable[[Array], Array],
    magnitude: Array,
    skip: Array | bool = False,
    derivatives: Callable[[Array], tuple[Array, Array, Array]] | None = None,
    stride: Callable[[Array], Array] = lambda x: 1 + jnp.abs(x),
    evaluations: int = MAX_EVALUATIONS,
    enough: float = 0.0,
) -> Maximum:
    """Climb by damped Newton steps from `start`, whose coordinates should be of order one.

    The climb is given up once `inside(x)` is false. `magnitude` is the size of the terms that
    `function` sums, which sets its rounding noise. Convergence is judged by the step and not by
    the gradient, so a function that only levels off towards infinity is never called maximised.
    No step is longer than `stride(x)`. `derivatives` is a quicker `value_gradient_hessian`,
    with which a last axis of `start` may hold many problems. Where only the height matters, a step
    that promises less than `enough` also ends the climb.
    """
    eps, lanes = epsilon(start), start.shape[1:]
    newton = jax.vmap(ascent_step, in_axes=-1, out_axes=-1) if lanes else ascent_step

    def advance(s: _Climb) -> _Climb:
        x = s.x + s.length * s.step
        value, gradient, hessian = (
            derivatives(x) if derivatives else value_gradient_hessian(function, x)
        )
        step, definite = newton(-hessian, gradient)
        size = jnp.max(jnp.abs(step) / stride(x), axis=0)
        noise = 64 * eps * (magnitude + jnp.abs(value))
        accepted = (value >= s.value - noise) & jnp.isfinite(value) & jnp.isfinite(size)
        converged = definite & (size <= NEWTON_VECTOR_STEP(start))
        if enough:
            converged |= definite & (jnp.sum(gradient * step, axis=0) < enough)
        moved = _Climb(
            x, value, step, jnp.minimum(1, 1 / size), converged, s.evaluations + 1, hessian
        )
        shortened = s._replace(length=s.length / 3, evaluations=s.evaluations + 1)
        following = choose(accepted, moved, shortened)
        return choose(climbing(s), following, s) if lanes else following

    def climbing(s: _Climb) -> Array:
        going = (s.evaluations < evaluations) & (s.length > _SHORTEST_STEP(start)) & inside(s.x)
        return going & ~s.converged & ~jnp.asarray(skip)

    one, never, count = (
        jnp.ones(lanes, start.dtype),
        jnp.zeros(lanes, bool),
        jnp.zeros(lanes, "int32"),
    )
    first = _Climb(start, -jnp.inf * one, 0 * start, one, never, count, 0 * start[:, None] * start)
    last = while_loop(lambda s: climbing(s).any(), advance, first)
    converged = last.converged & inside(last.x)
    return Maximum(
        jnp.where(converged, last.x + last.step, last.x), last.value, converged, last.hessian
    )
