"""Rows in the order of time: sorting, units at risk, and the pattern of their censoring."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.model._rows import Rows
from jweib.runtime._arrays import namespace
from jweib.runtime._sorting import sorting_order
from jweib.runtime._stages import stage

_LONGEST_BY_PAIRS = 64


def is_censored(rows: Rows) -> Array:
    return (rows.live & ~rows.failed).any(axis=0)


def last_failure(rows: Rows) -> Array:
    return namespace(rows).where(rows.failed, rows.time, -np.inf).max(axis=0)


def is_type_two(rows: Rows) -> Array:
    """Whether plain rows are complete, or suspended only at the last failure."""
    return (~rows.live | rows.failed | (rows.time == last_failure(rows))).all(axis=0)


def is_progressive(rows: Rows) -> Array:
    """Whether plain rows are suspended only at failures: complete, type II or progressive."""
    xp = namespace(rows)
    if rows.event is None:
        return xp.ones(rows.time.shape[1:], bool)
    if xp is np:
        order = np.lexsort((~rows.failed, rows.time), axis=0)
        rows = jax.tree.map(lambda x: np.take_along_axis(x, order, axis=0), rows)
        latest = np.maximum.accumulate(np.where(rows.failed, rows.time, -np.inf), axis=0)
        at_failure = rows.time == latest
    elif len(rows.time) <= _LONGEST_BY_PAIRS:
        at_failure = (rows.failed_by[:, None] == rows.time).any(axis=0)
    else:
        rows = sort_rows(jax.lax.stop_gradient(rows))
        at_failure = rows.time == jax.lax.cummax(jnp.where(rows.failed, rows.time, -jnp.inf))
    return (~rows.live | rows.failed | at_failure).all(axis=0)


@jax.custom_jvp
def _discrete(count: Array) -> Array:
    return count


_discrete.defjvps(lambda dot, _, count: dot * jnp.where(count == 0, count, jnp.nan))


def with_discrete_counts(rows: Rows) -> Rows:
    """For methods that rank whole units: a derivative in the counts is NaN, not a false zero."""
    return rows if rows.count is None else rows._replace(count=_discrete(rows.count))


@stage
def sort_rows(rows: Rows) -> Rows:
    """Plain rows in time order, with failures before tied suspensions and padding last."""
    time = jax.lax.stop_gradient(jnp.where(rows.live, rows.time, jnp.inf))
    order = sorting_order(time, None if rows.event is None else ~rows.failed)
    return jax.tree.map(lambda column: column[order], rows)


def at_risk(rows: Rows) -> Array:
    """Units still running just before each of the sorted rows."""
    return jnp.cumsum(rows.weight[::-1], axis=0)[::-1]
