"""Resampling several groups under a common shape."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jweib.estimation._pooled import Pooled, worst
from jweib.inference.resampling._draws import draw_rows
from jweib.inference.resampling._plans import Layout, Plan, plan_of
from jweib.model._ordering import sort_rows
from jweib.model._rows import Rows
from jweib.runtime._stages import constant, each, stage


def _plan(shape: Array, group: tuple[Rows, Array], *, layout: Layout) -> tuple[Plan, Array]:
    rows, log_scale = group
    if not layout.withdrawals:
        return plan_of(rows, rows.time, layout)
    rows = sort_rows(rows)
    return plan_of(rows, _log_cumhazard(rows, shape, log_scale), layout)


@stage
def _log_cumhazard(rows: Rows, shape: Array, log_scale: Array) -> Array:
    inside = rows.live & (rows.time > 0)
    log_time = jnp.log(jnp.where(inside, rows.time, 1))
    return jnp.where(inside, shape * (log_time - log_scale), -jnp.inf)


def group_plans(rows: Rows, fit: Pooled, layout: Layout) -> tuple[Plan, Array]:
    """Each group's plan, as a constant to differentiation, and the worst fault."""
    rows, fit = constant((rows, fit))
    plans, faults = each(_plan, fit.shape, over=(rows, fit.log_scales), layout=layout)
    return plans.own_stream(fit.shape), worst(faults)


def draw_groups(key: Array, plans: Plan, layout: Layout) -> Rows:
    keys = jax.random.split(key, len(plans.units))
    return jax.vmap(partial(draw_rows, layout=layout))(keys, plans)
