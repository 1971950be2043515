"""`fit3`: Lockhart and Stephens' three-parameter estimates, for complete and censored data."""

from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.estimation._fit import fit_fields
from jweib.estimation._mle import maximum_likelihood
from jweib.estimation._three_parameter import Estimate3, three_parameter
from jweib.model._arguments import row_parameter
from jweib.model._call import Call
from jweib.model._containers import SampleAxis
from jweib.model._data import Data, rows_of
from jweib.model._labelled import labelled
from jweib.model._result import Result, optional_array, result
from jweib.model._rows import Rows
from jweib.model._status import FAULTS_PER_STATUS, Case, Fault, Status, first_fault
from jweib.model._weibull import Weibull, fitted
from jweib.numerics._tolerances import epsilon
from jweib.runtime._arrays import Numeric, is_traced, namespace
from jweib.runtime._stages import composed

_CASE_WORDS = {
    Case.INTERIOR: "Case A: the likelihood has an interior maximum, and these are its estimates.",
    Case.BIAS_REDUCED: "Case B: the likelihood has no interior maximum and rises as loc nears the"
    " first failure, so these are bias-reduced estimates.",
    Case.GUMBEL_LIMIT: "Case C: the likelihood rises as loc falls without limit, so the fit is the"
    " Gumbel (smallest extreme value) limit, with infinite shape and scale.",
    Case.AT_MIN_LOC: "No estimate has a loc above min_loc, so this is the two-parameter fit there.",
}
_WORSE_THAN_TWO = (
    "Case B: the likelihood has no interior maximum, and these bias-reduced estimates, with loc"
    " below 0, fit worse than two parameters do. Use the two-parameter fit."
)
_BELOW_ZERO = (
    "No failure is negative, yet this law has some before time 0; min_loc=0 rules that out."
)


def case_words(result: "Fit3Result") -> str:
    """What was done for one sample."""
    case = Case(int(result.case))
    return _WORSE_THAN_TWO if _is_worse_than_two(result) else _CASE_WORDS[case]


def _is_worse_than_two(result: "Fit3Result") -> Any:
    """In case B the profile likelihood only rises, so it is higher at 0 than at any loc below."""
    positive = result._first_failure is not None and np.asarray(result._first_failure) > 0
    return (np.asarray(result.case) == Case.BIAS_REDUCED) & (np.asarray(result.loc) < 0) & positive


@result
class Fit3Result(Result):
    """A three-parameter fit. `case` is a `Case`, or -1 where none could be determined.

    `gumbel_loc` and `gumbel_scale` are loc + scale and scale / shape. They stay finite in the
    Gumbel limit, where they are that law's parameters.
    """

    _title: ClassVar[str] = "Three-parameter Weibull fit"
    shape: Numeric
    scale: Numeric
    loc: Numeric
    loglik: Numeric
    gumbel_loc: Numeric
    gumbel_scale: Numeric
    case: Numeric
    status: Numeric
    _first_failure: Numeric | None = optional_array()

    @property
    def dist(self) -> Weibull:
        """The fitted distribution. In the Gumbel limit its methods are those of the limit."""
        return fitted(self.shape, self.scale, self.loc, self.gumbel_loc, self.gumbel_scale)

    def _notes(self) -> list[str]:
        if is_traced(self):
            return []
        if np.ndim(self.case):
            worse = np.count_nonzero(_is_worse_than_two(self))
            return [f"In case B, {worse:,} fit worse than two parameters do; see min_loc."] * bool(
                worse
            )
        if self.status != 0:
            return []
        early = self._first_failure is not None and self.loc < 0 <= self._first_failure
        return [case_words(self), *[_BELOW_ZERO] * bool(early)]


class Fit3Fields(NamedTuple):
    """The numbers of a `Fit3Result`."""

    shape: Array
    scale: Array
    loc: Array
    loglik: Array
    gumbel_loc: Array
    gumbel_scale: Array
    case: Any
    first_failure: Array

    def result(self, status: Numeric) -> Fit3Result:
        return Fit3Result(*self[:-1], status, self.first_failure)


def _fields(fit: Estimate3) -> Fit3Fields:
    frame, v = fit.frame, fit.offset / fit.slope
    # With a tiny shape the gap is below rounding; loc must still lie under the first failure.
    loc = jnp.minimum(frame.loc, frame.anchor - epsilon(v) * jnp.abs(frame.anchor))
    gumbel = frame.time_at(v), jnp.exp(frame.log_rate_at(v)) / fit.slope
    return Fit3Fields(
        frame.shape_of(fit.slope), frame.age_at(v), loc, fit.loglik, *gumbel, fit.case, frame.anchor
    )


def fit3_kernel(rows: Rows) -> tuple[tuple[Fit3Fields, Estimate3], Array]:
    """The public fields and the estimate, so that fits and tests share one compilation."""
    fit, fault = three_parameter(rows)
    fields = _fields(fit)
    overflow = (fit.frame.bend > 0) & jnp.isinf(fields.scale)
    return (fields, fit), first_fault(fault, (overflow, Fault.OVERFLOW))


@composed
def _at_min_loc(rows: Rows, loc: Array) -> tuple[Fit3Fields, Array]:
    (shape, scale, _, loglik, _), fault = fit_fields(maximum_likelihood(rows, loc))
    first, case = rows.failed_by.min(), np.int32(Case.AT_MIN_LOC)
    fields = Fit3Fields(shape, scale, loc, loglik, loc + scale, scale / shape, case, first)
    return fields, first_fault((first <= loc, Fault.BEFORE_MIN_LOC), fault)


def _held_at_min_loc(call: Call, fields: Fit3Fields, fault: Numeric) -> tuple[Fit3Fields, Numeric]:
    """Refit at the least loc where the estimate lies below it, or runs off downwards."""
    (least,) = call.parameters
    held, later = call.map(_at_min_loc, call.rows, least)
    xp, bad_limit = namespace(fields, held), later == Fault.BAD_PARAMETER.value
    below = (fields.loc < call.cast(least)) | (fault == Fault.NO_FIXED_POINT.value) | bad_limit
    below |= (later == Fault.BEFORE_MIN_LOC.value) & (
        fault // FAULTS_PER_STATUS != Status.INVALID_DATA.value
    )
    return jax.tree.map(lambda a, b: xp.where(below, a, b), (held, later), (fields, fault))


@labelled
def fit3(data: Data, *, min_loc: ArrayLike | None = None, axis: SampleAxis = -1) -> Fit3Result:
    """Fit shape, scale and loc by Lockhart and Stephens' procedure. Times may be negative.

    The likelihood is unbounded as loc nears the first failure, so `case` says what was done:
    the highest interior maximum, a bias-reduced estimate, or the Gumbel limit. Where loc would
    lie below `min_loc`, often 0, the case is `AT_MIN_LOC` and the fit that of two parameters there.

    >>> result = fit3([225, 171, 198, 189, 189, 135, 162, 135, 117, 162])
    >>> print(Case(result.case).name, f"{result.shape:.4f} {result.scale:.3f} {result.loc:.3f}")
    INTERIOR 2.3755 78.240 99.011
    """
    least = None if min_loc is None else row_parameter("min_loc", min_loc)
    call = Call(rows_of(data, axis), least)
    (fields, _), fault = call.map(fit3_kernel, call.rows)
    if least is not None:
        fields, fault = _held_at_min_loc(call, fields, fault)
    fields, status = call.finish(fields, fault)
    return fields.result(status)


def fit3_outcome(data: Data) -> tuple[Fit3Result, ValueError | None]:
    """For one host sample: the result, which names the case even if it failed, and the error."""
    call = Call(rows_of(data))
    (fields, _), fault = call.map(fit3_kernel, call.rows)
    fields, status = call.deliver((fields, fault // FAULTS_PER_STATUS))
    result = fields.result(status)
    return result, Fault(int(fault)).error() if fault else None
