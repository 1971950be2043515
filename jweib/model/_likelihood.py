"""The one likelihood, for any mix of exact, censored and truncated rows.

Times are first placed on an axis v on which the log cumulative hazard is a straight line,
u = slope * v - offset. For two parameters v is log time and the slope is the shape; `fit3` bends
the axis; a regression gives each row its own offset. `law_terms` is the same sum for any law on
such an axis, where `row_terms` is its tuned form for the line.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jweib.model._law import Law
from jweib.model._rows import Rows, is_zero_failure, is_zero_mark, left_censored
from jweib.model._status import Fault, first_fault
from jweib.model._validation import data_fault
from jweib.model._weibull import Weibull, parameters_of
from jweib.model._weibull_formulas import law_of
from jweib.numerics._elementary import log_one_minus_exp, log_ratio
from jweib.numerics._logs import log_product

_HEADROOM = 10.0  # in the log of a hazard, for the factors by which its derivatives exceed it

Axis = Callable[[Array], tuple[Array, Array, Array]]
"""time -> (v, whether the time is inside the support, log dv/dtime). It must accept -inf."""


class Mark(NamedTuple):
    """A column of times on the axis. Where a time is absent or outside the support, v is 0."""

    v: Array
    present: Array


class Placed(NamedTuple):
    weight: Array
    exact: Array
    lower: Mark
    upper: Mark | None
    entry: Mark | None
    log_jacobian: Array

    @property
    def plain(self) -> bool:
        return self.upper is None and self.entry is None

    @property
    def failed(self) -> Array:
        return self.exact if self.upper is None else self.exact | self.upper.present

    @property
    def failure_weight(self) -> Array:
        return jnp.where(self.failed, self.weight, 0)

    @property
    def failures(self) -> Array:
        return jnp.sum(self.failure_weight, axis=0)


def log_axis(time: Array, *, loc: Array, unit: Array) -> tuple[Array, Array, Array]:
    """The `Axis` of the two-parameter law: v = log((time - loc) / unit)."""
    inside = time > loc
    v = log_ratio(jnp.where(inside, time - loc, unit), unit)
    return v, inside, -v - jnp.log(unit)


def bounds_of(rows: Rows) -> tuple[Array, Array | None, Array | None]:
    """The lower ends, the upper ends of true intervals, and the entries; -inf where none."""
    lower, upper, entry = jnp.where(rows.live, rows.time, -jnp.inf), None, None
    if rows.upper is not None:
        upper = jnp.where(rows.failed & (rows.upper != rows.time), rows.upper, -jnp.inf)
        lower = jnp.where(left_censored(rows), -jnp.inf, lower)
    if rows.entry is not None:
        entry = jnp.where(rows.live & ~is_zero_mark(rows, rows.entry), rows.entry, -jnp.inf)
        lower = jnp.where(lower == -jnp.inf, entry, lower)
    return lower, upper, entry


def place(rows: Rows, axis: Axis) -> Placed:
    def mark(time: Array | None) -> Mark | None:
        if time is None:
            return None
        v, inside, _ = axis(time)
        return Mark(jnp.where(inside, v, 0), inside)

    lower, upper, entry = bounds_of(rows)
    exact = rows.exact
    v, inside, log_jacobian = axis(lower)
    at_lower = Mark(jnp.where(inside, v, 0), inside)
    return Placed(rows.weight, exact, at_lower, mark(upper), mark(entry), log_jacobian)


def place_on_log_axis(rows: Rows, loc: Array, unit: Array) -> Placed:
    return place(rows, partial(log_axis, loc=loc, unit=unit))


def levelled(placed: Placed, trend: Array, spread: Array | float) -> Placed:
    """On the axis (v - trend) / spread, but for the Jacobian."""

    def moved(mark: Mark | None) -> Any:
        return mark and Mark(jnp.where(mark.present, (mark.v - trend) / spread, 0), mark.present)

    return placed._replace(
        lower=moved(placed.lower), upper=moved(placed.upper), entry=moved(placed.entry)
    )


def _share_after(start: Mark, end: Mark, slope: Array) -> Array:
    """The share of the cumulative hazard at `end` that accrues after `start`."""
    both = start.present & end.present
    return jnp.where(both, -jnp.expm1(slope * jnp.where(both, start.v - end.v, 0)), 1)


def exposure(placed: Placed, slope: Array, offset: Array) -> Array:
    """The cumulative hazard that each row is known to have survived under observation."""
    lower = placed.lower
    hazard = jnp.exp(jnp.where(lower.present, slope * lower.v - offset, 0))
    if placed.entry is not None:
        hazard *= _share_after(placed.entry, lower, slope)
    return jnp.where(lower.present, hazard, 0)


def row_terms(placed: Placed, slope: Array, offset: Array) -> Array:
    """What each row adds to the log-likelihood, if its failures lie inside the support."""
    lower, upper = placed.lower, placed.upper
    log_hazard = jnp.log(slope) + slope * lower.v - offset + placed.log_jacobian
    terms = jnp.where(placed.exact, log_hazard, 0) - exposure(placed, slope, offset)
    if upper is not None:
        log_gain = slope * upper.v - offset + jnp.log(_share_after(lower, upper, slope))
        terms += jnp.where(upper.present, log_one_minus_exp(log_gain), 0)
    return placed.weight * terms


def log_likelihood(placed: Placed, slope: Array, offset: Array) -> Array:
    return jnp.sum(row_terms(placed, slope, offset), axis=0)


def law_terms(placed: Placed, law: Law) -> Array:
    """What one unit of each row adds under a law of v, which is valid."""
    lower, upper, entry = placed.lower, placed.upper, placed.entry
    terms = jnp.where(lower.present, law._ln_sf(lower.v), 0)
    rate = jnp.where(placed.exact, law._ln_hazard(lower.v) + placed.log_jacobian, 0)
    terms = log_product(terms, rate)
    if upper is not None:
        within = law._ln_within(
            lower.v, jnp.where(lower.present & upper.present, upper.v - lower.v, 1)
        )
        terms += jnp.where(upper.present, jnp.where(lower.present, within, law._ln_cdf(upper.v)), 0)
    if entry is not None:
        terms = log_product(terms, -jnp.where(entry.present, law._ln_sf(entry.v), 0))
    return terms


def _any_terms(rows: Rows, law: Law) -> tuple[Array, Array, Array]:
    """A mass at 0 counts for exact zeros. In a sample that has any, (0, upper] leaves it out."""
    law, valid = law._checked()
    placed = place(rows, lambda time: (time, time > -jnp.inf, jnp.zeros_like(time)))
    mass, zeros = law._ln_cdf(jnp.zeros_like(rows.time)), is_zero_failure(rows)
    atom = (law._start() >= 0) & (mass > -jnp.inf) & (rows.time == 0) & (placed.lower.v == 0)
    present = jnp.where(atom, rows.failed & zeros.any(axis=0), placed.lower.present)
    terms = law_terms(placed._replace(lower=Mark(placed.lower.v, present)), law)
    terms = jnp.where(rows.live, jnp.where(atom & zeros, mass, terms), 0)
    finite = jnp.isfinite(terms)
    weighted = jnp.where(finite, rows.weight * jnp.where(finite, terms, 0), terms)
    return weighted, ~finite, rows.live & ~valid


def _weibull_terms(rows: Rows, parameters: tuple[Array, ...]) -> tuple[Array, Array, Array]:
    law, valid = law_of(parameters)
    placed, no_offset = place(rows, law.axis), 0 * law.shape
    off_support = rows.failed & ~law.axis(rows.failed_by)[1]
    edge = jnp.where(placed.exact, law.edge_log_hazard(rows.time), -jnp.inf)
    edge = jnp.where(off_support, edge, 0)
    top = math.log(float(jnp.finfo(edge.dtype).max)) - _HEADROOM
    steep = placed.lower.present & (law.shape * placed.lower.v > top)
    # Beside a hazard that is about to overflow, the row's other terms are rounding.
    fixed, shape = lax.stop_gradient((placed, law.shape))
    huge = jnp.where(steep, -fixed.weight * exposure(fixed, shape, 0 * shape), 0)
    tame = jax.tree.map(lambda x: jnp.where(steep, jnp.zeros_like(x), x), placed)
    inner = row_terms(tame._replace(exact=tame.exact & ~off_support), law.shape, no_offset)
    terms = inner + huge + jnp.where(jnp.isfinite(edge), rows.weight, 1) * edge
    impossible = edge == -jnp.inf
    return jnp.where(impossible, -jnp.inf, terms), steep | impossible, rows.live & ~valid


def distribution_terms(rows: Rows, law: Law) -> tuple[Array, Array, Array]:
    """What each row adds under a law; which rows have no derivative; where the law is invalid.

    Parameters are scalars or have one value a row.
    """
    if isinstance(law, Weibull):
        return _weibull_terms(rows, parameters_of(law))
    return _any_terms(rows, law)


def distribution_loglik(rows: Rows, law: Law) -> tuple[Array, Array]:
    """One sample's log-likelihood and fault. If any row has no derivative, neither has the sum."""
    terms, flat, bad_law = distribution_terms(rows, law)
    total = jnp.where(jnp.any(terms == -jnp.inf), -jnp.inf, terms.sum())
    fault = first_fault(data_fault(rows, None), (bad_law.any(), Fault.BAD_PARAMETER))
    return jnp.where(flat.any(), lax.stop_gradient(total), total), fault
