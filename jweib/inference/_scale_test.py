"""`scale_test`: Park's tests of equal scales under a common shape."""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.estimation._options import Pooling
from jweib.estimation._pooled import Pooled, group_rows, pooled
from jweib.inference._options import Alternative, ScaleStatistic
from jweib.inference.bounds._requests import Ends, tail_probability
from jweib.inference.resampling._groups import draw_groups, group_plans
from jweib.inference.resampling._plans import Layout, Plan, layout_of
from jweib.inference.resampling._tails import (
    Tails,
    failed_resamples_note,
    pvalue_for,
    resample,
    resample_count,
)
from jweib.model._arguments import Key, as_key, check_choice
from jweib.model._call import Call
from jweib.model._data import Data
from jweib.model._result import Result, label, result
from jweib.model._rows import Rows
from jweib.model._status import first_fault
from jweib.runtime._arrays import Numeric, namespace
from jweib.runtime._draws import draw_with
from jweib.runtime._stages import composed, stage

_ESTIMATORS: dict[ScaleStatistic, Pooling] = {"R": "normalized", "S": "average", "T": "joint"}


@result
class ScaleTestResult(Result):
    """A test of equal scales, with `low` and `high` bounds on `ratio`, x's scale over y's."""

    _title: ClassVar[str] = "Test of equal Weibull scales, given a common shape"
    statistic: Numeric
    pvalue: Numeric
    ratio: Numeric
    low: Numeric
    high: Numeric
    confidence_level: Numeric
    shape: Numeric
    failed_resamples: Numeric
    status: Numeric
    statistic_name: ScaleStatistic = label()
    alternative: Alternative = label()
    n_resamples: int = label()

    def _notes(self) -> list[str]:
        return failed_resamples_note(self.failed_resamples, self.n_resamples)


@stage
def _contrast(rows: Rows, fit: Pooled) -> tuple[Array, Array]:
    spread = jnp.sqrt(jnp.sum(1 / rows.failure_weight.sum(axis=1)))
    return fit.shape * (fit.log_scales[0] - fit.log_scales[1]), spread


def _scale_statistic(rows: Rows, statistic: ScaleStatistic) -> tuple[Array, Array, Pooled]:
    """Park's statistic, and a standard error for it that follows the numbers of failures.

    Dividing by that changes nothing for complete or type II data. Under other censoring, where
    resamples differ in their failures, it keeps the statistic close to a pivot.
    """
    fit = pooled(rows, _ESTIMATORS[statistic])
    return *_contrast(rows, fit), fit


@composed
def _observe_scales(
    rows: Rows, *, statistic: ScaleStatistic, layout: Layout
) -> tuple[tuple[Array, Array, Array, Plan], Array]:
    value, spread, fit = _scale_statistic(rows, statistic)
    plans, fault = group_plans(rows, fit, layout)
    return (value, spread, fit.shape, plans), first_fault(fit.fault, fault)


def _draw_scales(
    key: Array, plans: Plan, *, statistic: ScaleStatistic, layout: Layout
) -> tuple[Array, Array]:
    value, spread, fit = _scale_statistic(draw_groups(key, plans, layout), statistic)
    return value / spread, fit.fault


def _ratios(
    value: Array, spread: Array, shape: Array, above: Array, below: Array
) -> tuple[Ends, Array]:
    """The ratios of scales at which the standardised statistic would be 0, `above` and `below`."""

    def ratio(point: Array) -> Array:
        finite = jnp.exp((value - spread * jnp.where(jnp.isinf(point), 0, point)) / shape)
        return jnp.where(jnp.isinf(point), jnp.where(point < 0, jnp.inf, 0), finite)

    return Ends(ratio(0 * value), ratio(above), ratio(below)), jnp.int32(0)


def scale_test(
    x: Data,
    y: Data,
    *,
    statistic: ScaleStatistic = "R",
    alternative: Alternative = "two-sided",
    confidence_level: ArrayLike = 0.95,
    n_resamples: int = 9999,
    key: Key = None,
) -> ScaleTestResult:
    """Test that two populations with a common shape have the same scale, and bound their ratio.

    `statistic` is shape * log(scale_x / scale_y) from the "normalized" ("R"), "average" ("S") or
    "joint" ("T") pooled fit, and its null law is simulated. "greater" says that x lives longer.
    The samples may differ in size and be right-censored.

    >>> test = scale_test([30, 44, 61, 75, 80], [12, 19, 25, 31, 40])
    >>> print(f"{test.ratio:.2f}", test.pvalue < 0.05, test.low > 1)
    2.20 True True
    """
    check_choice("statistic", statistic, _ESTIMATORS)
    level, alpha = tail_probability(confidence_level, alternative)
    count, key = resample_count(n_resamples), as_key(key)
    call = Call(group_rows([x, y], "scale_test", 2)[0], others=(key, level), groups=True)
    layout = layout_of(call)
    options: dict[str, Any] = {"statistic": statistic, "layout": layout}

    def steps() -> tuple[Numeric, Numeric, Numeric, Tails, Numeric]:
        (value, spread, shape, plans), fault = call.map(_observe_scales, call.rows, **options)
        draw = draw_with(_draw_scales, layout.length, **options)
        observed = call.blank(value, fault) / spread
        tails, fault = resample(
            call, draw, (plans,), observed, fault, key=key, count=count, alpha=alpha, pivotal=layout
        )
        return value, spread, shape, tails, fault

    value, spread, shape, tails, fault = call.together(steps)
    fault = call.check_options(fault, alpha)
    endless = namespace(tails).full_like(tails.low, np.inf)
    above = endless if alternative == "less" else tails.high
    below = -endless if alternative == "greater" else tails.low
    ratios, _ = call.map(_ratios, value, spread, shape, above, below)
    pvalue = pvalue_for(alternative, tails.above, tails.below)
    value, pvalue, ratios, shape = call.blank((value, pvalue, ratios, shape), fault)
    values = value, pvalue, *ratios, call.for_each_sample(level), shape, tails.failed
    values, status = call.finish_inference(values, fault, loc=0.0)
    return ScaleTestResult(*values, status, statistic, alternative, count)
