"""The test of fit for intervals on a common grid, and for current-status data.

Each cell of the life table has a score residual: its failures, less those that the fit expects of
the units at risk. Their running sum is close to a Brownian bridge in their running variance, and
the statistics are the EDF statistics' integrals of that bridge. The null law is simulated.
"""

import jax.numpy as jnp
from jax import Array

from jweib.estimation._mle import Estimate, maximum_from_zero
from jweib.inference._options import EdfStatistic
from jweib.inference.resampling._cells import Cells, draw_cells, life_table
from jweib.inference.resampling._plans import stream_of
from jweib.model._rows import Rows
from jweib.model._status import first_fault
from jweib.numerics._elementary import exprel
from jweib.numerics._random import fold_in
from jweib.numerics._tolerances import HALF_THE_DIGITS
from jweib.runtime._stages import composed, constant, stage


@stage
def _bridge(cells: Cells, fit: Estimate, *, statistic: EdfStatistic) -> Array:
    def hazard(time: Array) -> Array:
        u = fit.shape * jnp.log(jnp.where(time > 0, time, fit.unit) / fit.unit) - fit.offset
        return jnp.where(time > 0, jnp.exp(jnp.minimum(u, 20)), 0)

    step = hazard(cells.end) - hazard(cells.start)
    at_risk = cells.running - cells.suspended * (1 - cells.before_pause)
    weight = 1 / exprel(-step)  # the step over the chance of failing in it
    residuals = jnp.cumsum(weight * cells.failed - at_risk * step)
    variances = jnp.cumsum(at_risk * jnp.exp(-step) * step * weight)
    clock = variances / variances[-1]
    bridge = (residuals - clock * residuals[-1]) / jnp.sqrt(variances[-1])
    spans = (jnp.append(clock[1:], clock[-1:]) - jnp.pad(clock[:-1], (1, 0))) / 2
    if statistic == "watson":
        bridge -= jnp.sum(spans * bridge) / spans.sum()
    if statistic == "ad":
        room = clock * (1 - clock)
        spans = jnp.where(
            room > HALF_THE_DIGITS(room), spans / jnp.maximum(room, HALF_THE_DIGITS(room)), 0
        )
    return jnp.sum(spans * bridge**2)


def _statistic(cells: Cells, rows: Rows, statistic: EdfStatistic) -> tuple[Array, Array]:
    fit = maximum_from_zero(rows)
    return _bridge(cells, fit, statistic=statistic), fit.fault


@composed
def observe_intervals(
    rows: Rows, fit: Estimate, *, statistic: EdfStatistic
) -> tuple[Array, Array, tuple[Cells, Array], Array]:
    """The statistic, what its resamples must reach, what they are drawn from, and the fault."""
    cells, table, fault = life_table(rows, fit)
    value, later = _statistic(cells, table, statistic)
    fixed, cells = constant((value, cells))
    # A resample that repeats the data must count as reaching them, whatever its rounding.
    score = fixed * (1 - HALF_THE_DIGITS(fixed))
    return value, score, (cells, stream_of(fixed)), first_fault(fault, later)


def draw_intervals(
    key: Array, cells: Cells, stream: Array, *, statistic: EdfStatistic
) -> tuple[Array, Array]:
    drawn = draw_cells(fold_in(key, stream.astype(jnp.uint32)), cells)
    return _statistic(drawn, drawn.rows(), statistic)
