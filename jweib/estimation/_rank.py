"""Median rank regression, with Johnson's adjusted ranks and Benard's approximation."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jweib.estimation._mle import Estimate, positive_fault, time_unit
from jweib.estimation._options import RankDirection
from jweib.model._likelihood import log_likelihood, place_on_log_axis
from jweib.model._ordering import at_risk, last_failure, sort_rows, with_discrete_counts
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import count_fault, data_fault
from jweib.numerics._logs import level_at
from jweib.numerics._loops import while_loop
from jweib.runtime._stages import stage
from jweib.runtime._tiling import solver

_MAX_RANKS = 10_000_000  # each has its own rank, and float32 counts no further


class Ranks(NamedTuple):
    """In each sorted row, failure j (from 1) has the adjusted rank `before + j * increment`."""

    before: Array
    increment: Array
    units: Array

    def probability(self, j: Array) -> Array:
        """Benard's approximation to the median rank."""
        return (self.before + j * self.increment - 0.3) / (self.units + 0.4)


@stage
def adjusted_ranks(rows: Rows) -> Ranks:
    """Johnson's ranks for sorted rows: suspended units' ranks are shared among the later ones."""
    running = at_risk(rows)
    # n + 1 - rank shrinks by this factor at each row, as in a product-limit estimate.
    log_factor = jnp.log1p(-rows.failure_weight / (running + 1))
    log_left = jnp.cumsum(log_factor) - log_factor
    units = running[0]
    increment = (units + 1) * jnp.exp(log_left) / (running + 1)
    return Ranks(-(units + 1) * jnp.expm1(log_left), increment, units)


@solver
def _score_sums(rows: Rows, skip: Array) -> tuple[Array, Array]:
    """Each sorted row's sum of y = log(-log(1 - F)) over its failures, and the total of y^2.

    Tied failures each have their own rank. They are visited in blocks, in constant memory.
    """
    ranks, failures = adjusted_ranks(rows), rows.failure_weight
    if rows.count is None:
        y = jnp.where(rows.failed, level_at(ranks.probability(failures)), 0)
        return y, jnp.sum(y * y)
    ends = jnp.cumsum(failures)
    block = max(len(ends), 256)

    def add_block(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        done, sums, squares = carry
        unit = done + jnp.arange(1, block + 1, dtype=ends.dtype)
        row = jnp.minimum(jnp.searchsorted(ends, unit), len(ends) - 1)
        own = ranks._replace(before=ranks.before[row], increment=ranks.increment[row])
        y = level_at(own.probability(unit - (ends - failures)[row]))
        y = jnp.where(unit <= ends[-1], y, 0)
        return done + block, sums.at[row].add(y), squares + jnp.sum(y * y)

    zero = jnp.zeros((), ends.dtype)
    start = zero, jnp.zeros_like(ends), zero
    return while_loop(lambda carry: (carry[0] < ends[-1]) & ~skip, add_block, start)[1:]


@stage
def rank_regression(
    rows: Rows, loc: Array, shape: Array | None, *, regression: RankDirection
) -> Estimate:
    total = rows.failure_weight.sum()
    distinct = last_failure(rows) > jnp.min(rows.failed_by)
    fault = first_fault(
        data_fault(rows, loc),
        count_fault(rows),
        (total > _MAX_RANKS, Fault.TOO_MANY_RANKS),
        (total == 0, Fault.NO_FAILURES),
        (~distinct, Fault.ONE_FAILURE_TIME) if shape is None else positive_fault(shape),
    )
    rows = sort_rows(with_discrete_counts(rows))
    unit = time_unit(rows, loc)
    placed = place_on_log_axis(rows, loc, unit)
    sum_y, sum_squares = _score_sums(rows, fault != 0)
    weight = rows.failure_weight
    mean_x, mean_y = jnp.sum(weight * placed.lower.v) / total, sum_y.sum() / total
    x = placed.lower.v - mean_x
    cross = jnp.sum(x * (sum_y - weight * mean_y))
    if shape is None and regression == "x_on_y":
        shape = (sum_squares - total * mean_y**2) / cross
    elif shape is None:
        shape = cross / jnp.sum(weight * x * x)
    offset = shape * mean_x - mean_y
    return Estimate.of(shape, offset, unit, loc, log_likelihood(placed, shape, offset), fault)
