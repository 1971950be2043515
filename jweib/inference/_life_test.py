"""`life_test`: simulated life data, censored as a test would censor them."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from jweib.model._arguments import Key, as_array, as_key, whole_number
from jweib.model._call import Call
from jweib.model._conversion import MAX_ROWS
from jweib.model._data import LifeData, from_rows
from jweib.model._law import Law, as_law
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._weibull import Weibull
from jweib.numerics._loops import scan
from jweib.runtime._arrays import Numeric, is_traced
from jweib.runtime._errors import DataError
from jweib.runtime._precision import eagerly
from jweib.runtime._sorting import sorting_order

_CENSOR_STREAM, _REMOVAL_STREAM = 1, 2


def _is_whole(x: Any, low: int, high: int) -> Any:
    return (x >= low) & (x <= high) & (x % 1 == 0)


def _withdraw(
    time: Array, failed: Array, live: Array, lots: Array, removals: Array
) -> tuple[Array, Array]:
    """At each failure, take off so many running units, those with the lowest `lots`."""
    order = sorting_order(lots)
    time, failed, live = time[order], failed[order], live[order]

    def step(state: tuple[Array, Array, Array], count: Array) -> tuple[Any, None]:
        ended, fails, running = state
        pending = jnp.where(running & fails, time, jnp.inf)
        now = pending.min()
        first = jnp.arange(len(time)) == pending.argmin()
        running &= ~first & (time >= now)
        removed = running & (jnp.cumsum(running, dtype=count.dtype) <= count)
        return (jnp.where(removed, now, ended), fails & ~removed, running & ~removed), None

    (time, failed, _), _ = scan(step, (time, failed, live), removals)
    return jnp.zeros_like(time).at[order].set(time), jnp.zeros_like(failed).at[order].set(failed)


def _stop_at_failure(time: Array, failed: Array, failures: Array) -> tuple[Array, Array]:
    times = jnp.where(failed, time, jnp.inf)
    order = sorting_order(lax.stop_gradient(times))
    last = order[jnp.clip(failures.astype(order.dtype), 1, len(time)) - 1]
    end, place = times[last], jnp.arange(len(time), dtype=order.dtype)
    failed &= (time < end) | ((time == end) & (place <= last))
    return jnp.where(time > end, end, time), failed


def _run_test(
    rows: Rows,
    stop_time: Array | None,
    stop_failures: Array | None,
    censor: Array | None,
    lots: Array | None,
    removals: Array | None,
) -> tuple[tuple[Array, Array], Array]:
    time, failed, units = rows.time, rows.live & (rows.time < jnp.inf), rows.weight.sum()
    valid = ~jnp.isnan(time).any()
    if censor is not None:
        valid &= ~jnp.isnan(censor).any()
        time, failed = jnp.minimum(time, censor), failed & (time <= censor)
    if removals is not None and lots is not None:
        valid &= _is_whole(removals, 0, MAX_ROWS).all() & (removals.sum() + len(removals) == units)
        time, failed = _withdraw(time, failed, rows.live, lax.stop_gradient(lots), removals)
    if stop_failures is not None:
        valid &= _is_whole(stop_failures, 1, MAX_ROWS) & (stop_failures <= units)
        time, failed = _stop_at_failure(time, failed, stop_failures)
    if stop_time is not None:
        valid &= stop_time > 0
        time, failed = jnp.minimum(time, stop_time), failed & (time <= stop_time)
    endless = jnp.any(rows.live & (time == jnp.inf))
    fault = first_fault((~valid, Fault.BAD_PARAMETER), (endless, Fault.ENDLESS_TEST))
    return (time, failed.astype(time.dtype)), fault


def _checked(name: str, value: Any, holds: Any, wanted: str) -> Numeric | None:
    """`value` as an array. A traced one is checked in the kernel instead."""
    if value is None:
        return None
    array = as_array(value, name)
    if not is_traced(array) and not np.all(holds(np.asarray(array))):
        raise DataError(f"{name} must be {wanted}, not {value}")
    return array


def _draws(name: str, law: Any, key: Array, size: tuple[int, ...]) -> Any:
    """Parameters whose last axis has length 1 or n go by unit, and any others by sample."""
    law = as_law(name, law)
    shapes = [np.shape(p) for p in jax.tree.leaves(law)]
    if any(shape and shape[-1] not in (1, size[-1]) for shape in shapes):
        law = jax.tree.map(lambda p: as_array(p, name)[..., None], law)
    return law.sample(key, size)


def _stream(key: Array, number: int) -> Array:
    if is_traced(key):
        return jax.random.fold_in(key, number)
    with eagerly(np.float32):
        return jax.random.fold_in(key, number)


def life_test(
    dist: Law,
    key: Key,
    n: int | tuple[int, ...],
    *,
    stop_time: ArrayLike | None = None,
    stop_failures: ArrayLike | None = None,
    removals: ArrayLike | None = None,
    censor: Law | None = None,
) -> LifeData:
    """Put `n` units with the lives `dist.sample(key, n)` on test, and return what is seen of them.

    The test ends at `stop_time` (type I) or at failure number `stop_failures` (type II), whichever
    comes first. `removals[i]` running units, chosen at random, are withdrawn at failure i + 1
    (progressive type II), so the removals and their failures must add up to `n`. `censor` is the
    law of each unit's own suspension time. The options combine, and may be traced. Each unit has a
    row. A tuple `n` gives a batch, against which the two stops broadcast.

    >>> life_test(Weibull(2.0, 1000.0), 0, 20, stop_failures=5)
    LifeData(20 rows, 20 units, 5 failures)
    """
    sizes = n if isinstance(n, tuple | list) and n else (n,)
    size = tuple(whole_number("n", length, 1, MAX_ROWS) for length in sizes)
    key, units = as_key(key), size[-1]
    stop_time = _checked("stop_time", stop_time, lambda t: t > 0, "positive")
    stop_failures = _checked(
        "stop_failures",
        stop_failures,
        lambda r: _is_whole(r, 1, units),
        f"a whole number from 1 to n = {units}",
    )
    removals = _checked(
        "removals",
        removals,
        lambda r: _is_whole(r, 0, units) & (r.sum() + r.size == units),
        f"whole numbers, one for each failure, that add up with those failures to n = {units}",
    )
    if removals is not None and removals.ndim != 1:
        raise DataError("removals must be a sequence, with one number for each failure")
    life = _draws("dist", dist, key, size)
    unstopped = all(option is None for option in (stop_time, stop_failures, removals, censor))
    if unstopped and (isinstance(dist, Weibull) or is_traced(life) or np.all(life != np.inf)):
        return from_rows(Rows(life))
    ends = lots = None
    if censor is not None:
        ends = _draws("censor", censor, _stream(key, _CENSOR_STREAM), life.shape)
    if removals is not None:
        lots = Weibull(1.0).sample(_stream(key, _REMOVAL_STREAM), life.shape)
    batch = None if ends is None else np.zeros(ends.shape[:-1])
    call = Call(Rows(life), stop_time, stop_failures, batch, others=(ends, lots, removals))
    columns, fault = call.map(
        _run_test,
        call.rows,
        *call.parameters[:2],
        *call.spread_rows((ends, lots)),
        shared=(removals,),
    )
    (time, event), _ = call.finish(tuple(column[..., :units] for column in columns), fault)
    return from_rows(Rows(time, event))
