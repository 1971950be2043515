"""The rules that life data must obey, as fault codes for kernels and as words for people."""

from collections.abc import Callable, Iterator
from functools import reduce
from operator import or_
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.model._rows import Rows, is_zero_mark, left_censored
from jweib.model._status import Fault, first_fault
from jweib.runtime._arrays import Numeric, namespace
from jweib.runtime._errors import DataError

_ZERO_TIME = (
    "if they were only below the resolution, make them left-censored with LifeData.rounded; the two"
    " readings give different shapes, so choose by how the zeros arose"
)
_ZERO_INTERVAL = "otherwise give an upper limit above it, such as the instrument's resolution"
_MOST_ROUNDING = 0.03  # in a log-likelihood; it moves a bound by under 1% of the interval's width


def _rules(rows: Rows, loc: Numeric | None) -> Iterator[tuple[str, Numeric, str]]:
    """Each rule as (column, where it is broken, why). With `loc` None any real time is allowed."""
    xp = namespace(rows, loc)
    time, event, count, entry, upper = rows
    if count is not None:
        yield "count", ~((count >= 0) & (count < np.inf)), "counts must be finite and not negative"
    yield "time", xp.isnan(time), "remove missing values, or use LifeData.dropna"
    yield (
        "time",
        xp.isinf(time) if upper is None else (time == np.inf),
        "times must be finite; give a unit still running its age so far and event 0",
    )
    if event is not None:
        yield "event", (event != 0) & (event != 1), "use 1 for failed and 0 for still running"
    if upper is not None:
        yield (
            "upper",
            ~(upper >= time) | (upper == -np.inf),
            "it must not be missing or below the lower end; use inf for a unit still running",
        )
    if entry is not None:
        yield "entry", ~xp.isfinite(entry), "use 0 for a unit observed from new"
        late = entry > time
        if upper is not None:
            late = xp.where(left_censored(rows), entry >= upper, late)
        late &= ~is_zero_mark(rows, entry)
        yield "entry", late, "a unit cannot enter observation after its failure or suspension"
    if loc is not None:
        floor = xp.minimum(loc, 0)
        yield (
            "time",
            (time < floor) & (time > -np.inf),
            "times cannot be negative; only fit3, or a known loc below them, allows that",
        )
        if entry is not None:
            yield "entry", entry < floor, "entry times cannot be negative"
        yield (
            "time" if upper is None else "upper",
            rows.failed_by <= loc,
            "a failure at or before loc (zero unless given) makes the likelihood unbounded;"
            " if such values are a separate fraction, as calms or units dead on arrival are, use"
            f" fit_zero_inflated; {_ZERO_TIME if upper is None else _ZERO_INTERVAL}",
        )


def broken_rows(rows: Rows, loc: Array | None) -> Array:
    return rows.live & reduce(or_, (where for _, where, _ in _rules(rows, loc)))


def data_fault(rows: Rows, loc: Array | None) -> Array:
    """The fault code of one sample's values."""
    return first_fault(
        (False if loc is None else ~jnp.isfinite(loc), Fault.BAD_PARAMETER),
        (jnp.any(broken_rows(rows, loc), axis=0), Fault.BAD_VALUE),
        (False if rows.count is None else ~jnp.any(rows.live, axis=0), Fault.EMPTY),
    )


def describe_bad_value(
    rows: Rows, loc: Any, place: Callable[[int], str] = "at index {}".format
) -> str | None:
    """Name the first value of one host sample that breaks a rule, if any does."""
    for column, where, advice in _rules(rows, loc):
        found = np.flatnonzero(where & rows.live)
        if found.size:
            value = float(getattr(rows, column)[found[0]])
            name = "lower" if column == "time" and rows.upper is not None else column
            shown = "NaN" if np.isnan(value) else f"{value:g}"
            shown += " (infinite)" if np.isinf(value) else ""
            others = f" (and {found.size - 1:,} more)" if found.size > 1 else ""
            return f"{name} is {shown} {place(found[0])}{others}: {advice}"
    if loc is not None and rows.time.dtype.kind == "f":
        tiny = np.flatnonzero(
            rows.live & (rows.time > 0) & (rows.time < np.finfo(rows.time.dtype).tiny)
        )
        if tiny.size:
            return (
                f"time is {rows.time[tiny[0]]:g} {place(tiny[0])}: it is so small (subnormal) that"
                " it counts as 0; use a smaller unit of time"
            )
    return None


def require_plain(rows: Rows, method: str) -> None:
    """Refuse, by name, the kinds of row that `method` cannot use."""
    if rows.upper is not None:
        raise DataError(f"{method} does not hold for left- or interval-censored data")
    if rows.entry is not None:
        raise DataError(f"{method} does not hold for left-truncated data (entry times)")


def count_fault(rows: Rows) -> Array:
    """The fault code for methods that need whole counts."""
    return first_fault((jnp.any(rows.weight % 1 != 0, axis=0), Fault.FRACTIONAL_COUNT))


def rounding_fault(rows: Rows, demand: float = 1.0) -> Array:
    """The fault code for methods that subtract sums over all the failures, `demand` times over."""
    if rows.time.dtype != np.float32:
        return first_fault()
    xp, failures = namespace(rows), rows.failure_weight.sum()
    size = failures * (1 + xp.log(rows.weight.sum() / failures))  # of the log-likelihood, roughly
    lost = demand * float(np.finfo(np.float32).eps) * size > _MOST_ROUNDING
    return first_fault((lost, Fault.ROUNDING))
