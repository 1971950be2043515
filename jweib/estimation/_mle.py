"""Two-parameter maximum likelihood, with the location known and perhaps the shape too."""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.estimation._intervals import fit_intervals
from jweib.estimation._likelihood_equations import (
    BestLine,
    Symmetric,
    existence_fault,
    fit_general,
    fit_plain,
    latest_time,
    plain_weights,
    rough_offset,
)
from jweib.model._likelihood import Placed, log_likelihood, place_on_log_axis
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import data_fault
from jweib.numerics._elementary import log_positive
from jweib.numerics._implicit import implicit_root, with_derivatives_of
from jweib.numerics._roots import solve
from jweib.runtime._arrays import is_traced, namespace
from jweib.runtime._stages import stage, weighing
from jweib.runtime._tiling import lane_solver, solver


class Variances(NamedTuple):
    """Of the log shape, and of the log scale times the fitted shape. They never overflow."""

    shape: Array
    mixed: Array
    scale: Array


def _variances(hessian: Any, offset: Array) -> Variances:
    """From the Hessian in (log shape, offset)."""
    slopes, mixed, offsets = (-x for x in hessian)
    lever = mixed / offsets + offset
    shape = 1 / (slopes - mixed * (mixed / offsets))
    found = Variances(shape, -lever * shape, 1 / offsets + lever**2 * shape)
    return jax.tree.map(lambda x: jnp.where(shape > 0, x, jnp.inf), found)


class Estimate(NamedTuple):
    """A two-parameter fit as the line u = shape * log((time - loc) / unit) - offset.

    Unlike `scale`, these stay finite for any data. `unit` is a constant to differentiation.
    """

    shape: Array
    offset: Array
    unit: Array
    loc: Array
    loglik: Array
    fault: Array
    scale: Array
    variances: Variances | None = None
    """Of a maximum of the likelihood. Only `moving_variances` has their derivatives."""

    @classmethod
    def of(
        cls, shape: Array, offset: Array, unit: Array, loc: Array, loglik: Array, fault: Array
    ) -> Self:
        half = jnp.exp(offset / shape / 2)  # the whole factor may overflow where the scale does not
        return cls(shape, offset, unit, loc, loglik, fault, unit * half * half)

    @property
    def log_scale(self) -> Array:
        return jnp.log(self.unit) + self.offset / self.shape

    def place(self, rows: Rows) -> Placed:
        return place_on_log_axis(rows, self.loc, self.unit)

    def log_cumhazard(self, rows: Rows) -> Array:
        v, inside = self.place(rows).lower
        return jnp.where(inside, self.shape * v - self.offset, -jnp.inf)


def time_unit(rows: Rows, loc: Array) -> Array:
    return jax.lax.stop_gradient(latest_time(rows) - loc)


def _checked_and_placed(rows: Rows, loc: Array) -> tuple[Array, Array, Placed]:
    fault, unit = first_fault(data_fault(rows, loc), existence_fault(rows)), time_unit(rows, loc)
    return fault, unit, place_on_log_axis(rows, loc, unit)


@lane_solver
def _solve_plain(rows: Rows, loc: Array) -> tuple[BestLine, Array]:
    fault, unit, placed = _checked_and_placed(rows, loc)
    line, tilt = fit_plain(placed.lower.v, *plain_weights(rows, placed), fault != 0)
    # At the maximum the hazards sum to the failures, whose mean v is the tilted one less 1 / shape.
    jacobian = -tilt.mass * (tilt.mean - 1 / tilt.slope + log_positive(unit))
    mean, variance = tilt.slope * tilt.mean, tilt.slope**2 * tilt.variance
    hessian = Symmetric(-tilt.mass * (1 + variance + mean**2), tilt.mass * mean, -tilt.mass)
    fault = first_fault(fault, line.fault)
    return line._replace(loglik=line.loglik + jacobian, fault=fault, hessian=hessian), unit


def _search_general(rows: Rows, loc: Array) -> tuple[BestLine, Array]:
    fault, unit, placed = _checked_and_placed(rows, loc)
    line = fit_general(placed, fault != 0)
    return line._replace(fault=first_fault(fault, line.fault)), unit


@lane_solver
def _try_intervals(rows: Rows, loc: Array) -> tuple[tuple[BestLine, Array], Array]:
    fault, unit, placed = _checked_and_placed(rows, loc)
    line, sure = fit_intervals(placed, fault != 0)
    return (line._replace(fault=fault), unit), sure | (fault != 0)


_solve_truncated = solver(_search_general)
_solve_intervals = solver(_search_general, shortcut=_try_intervals)


def line_loglik(line: Array, rows: Rows, loc: Array, unit: Array) -> Array:
    """The log-likelihood at line = (log shape, offset)."""
    return log_likelihood(place_on_log_axis(rows, loc, unit), jnp.exp(line[0]), line[1])


@stage
@weighing(8)  # people call it in loops
def maximum_likelihood(rows: Rows, loc: Array) -> Estimate:
    general = _solve_intervals if rows.entry is None else _solve_truncated
    found, unit = (_solve_plain if rows.plain else general)(rows, loc)
    line = jnp.stack([found.log_slope, found.offset])
    hessian = found.hessian.matrix if rows.plain else None  # any other is from a step before
    line = implicit_root(jax.grad(line_loglik), line, hessian, rows, loc, unit)
    loglik = with_derivatives_of(line_loglik, found.loglik, line, rows, loc, unit)
    fit = Estimate.of(jnp.exp(line[0]), line[1], unit, loc, loglik, found.fault)
    return fit._replace(variances=_variances(found.hessian, found.offset))


def _variances_at(line: Array, rows: Rows, loc: Array, unit: Array) -> Variances:
    return _variances(Symmetric.of(jax.hessian(line_loglik)(line, rows, loc, unit)), line[1])


def moving_variances(rows: Rows, fit: Estimate) -> Variances | None:
    """Those of `maximum_likelihood`. Their derivatives are long to trace, and few need them."""
    if not is_traced(fit):
        return fit.variances
    line = jnp.stack([jnp.log(fit.shape), fit.offset])
    return with_derivatives_of(_variances_at, fit.variances, line, rows, fit.loc, fit.unit)


def maximum_from_zero(rows: Rows) -> Estimate:
    return maximum_likelihood(rows, namespace(rows).zeros((), rows.time.dtype))


def _offset_descent(offset: Array, placed: Placed, shape: Array) -> Array:
    return -jax.grad(log_likelihood, argnums=2)(placed, shape, offset)


@solver
def _solve_offset(placed: Placed, shape: Array) -> Array:
    return solve(lambda x: _offset_descent(x, placed, shape), rough_offset(placed, shape))


def best_offset(placed: Placed, shape: Array) -> Array:
    """The offset that maximises the likelihood at a given shape."""
    if placed.upper is None:
        return rough_offset(placed, shape)
    return implicit_root(_offset_descent, _solve_offset(placed, shape), None, placed, shape)


def positive_fault(shape: Array) -> Array:
    return first_fault((~((shape > 0) & (shape < np.inf)), Fault.BAD_PARAMETER))


@stage
def with_known_shape(rows: Rows, loc: Array, shape: Array) -> Estimate:
    unit = time_unit(rows, loc)
    placed = place_on_log_axis(rows, loc, unit)
    offset = best_offset(placed, shape)
    fault = first_fault(
        data_fault(rows, loc), positive_fault(shape), existence_fault(rows, slope_known=True)
    )
    fit = Estimate.of(shape, offset, unit, loc, log_likelihood(placed, shape, offset), fault)
    information = (
        placed.failures
        if placed.upper is None
        else jax.grad(_offset_descent)(offset, placed, shape)
    )
    known = jnp.zeros_like(offset)
    return fit._replace(
        variances=Variances(known, known, 1 / jnp.where(fault == 0, information, 1))
    )
