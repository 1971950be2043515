"""`model_test`: one Weibull law against a rival, with the null law of the gain simulated.

None of these gains is chi-square: a mixture's parameters vanish under the null, a fraction lies on
its boundary, and the lognormal is not nested. Each is unchanged by t -> a t^c, so resamples need
only keep the censoring.
"""

from functools import partial
from typing import Any, ClassVar, Literal, get_args

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.estimation._compound import Compound, Frame, Solution, settled
from jweib.estimation._limited_fit import Failing, limited_search
from jweib.estimation._log_location_scale import LogFit, Normal, log_fit
from jweib.estimation._mle import Estimate, maximum_from_zero
from jweib.estimation._series import Series
from jweib.estimation._two_kinds import TwoKinds
from jweib.estimation._two_weibulls import STEEPNESS, search_for
from jweib.inference._fit_mixture import steepness_of
from jweib.inference._options import Rival
from jweib.inference.resampling._cells import Cells, draw_cells, life_table
from jweib.inference.resampling._draws import draw_rows
from jweib.inference.resampling._plans import (
    Layout,
    Plan,
    fitted_levels,
    layout_of,
    plan_of,
    stream_of,
)
from jweib.inference.resampling._tails import (
    all_failed,
    failed_resamples_note,
    resample,
    resample_count,
)
from jweib.model._arguments import Key, as_key, check_choice
from jweib.model._call import Call, earliest
from jweib.model._containers import SampleAxis
from jweib.model._data import Data, rows_of
from jweib.model._labelled import labelled
from jweib.model._log_laws import LogNormal
from jweib.model._ordering import sort_rows
from jweib.model._result import Result, label, result
from jweib.model._rows import Rows
from jweib.model._status import first_fault
from jweib.model._validation import require_plain, rounding_fault
from jweib.numerics._implicit import with_derivatives_of
from jweib.numerics._logs import safe_exp
from jweib.numerics._random import fold_in
from jweib.numerics._tolerances import HALF_THE_DIGITS
from jweib.runtime._arrays import Numeric, is_traced
from jweib.runtime._draws import Draw
from jweib.runtime._stages import composed, constant, stage

Against = Rival | Literal["weibull"]
"""Against "weibull", the null law is the lognormal."""

_RIVALS: dict[Rival, str] = {
    "mixture": "a mixture of two",
    "competing": "two competing risks",
    "limited": "a limited failure population",
    "lognormal": "the lognormal law",
}


@result
class ModelTestResult(Result):
    """A test of one Weibull law against a rival. A small `pvalue` speaks against the Weibull.

    Against the lognormal, `reverse_pvalue` is that of the lognormal against the Weibull.
    """

    _title: ClassVar[str] = "One Weibull law"
    statistic: Numeric
    pvalue: Numeric
    reverse_pvalue: Numeric | None
    failed_resamples: Numeric
    status: Numeric
    against: Rival = label()
    n_resamples: int = label()

    def _heading(self) -> str:
        return f"{self._title} against {_RIVALS[self.against]}"

    def _notes(self) -> list[str]:
        notes = failed_resamples_note(self.failed_resamples, self.n_resamples)
        if not is_traced(self) and not np.ndim(self.pvalue) and self.pvalue <= 0.05:
            notes.append(
                "This says that the law is not one Weibull, and not that the rival is right."
            )
        return notes


def _gain(rows: Rows, fit: Estimate, x: Array, found: Array, *, kind: type[Compound]) -> Array:
    model = kind.of(Frame.of(fit), rows)
    top = Solution(model.frame, jnp.where(found, x, 0), jnp.where(found, 1, jnp.zeros_like(x)))
    return jnp.where(found, settled(model, top).loglik - fit.loglik, 0)


def _doubled(rows: Rows, fit: Estimate, x: Array, gain: Array, kind: type[Compound]) -> Array:
    """The likelihood ratio statistic, from a search that has no derivatives."""
    if is_traced(gain):
        gain = with_derivatives_of(partial(_gain, kind=kind), gain, rows, fit, x, gain > 0)
    return 2 * gain


def _statistic(rows: Rows, steepness: Array, against: Against) -> tuple[Array, Array]:
    fit = maximum_from_zero(rows)
    if against in ("lognormal", "weibull"):
        other = log_fit(rows, fit, kind=Normal)
        gain = other.loglik - fit.loglik
        return gain if against == "lognormal" else -gain, other.fault
    if against == "limited":
        x, gain, fault = limited_search(rows, fit)
        return _doubled(rows, fit, x, gain, Failing), first_fault(fit.fault, fault)
    kind = TwoKinds if against == "mixture" else Series
    x, _, gain = search_for(rows, fit, steepness, kind=kind).best
    return _doubled(rows, fit, x, gain, kind), fit.fault


def _with_times(rows: Rows, change: Any) -> Rows:
    return rows._replace(
        time=change(rows.time), upper=None if rows.upper is None else change(rows.upper)
    )


@stage
def _lognormal_hazards(rows: Rows, fit: LogFit) -> Rows:
    law = LogNormal._of(mu=fit.mu, sigma=fit.sigma)
    return _with_times(rows, lambda t: safe_exp(law._level(t)))


@stage
def _lognormal_times(rows: Rows) -> Rows:
    """From cumulative hazards."""
    law = LogNormal._of(mu=0.0, sigma=1.0)
    return _with_times(
        rows, lambda h: jnp.where((h > 0) & (h < jnp.inf), law._time_at(jnp.log(h)), h)
    )


def _under_null(hazards: Rows, steepness: Array, against: Against) -> tuple[Array, Array]:
    return _statistic(
        _lognormal_times(hazards) if against == "weibull" else hazards, steepness, against
    )


@composed
def _observe(
    rows: Rows, steepness: Array, *, against: Against, layout: Layout | None
) -> tuple[tuple[Array, tuple[Any, ...]], Array]:
    """The statistic, and what its resamples are drawn from. Intervals have no `layout`."""
    fit = null = maximum_from_zero(rows)
    hazards, fault = rows, fit.fault
    if against == "weibull":
        hazards = _lognormal_hazards(rows, log_fit(rows, fit, kind=Normal))
        one, zero = 1 + 0 * fit.loc, 0 * fit.loc
        null = fit._replace(shape=one, offset=zero, unit=one)
    if layout is None:
        cells, table, later = life_table(hazards, null)
        value, own = _under_null(table, steepness, against)
        design: tuple[Any, ...] = cells, stream_of(fit.shape)
    else:
        value, own = _statistic(rows, steepness, against)
        hazards = sort_rows(hazards)
        plan, later = plan_of(hazards, fitted_levels(hazards, null), layout)
        design = (plan.own_stream(fit.shape),)
    return (value, constant(design)), first_fault(fault, later, own, rounding_fault(rows))


def _draw_plain(
    key: Array, plan: Plan, steepness: Array, *, against: Against, layout: Layout
) -> tuple[Array, Array]:
    return _under_null(draw_rows(key, plan, layout), steepness, against)


def _draw_intervals(
    key: Array, cells: Cells, stream: Array, steepness: Array, *, against: Against
) -> tuple[Array, Array]:
    drawn = draw_cells(fold_in(key, stream.astype(jnp.uint32)), cells)
    return _under_null(drawn.rows(), steepness, against)


def simulated_test(
    call: Call, against: Against, key: Array, count: int, steepness: Any = STEEPNESS
) -> tuple[tuple[Numeric, Numeric, Numeric], Numeric]:
    """The statistic, its p-value and the failed resamples."""
    layout = layout_of(call, count) if call.rows.upper is None else None
    steepness = constant(call.cast(steepness))
    (value, design), fault = call.map(
        _observe, call.rows, shared=(steepness,), against=against, layout=layout
    )
    if all_failed(fault):
        return (value, value, fault), fault
    options = ("against", against), *[("layout", layout)] * (layout is not None)
    draw = Draw(_draw_plain if layout else _draw_intervals, options, short=False)
    # A resample that repeats the data must count as reaching them, whatever its rounding.
    score = constant(value - abs(value) * HALF_THE_DIGITS(value))
    tails, fault = resample(
        call, draw, design, score, fault, key=key, count=count, common=(steepness,), pivotal=layout
    )
    return (value, tails.above, tails.failed), fault


@labelled
def model_test(
    data: Data,
    against: Rival,
    *,
    steepness: ArrayLike = STEEPNESS,
    n_resamples: int = 999,
    key: Key = None,
    axis: SampleAxis = -1,
) -> ModelTestResult:
    """Test one Weibull law against a "mixture", "competing" risks, "limited" or "lognormal".

    The statistic is twice the rival's gain in log-likelihood, and 0 if it has no estimate. For the
    lognormal it is the gain itself, which may be negative. Resamples keep the censoring, as those
    of `gof_test` do, and get the same search. `steepness` is that of `fit_mixture`.

    >>> lives = [12, 15, 17, 20, 22, 25, 31, 38, 52, 77, 140, 390]
    >>> test = model_test(lives, "lognormal")
    >>> print(f"{test.statistic:.2f} {test.pvalue < 0.01}")
    2.39 True
    """
    check_choice("rival", against, get_args(Rival))
    count, key, rows = resample_count(n_resamples), as_key(key), rows_of(data, axis)
    require_plain(rows._replace(upper=None), "model_test")
    steepness = steepness_of(steepness)
    call = Call(rows, others=(key, steepness))

    def steps() -> Any:
        (value, pvalue, failed), fault = simulated_test(call, against, key, count, steepness)
        if against != "lognormal":
            return (value, pvalue, None, failed), fault
        (_, reverse, _), later = simulated_test(call, "weibull", key, count)
        return (value, pvalue, reverse, failed), earliest(fault, later)

    values, fault = call.together(steps)
    values = call.blank(values, fault)
    (value, pvalue, reverse, failed), status = call.finish_inference(values, fault, loc=0.0)
    return ModelTestResult(value, pvalue, reverse, failed, status, against, count)
