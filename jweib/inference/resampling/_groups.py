"""Resampling several groups under a common shape."""

from functools import partial

import jax
from jax import Array, lax

from jweib.estimation._pooled import Pooled, worst
from jweib.inference.resampling._draws import draw_rows
from jweib.inference.resampling._plans import Layout, Plan, plan_of
from jweib.model._ordering import sort_rows
from jweib.model._rows import Rows


def group_plans(rows: Rows, fit: Pooled, layout: Layout) -> tuple[Plan, Array]:
    rows, fit = lax.stop_gradient((rows, fit))
    if layout.withdrawals:
        rows = jax.vmap(sort_rows)(rows)
    plans, faults = jax.vmap(partial(plan_of, layout=layout))(rows, fit.log_cumhazard(rows))
    return plans.own_stream(fit.shape), worst(faults)


def draw_groups(key: Array, plans: Plan, layout: Layout) -> Rows:
    keys = jax.random.split(key, len(plans.units))
    return jax.vmap(partial(draw_rows, layout=layout))(keys, plans)
