"""Maximum likelihood when the log scale is linear in covariates."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jweib.estimation._likelihood_equations import existence_fault, rough_offset
from jweib.estimation._mle import positive_fault, time_unit
from jweib.model._likelihood import Placed, levelled, log_likelihood, place_on_log_axis
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import data_fault
from jweib.numerics._implicit import implicit_root
from jweib.numerics._linear import dot, eigh, right_singular, solve_linear
from jweib.numerics._newton import maximize
from jweib.numerics._tolerances import HALF_THE_DIGITS, Tolerance, epsilon
from jweib.runtime._tiling import solver

_FLAT = Tolerance(0.7)  # less curvature than this, for each failure, is the Hessian's rounding


class Regression(NamedTuple):
    """log scale = level + (covariates - centre) @ coef. Centring keeps `cov` well conditioned."""

    level: Array
    coef: Array
    shape: Array
    centre: Array
    cov: Array
    """Of the level, the coefficients and the log shape."""
    loglik: Array


def whitening(covariates: Array, weight: Array) -> tuple[Array, Array, Array]:
    """The centre and matrix that make the covariates uncorrelated with variance 1; the fault."""
    share = weight / weight.sum()
    centre = dot(share, covariates)
    deviations = jnp.sqrt(share)[:, None] * (covariates - centre)
    largest = jnp.max(jnp.abs(deviations), axis=0)
    scaled = deviations / jnp.where(largest > 0, largest, 1)
    sizes, rotation = right_singular(scaled)
    # Centring leaves each column a rounding error that grows with its distance from zero.
    noise = epsilon(centre) * (1 + jnp.max(jnp.abs(centre) / largest))
    collinear = ~(sizes[-1] > 32 * noise * sizes[0]) | (len(sizes) < len(centre))
    fault = first_fault(
        (~jnp.isfinite(covariates).all(), Fault.BAD_COVARIATE), (collinear, Fault.COLLINEAR)
    )
    return centre, rotation.T / sizes / largest[:, None], fault


def _shape_and_pull(log_shape: Array, known: Array | None, failures: Array) -> tuple[Array, Any]:
    """A known shape keeps its coordinate, which a parabola in the log-likelihood holds at 0."""
    if known is None:
        return jnp.exp(log_shape), 0
    return known, -lax.stop_gradient(failures) * log_shape**2 / 2


def _loglik(x: Array, placed: Placed, design: Array, known: Array | None) -> Array:
    """At x = (log scale at the centre, whitened coefficients, log shape)."""
    shape, pull = _shape_and_pull(x[-1], known, placed.failures)
    return log_likelihood(placed, shape, shape * (x[0] + dot(design, x[1:-1]))) + pull


@solver
def _solve(placed: Placed, design: Array, known: Array | None, skip: Array) -> tuple[Array, Array]:
    # Start from least squares on the log times, and climb in units of its residual spread.
    lower, upper = placed.lower, placed.upper or placed.lower
    v = jnp.where(upper.present, upper.v, lower.v)
    share = placed.weight / placed.weight.sum()
    coef = dot(share * v, design)
    trend = dot(design, coef)
    spread = jnp.sqrt(dot(share, (v - trend - dot(share, v)) ** 2))
    spread = jnp.where(spread > HALF_THE_DIGITS(v) * jnp.max(jnp.abs(v)), spread, 1)
    spread = spread if known is None else 1 / known
    flat = levelled(placed, trend, spread)
    level = rough_offset(flat, jnp.ones_like(spread))

    def loglik(x: Array) -> Array:  # concave in the shape and these offsets, without truncation
        shape, pull = _shape_and_pull(
            x[-1], None if known is None else jnp.ones_like(known), placed.failures
        )
        return log_likelihood(flat, shape, shape * anchor + x[0] + dot(design, x[1:-1])) + pull

    anchor = dot(share, v - trend) / spread
    reach = -math.log(HALF_THE_DIGITS(v))  # of the log shape: a smaller spread is rounding
    start = jnp.zeros(len(coef) + 2, v.dtype).at[0].set(level - anchor)
    top = maximize(
        loglik, start, inside=lambda x: jnp.abs(x[-1]) < reach, magnitude=placed.failures, skip=skip
    )
    weakest = eigh(-top.hessian)[0][0]
    fault = first_fault(
        (top.x[-1] >= reach, Fault.PERFECT_FIT),
        (top.x[-1] <= -reach, Fault.SHAPE_VANISHES),
        (~top.converged | (weakest < _FLAT(v) * placed.failures), Fault.NOT_IDENTIFIED),
    )
    log_shape = top.x[-1] - jnp.log(spread)
    location = jnp.append(anchor * spread, coef) + top.x[:-1] * jnp.exp(-log_shape)
    return jnp.append(location, log_shape if known is None else 0 * log_shape), fault


def regression(rows: Rows, covariates: Array, known: Array | None) -> tuple[Regression, Array]:
    """The fit of one sample, whose covariates have a row for each row. Its shape may be known."""
    zero = jnp.zeros((), rows.time.dtype)
    covariates = jnp.where(rows.live[:, None], covariates, 0)
    centre, whiten, design_fault = whitening(*lax.stop_gradient((covariates, rows.weight)))
    design = dot(jnp.where(rows.live[:, None], covariates - centre, 0), whiten)
    unit = time_unit(rows, zero)
    placed = place_on_log_axis(rows, zero, unit)
    fault = first_fault(
        data_fault(rows, zero),
        first_fault() if known is None else positive_fault(known),
        design_fault,
        existence_fault(rows, slope_known=known is not None),
    )
    given = placed, design, known
    x, later = _solve(*given, fault != 0)
    x = implicit_root(jax.grad(_loglik), x, None, *given)
    back = (
        jnp.eye(len(x), dtype=x.dtype).at[1:-1, 1:-1].set(whiten).at[-1, -1].set(int(known is None))
    )
    cov = dot(back, solve_linear(-jax.hessian(_loglik)(x, *given), back.T))
    level, coef, loglik = x[0] + jnp.log(unit), dot(whiten, x[1:-1]), _loglik(x, *given)
    shape = jnp.exp(x[-1]) if known is None else known
    return Regression(level, coef, shape, centre, cov, loglik), first_fault(fault, later)
