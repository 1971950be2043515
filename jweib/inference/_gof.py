"""`gof_test`: do the data come from a Weibull law at all?"""

from functools import partial
from typing import Any, ClassVar, NamedTuple, get_args

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.estimation._fit import FitFields, FitResult, fit_fields
from jweib.estimation._fit3 import Fit3Fields, Fit3Result, fit3_kernel
from jweib.estimation._mle import Estimate, maximum_from_zero, maximum_likelihood, moving_variances
from jweib.estimation._three_parameter import Estimate3, three_parameter
from jweib.inference._edf import edf_statistic, null_size
from jweib.inference._gof_intervals import draw_intervals, observe_intervals
from jweib.inference._limit_laws import limit_pvalue
from jweib.inference._options import STATISTICS, EdfStatistic, GofMethod, Parameters
from jweib.inference.resampling._cells import CELLS
from jweib.inference.resampling._draws import bend_hazards, draw_rows
from jweib.inference.resampling._plans import Layout, Plan, fitted_levels, layout_of, plan_of
from jweib.inference.resampling._tails import failed_resamples_note, resample, resample_count
from jweib.model._arguments import Key, as_key, check_choice, row_parameter
from jweib.model._call import Call, earliest
from jweib.model._containers import SampleAxis
from jweib.model._data import Data, rows_of
from jweib.model._labelled import labelled
from jweib.model._ordering import is_censored, sort_rows
from jweib.model._result import Result, label, result
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import require_plain, rounding_fault
from jweib.numerics._lanes import lanewise
from jweib.runtime._arrays import Numeric, namespace
from jweib.runtime._draws import draw_with
from jweib.runtime._errors import DataError
from jweib.runtime._stages import composed, constant

_A2_ROUNDING = 3.0  # A2 is a small difference of sums as large as the log-likelihood


@result
class GofResult(Result):
    """A goodness-of-fit test. `failed_resamples` had no estimate and are left out of `pvalue`."""

    _title: ClassVar[str] = "Weibull goodness of fit"
    statistic: Numeric
    pvalue: Numeric
    failed_resamples: Numeric
    status: Numeric
    fit: FitResult | Fit3Result
    statistic_name: EdfStatistic = label()
    method: GofMethod = label()
    n_resamples: int = label()

    def _heading(self) -> str:
        return f"{self._title} ({STATISTICS[self.statistic_name]}, {self.method})"

    def _notes(self) -> list[str]:
        return self.fit._notes() + failed_resamples_note(self.failed_resamples, self.n_resamples)


def _standardised(value: Array, rows: Rows, u: Array, plan: Plan, statistic: EdfStatistic) -> Array:
    """What is compared with its resamples: the statistic itself, unless units are withdrawn."""
    if plan.hazards is None:
        return value
    return value / namespace(value).where(
        plan.stop == np.inf, null_size(rows, u, statistic=statistic), 1
    )


class _Observed(NamedTuple):
    statistic: Array
    score: Array
    """What the bootstrap compares with its resamples; for the limit law, the p-value."""
    design: tuple[Any, ...]
    """What the bootstrap draws from."""


@composed
def _observe(
    rows: Rows, fit: Estimate | Estimate3, *, statistic: EdfStatistic, layout: Layout | None
) -> tuple[_Observed, Array]:
    """The statistic and its bootstrap's inputs, or without a `layout` its limit p-value."""
    rows = sort_rows(rows)
    u = fitted_levels(rows, fit)
    value = edf_statistic(rows, u, statistic=statistic)
    three = isinstance(fit, Estimate3)
    inverse_shape = (
        fit.frame.bend / fit.slope
        if isinstance(fit, Estimate3)
        else namespace(u).full((), 0.5, u.dtype)
    )
    rounding = rounding_fault(rows, _A2_ROUNDING if statistic == "ad" else 0)
    if layout is None:
        pvalue = limit_pvalue(value, inverse_shape, statistic=statistic)
        censored = is_censored(rows), Fault.CENSORED
        return _Observed(value, pvalue, ()), first_fault(censored, rounding)
    fixed, rows, u, inverse_shape = constant((value, rows, u, inverse_shape))
    plan, fault = plan_of(rows, u, layout)
    plan = plan.own_stream(fixed, always=three)
    score = _standardised(fixed, rows, u, plan, statistic)
    return _Observed(value, score, (plan, inverse_shape) if three else (plan,)), first_fault(
        fault, rounding
    )


@composed
def _fit_and_observe(
    rows: Rows, loc: Array, *, statistic: EdfStatistic, layout: Layout | None
) -> tuple[tuple[FitFields, _Observed], Array]:
    fit = maximum_likelihood(rows, loc)
    fields, fault = fit_fields(fit, moving_variances(rows, fit))
    if rows.upper is None:
        observed, later = _observe(rows, fit, statistic=statistic, layout=layout)
    else:
        value, score, design, later = observe_intervals(rows, fit, statistic=statistic)
        observed = _Observed(value, score, design)
    return (fields, observed), first_fault(fault, later)


def _score(rows: Rows, fit: Estimate | Estimate3, plan: Plan, statistic: EdfStatistic) -> Array:
    def value(rows: Rows, fit: Estimate | Estimate3) -> Array:
        return edf_statistic(rows, fit.log_cumhazard(rows), statistic=statistic)

    return _standardised(lanewise(value)(rows, fit), rows, fit.log_cumhazard(rows), plan, statistic)


def _draw_two(
    key: Array, plan: Plan, *, statistic: EdfStatistic, layout: Layout
) -> tuple[Array, Array]:
    rows = draw_rows(key, plan, layout)
    fit = maximum_from_zero(rows)
    return _score(rows, fit, plan, statistic), fit.fault


def _draw_three(
    key: Array, plan: Plan, inverse_shape: Array, *, statistic: EdfStatistic, layout: Layout
) -> tuple[Array, Array]:
    rows = bend_hazards(draw_rows(key, plan, layout), inverse_shape)
    fit, fault = three_parameter(rows)
    return _score(rows, fit, plan, statistic), fault


def _test(
    call: Call,
    parameters: Parameters,
    statistic: EdfStatistic,
    layout: Layout | None,
    key: Array,
    count: int,
) -> tuple[tuple[Numeric, Numeric, Numeric, FitFields | Fit3Fields], Numeric]:
    """The statistic, its p-value, the failed resamples and the fit."""
    options: dict[str, Any] = {"statistic": statistic, "layout": layout}
    fields: FitFields | Fit3Fields
    pvalue: Numeric
    length = layout.length if layout else 0
    if parameters == 2:
        (fields, observed), fault = call.map(
            _fit_and_observe, call.rows, *call.parameters, **options
        )
        draw, pivotal = draw_with(_draw_two, length, **options), layout
        if call.rows.upper is not None:
            draw, pivotal = draw_with(draw_intervals, length, statistic=statistic), None
    else:
        (fields, fit), fault = call.map(fit3_kernel, call.rows)
        observed, later = call.map(_observe, call.rows, fit, **options)
        draw, pivotal = draw_with(_draw_three, length, **options), None
        fault = earliest(fault, later)
    if layout is None:
        pvalue, failed = observed.score, namespace(fault).zeros_like(fault)
    else:
        tails, fault = resample(
            call,
            draw,
            observed.design,
            observed.score,
            fault,
            key=key,
            count=count,
            pivotal=pivotal,
        )
        pvalue, failed = tails.above, tails.failed
    return call.blank((observed.statistic, pvalue, failed, fields), fault), fault


def _check_rows(rows: Rows, parameters: Parameters, method: GofMethod) -> None:
    if parameters == 3:
        require_plain(rows, "gof_test with three parameters")
    elif method == "asymptotic":
        require_plain(rows, "gof_test with method='asymptotic'")
    require_plain(rows._replace(upper=None), "gof_test")


@labelled
def gof_test(
    data: Data,
    *,
    parameters: Parameters = 2,
    statistic: EdfStatistic = "ad",
    method: GofMethod = "bootstrap",
    loc: ArrayLike | None = None,
    n_resamples: int = 9999,
    key: Key = None,
    axis: SampleAxis = -1,
) -> GofResult:
    """Test the fit of the Weibull law with 2 or 3 estimated `parameters`; small p speaks against.

    `statistic` is "ad" (A2), "cvm" (W2) or "watson" (U2). The "bootstrap" takes complete and
    right-censored data. With two parameters it also takes intervals on a common grid, as rounded
    times are, and units that were each inspected once; and `loc` is known (0 unless given). The
    "asymptotic" method takes complete data, and is conservative in small samples.

    >>> springs = [225, 171, 198, 189, 189, 135, 162, 135, 117, 162]
    >>> test = gof_test(springs, parameters=3, method="asymptotic")
    >>> print(f"{test.statistic:.4f} {test.pvalue:.3f}")
    0.2599 0.702
    """
    check_choice("parameters", parameters, get_args(Parameters))
    check_choice("statistic", statistic, STATISTICS)
    check_choice("method", method, get_args(GofMethod))
    count, key, rows = resample_count(n_resamples), as_key(key), rows_of(data, axis)
    _check_rows(rows, parameters, method)
    if parameters == 3 and loc is not None:
        raise DataError("a known loc applies only with parameters=2")
    known = row_parameter("loc", 0.0 if loc is None else loc) if parameters == 2 else None
    call, layout = Call(rows, known, others=key), None
    if method == "bootstrap":
        layout = layout_of(call, count) if rows.upper is None else Layout(2 * CELLS + 1)
    values, fault = call.together(partial(_test, call, parameters, statistic, layout, key, count))
    (value, pvalue, failed, fields), status = call.finish_inference(values, fault, loc=known)
    fitted = fields.result(status)
    return GofResult(
        value, pvalue, failed, status, fitted, statistic, method, count if layout else 0
    )
