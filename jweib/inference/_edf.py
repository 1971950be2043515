"""The EDF statistics W2, U2 and A2, from the fitted log cumulative hazards of sorted rows.

Each is an integral over z = F(t) of the squared gap between z and the empirical distribution.
With suspensions that is the Kaplan-Meier estimate, and the integral stops at the last time
observed. Summation by parts gives the textbook formulas for a complete sample.
"""

import jax.numpy as jnp
from jax import Array, lax

from jweib.inference._options import EdfStatistic
from jweib.model._ordering import at_risk
from jweib.model._rows import Rows
from jweib.numerics._elementary import log_one_minus_exp, log_one_minus_exp_to_add
from jweib.runtime._stages import stage
from jweib.runtime._vectors import kept, total


def empirical_steps(rows: Rows) -> tuple[Array, Array]:
    """The empirical distribution just after each sorted row, and its jump there."""
    if rows.event is None:
        jump = rows.weight / rows.weight.sum(axis=0)
        return jnp.cumsum(jump, axis=0), jump
    hazard = rows.failure_weight / jnp.where(rows.live, at_risk(rows), 1)
    survival = jnp.cumprod(1 - hazard, axis=0)
    return 1 - survival, hazard * jnp.concatenate([jnp.ones_like(survival[:1]), survival[:-1]])


@stage
def edf_statistic(rows: Rows, u: Array, *, statistic: EdfStatistic) -> Array:
    """The rows may have lanes."""
    n = rows.weight.sum(axis=0)
    after, jump = empirical_steps(rows)
    middle = after - jump / 2
    u_end = jnp.max(jnp.where(rows.live, u, -jnp.inf), axis=0)
    u = jnp.where(rows.failed, u, 0)
    # What the estimate has not spent by the last row; 0 if that row is a failure.
    left = 0 if rows.event is None else 1 - after[-1]
    z_end = 1 if rows.event is None else jnp.where(left > 0, -jnp.expm1(-jnp.exp(u_end)), 1)
    if statistic == "ad":
        hazard = kept(jnp.exp(u))
        terms = (1 - middle) * hazard - middle * log_one_minus_exp_to_add(u, hazard)
        area = 2 * total(jump * kept(terms))
        if rows.event is not None:
            log_z_end = jnp.where(left > 0, log_one_minus_exp(u_end), 0)
            area += (1 - left) ** 2 * log_z_end + left**2 * jnp.exp(u_end)
        return n * (area - z_end)
    gap, end_gap = kept(-jnp.expm1(-jnp.exp(u)) - middle), z_end - (1 - left)
    squares = total(jump * (gap**2 + jump**2 / 12)) + end_gap**3 / 3
    if statistic == "watson":
        squares -= (total(jump * gap) + end_gap**2 / 2) ** 2 / z_end
    return n * squares


@stage
def null_size(rows: Rows, u: Array, *, statistic: EdfStatistic) -> Array:
    """Roughly the statistic's mean under the fitted law, given how many units ran at each time.

    Under censoring that varies widely between resamples. Comparing statistics in these units
    keeps the bootstrap from being conservative.
    """
    hazard = lax.cummax(jnp.where(rows.live, jnp.exp(u), 0))
    gain = jnp.diff(hazard, prepend=0)
    growth = gain / jnp.maximum(at_risk(rows), 1)
    middle = hazard - gain / 2
    variance = (jnp.cumsum(growth) - growth / 2) * jnp.exp(-2 * middle)  # Greenwood's
    weight = 1 / -jnp.expm1(-middle) if statistic == "ad" else jnp.exp(-middle)
    return rows.weight.sum() * jnp.sum(jnp.where(gain > 0, variance * weight * gain, 0))
