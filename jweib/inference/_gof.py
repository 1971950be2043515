"""`gof_test`: do the data come from a Weibull law at all?"""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array, lax

from jweib.estimation._fit import FitResult, fit_fields
from jweib.estimation._fit3 import Estimate3, Fit3Result, fit3_kernel, three_parameter
from jweib.estimation._mle import maximum_likelihood
from jweib.inference._edf import STATISTICS, edf_statistic, null_size
from jweib.inference._limit_laws import limit_pvalue
from jweib.inference.resampling._draws import bend_hazards, draw_rows
from jweib.inference.resampling._plans import Layout, Plan, layout_of, plan_of
from jweib.inference.resampling._tails import (
    draw_with,
    failed_resamples_note,
    resample,
    resample_count,
)
from jweib.model._arguments import Key, as_key, check_choice
from jweib.model._call import Call, earliest
from jweib.model._data import Data, rows_of
from jweib.model._ordering import is_censored, sort_rows
from jweib.model._result import Result, label, result
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import require_plain
from jweib.runtime._arrays import Numeric, namespace


@result
class GofResult(Result):
    """A goodness-of-fit test. `failed_resamples` had no estimate and are left out of `pvalue`."""

    _title: ClassVar[str] = "Weibull goodness of fit"
    statistic: Numeric
    pvalue: Numeric
    failed_resamples: Numeric
    status: Numeric
    fit: FitResult | Fit3Result
    statistic_name: str = label()
    method: str = label()
    n_resamples: int = label()

    def _heading(self) -> str:
        return f"{self._title} ({STATISTICS[self.statistic_name]}, {self.method})"

    def _notes(self) -> list[str]:
        return self.fit._notes() + failed_resamples_note(self.failed_resamples, self.n_resamples)


def _standardised(value: Array, rows: Rows, u: Array, plan: Plan, statistic: str) -> Array:
    """What is compared with its resamples: the statistic itself, unless units are withdrawn."""
    if plan.hazards is None:
        return value
    return value / jnp.where(jnp.isinf(plan.stop), null_size(rows, u, statistic), 1)


def _judge(
    rows: Rows, u: Array, inverse_shape: Array | None, statistic: str, layout: Layout | None
) -> tuple[tuple[Array, Any], Array]:
    """The statistic of sorted rows, and its bootstrap's inputs or (no `layout`) limit p-value."""
    value = edf_statistic(rows, u, statistic)
    if layout is None:
        fault = first_fault((is_censored(rows), Fault.CENSORED))
        c = jnp.full_like(value, 0.5) if inverse_shape is None else inverse_shape
        return (value, limit_pvalue(value, c, statistic)), fault
    fixed = lax.stop_gradient((value, rows, u))
    plan, fault = plan_of(*fixed[1:], layout)
    plan = plan.own_stream(value, always=inverse_shape is not None)
    return (value, (_standardised(*fixed, plan, statistic), plan)), fault


def _observe_two(rows: Rows, *, statistic: str, layout: Layout | None) -> tuple[Any, Array]:
    fit = maximum_likelihood(rows, jnp.zeros((), rows.time.dtype))
    fields, fault = fit_fields(fit)
    rows = sort_rows(rows)
    judged, later = _judge(rows, fit.log_cumhazard(rows), None, statistic, layout)
    return (fields, judged), first_fault(fault, later)


def _observe_three(
    rows: Rows, fit: Estimate3, *, statistic: str, layout: Layout | None
) -> tuple[Any, Array]:
    rows, inverse_shape = sort_rows(rows), fit.frame.bend / fit.slope
    judged, fault = _judge(rows, fit.log_cumhazard(rows), inverse_shape, statistic, layout)
    return (lax.stop_gradient(inverse_shape), judged), fault


def _draw_two(key: Array, plan: Plan, *, statistic: str, layout: Layout) -> tuple[Array, Array]:
    rows = draw_rows(key, plan, layout)
    fit = maximum_likelihood(rows, jnp.zeros_like(plan.units))
    u = fit.log_cumhazard(rows)
    return _standardised(edf_statistic(rows, u, statistic), rows, u, plan, statistic), fit.fault


def _draw_three(
    key: Array, plan: Plan, inverse_shape: Array, *, statistic: str, layout: Layout
) -> tuple[Array, Array]:
    rows = bend_hazards(draw_rows(key, plan, layout), inverse_shape)
    fit, fault = three_parameter(rows)
    u = fit.log_cumhazard(rows)
    return _standardised(edf_statistic(rows, u, statistic), rows, u, plan, statistic), fault


def gof_test(
    data: Data,
    *,
    parameters: int = 2,
    statistic: str = "ad",
    method: str = "bootstrap",
    n_resamples: int = 9999,
    key: Key = None,
) -> GofResult:
    """Test the fit of the Weibull law with 2 or 3 estimated `parameters`; small p speaks against.

    `statistic` is "ad" (A2), "cvm" (W2) or "watson" (U2). The "bootstrap" takes complete and
    right-censored data. The "asymptotic" method takes complete data, and is conservative in small
    samples.

    >>> springs = [225, 171, 198, 189, 189, 135, 162, 135, 117, 162]
    >>> test = gof_test(springs, parameters=3, method="asymptotic")
    >>> print(f"{test.statistic:.4f} {test.pvalue:.3f}")
    0.2599 0.702
    """
    check_choice("parameters", parameters, (2, 3))
    check_choice("statistic", statistic, STATISTICS)
    check_choice("method", method, ("bootstrap", "asymptotic"))
    count, key, rows = resample_count(n_resamples), as_key(key), rows_of(data)
    require_plain(rows, "gof_test")
    call = Call(rows, others=key)
    layout = layout_of(call) if method == "bootstrap" else None
    options: dict[str, Any] = {"statistic": statistic, "layout": layout}
    if parameters == 2:
        (fields, (value, null)), fault = call.map(_observe_two, call.rows, **options)
        draw, shape, pivotal = draw_with(_draw_two, **options), [], layout
    else:
        (fields, fit), fault = call.map(fit3_kernel, call.rows)
        (c, (value, null)), later = call.map(_observe_three, call.rows, fit, **options)
        draw, shape, pivotal = draw_with(_draw_three, **options), [c], None
        fault = earliest(fault, later)
    if layout is None:
        pvalue, failed, count = null, namespace(fault).zeros_like(fault), 0
    else:
        observed, design = null[0], (null[1], *shape)
        tails, fault = resample(
            call, draw, design, observed, fault, key=key, count=count, pivotal=pivotal
        )
        pvalue, failed = tails.above, tails.failed
    values = call.blank((value, pvalue, failed, fields), fault)
    (value, pvalue, failed, fields), status = call.finish(
        values, fault, loc=0.0 if parameters == 2 else None
    )
    fitted = FitResult(*fields, status, "mle") if parameters == 2 else Fit3Result(*fields, status)  # type: ignore[call-arg]
    return GofResult(value, pvalue, failed, status, fitted, statistic, method, count)
