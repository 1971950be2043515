"""Monte Carlo distributions: where they are simulated, how often, and what is read off them."""

from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jweib.inference._options import Alternative
from jweib.inference.resampling._plans import Layout, Plan, known_plan
from jweib.model._arguments import whole_number
from jweib.model._call import Call, unless_failed
from jweib.model._status import Fault
from jweib.runtime._arrays import Numeric, is_traced, namespace
from jweib.runtime._draws import Draw, sorted_draws

_MAX_RESAMPLES = 10_000_000


def resample_count(n_resamples: Any) -> int:
    return whole_number("n_resamples", n_resamples, 1, _MAX_RESAMPLES)


class Tails(NamedTuple):
    above: Numeric
    """The p-value of the observed statistic against large values."""
    below: Numeric
    low: Numeric
    """The draws beyond which a statistic has a one-sided p-value of at most alpha."""
    high: Numeric
    failed: Numeric
    """Resamples without an estimate. They are left out of the rest."""


def _read_tails(observed: Numeric, ordered: Numeric, alpha: Numeric) -> Tails:
    """From draws sorted along axis 0, with NaN last. P-values are for the first statistic."""
    xp = namespace(ordered, observed, alpha)
    ordered = xp.asarray(ordered)
    first = ordered.reshape(len(ordered), -1)[:, 0]
    valid = xp.sum(~xp.isnan(first), dtype=xp.int32)
    total = (valid + 1).astype(ordered.dtype)
    lesser, at_most = (
        xp.minimum(xp.searchsorted(first, observed, side=side), valid).astype(ordered.dtype)
        for side in ("left", "right")
    )
    nudge = 1 + 64 * float(np.finfo(ordered.dtype).eps)  # 0.05 * 10000 is 500, not 499.999
    rank = xp.nan_to_num(xp.floor(alpha * total * nudge)).astype(xp.int32)
    rank = xp.minimum(rank, valid)
    low = xp.where(rank > 0, ordered[xp.maximum(rank - 1, 0)], -np.inf)
    high = xp.where(rank > 0, ordered[valid - xp.maximum(rank, 1)], np.inf)
    low, high = (xp.broadcast_to(x, observed.shape + x.shape) for x in (low, high))
    failed = xp.broadcast_to(len(first) - valid, observed.shape)
    return Tails((total - lesser) / total, (1 + at_most) / total, low, high, failed)


def _tails_kernel(
    design: Any, observed: Array, common: Any, key: Array, alpha: Array, *, draw: Draw, count: int
) -> Tails:
    ordered = sorted_draws(draw, (*design, *common), key, count, alpha.dtype)
    return _read_tails(observed, ordered, alpha)


def all_failed(fault: Numeric) -> bool:
    return isinstance(fault, np.ndarray | np.generic) and bool(np.all(fault))


def _pivotal_tails(
    call: Call,
    draw: Draw,
    observed: Numeric,
    fault: Numeric,
    key: Array,
    count: int,
    alpha: Numeric,
    common: tuple[Any, ...],
) -> Tails:
    """Simulate once for each distinct plan in the batch."""

    def under(plan: np.ndarray) -> Tails:
        design = Plan(*plan), *common
        if is_traced((key, common)):
            shared = design, key, alpha
            return call.map_draws(
                _tails_kernel, (), observed, shared=shared, draw=draw, count=count
            )
        ordered = sorted_draws(draw, design, key, count, call.dtype)
        if isinstance(observed, Array):
            return call.map_draws(_read_tails, observed, shared=(ordered, alpha))
        return _read_tails(observed, ordered, alpha)

    groups = call.sample_shape[:-1]
    numbers = np.stack(known_plan(call)[:2], axis=-1 - len(groups))
    plans = numbers.reshape(-1, 2, *groups)
    if len(plans) == 1:
        if all_failed(fault):
            plans = np.full_like(plans, 3)  # nothing will be read, so any cheap plan will do
        return under(plans[0])
    distinct, which = np.unique(plans, axis=0, return_inverse=True)
    which = np.broadcast_to(which.reshape(numbers.shape[: -1 - len(groups)]), call.batch)
    xp, tails = namespace(observed, alpha), under(distinct[0])
    for index, plan in enumerate(distinct[1:], 1):
        tails = jax.tree.map(partial(xp.where, which == index), under(plan), tails)
    return tails


def resample(
    call: Call,
    draw: Draw,
    design: tuple[Any, ...],
    observed: Numeric,
    fault: Numeric,
    *,
    key: Array,
    count: int,
    alpha: Numeric | float = 0.0,
    common: tuple[Any, ...] = (),
    pivotal: Layout | None = None,
) -> tuple[Tails, Numeric]:
    """Compare each sample's `observed` statistic with `count` draws; also update the `fault`.

    Each draw gets the sample's `design`, then `common`. `pivotal` is the layout if the design is
    just a plan. Every sample gets the answer that it would get alone.
    """
    level: Numeric = call.cast(alpha)
    counts = call.unpadded.count, call.unpadded.event
    if pivotal is not None and not pivotal.withdrawals and not is_traced(counts):
        tails = _pivotal_tails(call, draw, observed, fault, key, count, level, common)
    else:
        drawn = 1 if all_failed(fault) else count  # then nothing will be read
        shared = common, key, level
        tails = call.map_draws(
            _tails_kernel, design, observed, shared=shared, draw=draw, count=drawn
        )
    return tails, unless_failed(fault, tails.failed == count, Fault.NO_RESAMPLES)


def pvalue_for(alternative: Alternative, greater: Numeric, less: Numeric) -> Numeric:
    """The p-value from the two one-sided ones; two-sided tests have equal tails."""
    if alternative == "two-sided":
        xp = namespace(greater, less)
        return xp.minimum(2 * xp.minimum(greater, less), 1)
    return greater if alternative == "greater" else less


def failed_resamples_note(failed: Numeric, count: int) -> list[str]:
    if is_traced(failed) or np.ndim(failed) or failed == 0:
        return []
    return [f"{int(failed):,} of {count:,} resamples had no estimate and were left out."]
