"""`entropy_test`: the least 2-norm of the relative entropy, with a parametric bootstrap."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jweib.estimation._entropy import EntropyFields, EntropyFitResult, entropy_kernel, open_call
from jweib.estimation._entropy_norms import curve_of, minimum_of
from jweib.estimation._options import EmpiricalRanks
from jweib.inference.resampling._draws import draw_rows
from jweib.inference.resampling._plans import Layout, Plan, layout_of
from jweib.inference.resampling._tails import Tails, failed_resamples_note, resample, resample_count
from jweib.model._arguments import Key, as_key
from jweib.model._containers import SampleAxis
from jweib.model._data import Data, rows_of
from jweib.model._labelled import labelled
from jweib.model._result import Result, label, result
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.numerics._elementary import log_positive
from jweib.runtime._arrays import Numeric
from jweib.runtime._draws import draw_with
from jweib.runtime._stages import composed, constant


@result
class EntropyTestResult(Result):
    """The entropy test. `failed_resamples` had no estimate and are left out of `pvalue`."""

    _title: ClassVar[str] = "Three-parameter Weibull goodness of fit (relative entropy, bootstrap)"
    statistic: Numeric
    pvalue: Numeric
    failed_resamples: Numeric
    status: Numeric
    fit: EntropyFitResult
    n_resamples: int = label()

    def _notes(self) -> list[str]:
        return failed_resamples_note(self.failed_resamples, self.n_resamples)


@composed
def _observe(
    rows: Rows, ranks: Array, *, units: int | None
) -> tuple[tuple[EntropyFields, tuple[Plan, Array, Array]], Array]:
    fields, fault = entropy_kernel(rows, ranks, None, units=units)
    fit, n = constant((fields, rows.weight.sum()))
    plan = Plan(n, n).own_stream(fit.minimum, always=True)
    return (fields, (plan, fit.shape, fit.loc / fit.scale)), fault


def _draw(
    key: Array, plan: Plan, shape: Array, loc: Array, ranks: Array, *, layout: Layout
) -> tuple[Array, Array]:
    rows = draw_rows(key, plan, layout)
    curve = curve_of(jnp.exp(log_positive(rows.time) / shape), rows.live, ranks)
    best = minimum_of(curve._replace(first=curve.first + loc), None, jnp.isnan(shape))
    return best.value, first_fault((~best.found, Fault.NOT_CONVERGED))


@labelled
def entropy_test(
    data: Data,
    *,
    ranks: EmpiricalRanks = "mean",
    n_resamples: int = 999,
    key: Key = None,
    axis: SampleAxis = -1,
) -> EntropyTestResult:
    """Test the three-parameter Weibull law on a complete sample; small p speaks against it.

    The statistic is the minimum that `entropy_fit` reaches with its defaults.

    >>> print(entropy_test([225, 171, 198, 189, 189, 135, 162, 135, 117, 162]).pvalue > 0.1)
    True
    """
    count, key = resample_count(n_resamples), as_key(key)
    call, offset, units = open_call(rows_of(data, axis), ranks, "entropy_test", key)

    def steps() -> tuple[EntropyFields, Tails, Numeric]:
        (fields, design), fault = call.map(_observe, call.rows, shared=(offset,), units=units)
        layout = layout_of(call)._replace(withdrawals=False, complete=True)
        draw = draw_with(_draw, layout.length, layout=layout)
        tails, fault = resample(
            call, draw, design, fields.minimum, fault, key=key, count=count, common=(offset,)
        )
        return fields, tails, fault

    fields, tails, fault = call.together(steps)
    values = call.blank((fields, tails.above, tails.failed), fault)
    (fields, pvalue, failed), status = call.finish_inference(values, fault, loc=0.0)
    fit = EntropyFitResult(*fields, status, 2.0, False, ranks)
    return EntropyTestResult(fit.minimum, pvalue, failed, status, fit, count)
