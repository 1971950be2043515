"""`fit3`: Lockhart and Stephens' three-parameter estimates, for complete and censored data."""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.estimation._three_parameter import Estimate3, three_parameter
from jweib.model._call import Call
from jweib.model._containers import SampleAxis
from jweib.model._data import Data, rows_of
from jweib.model._labelled import labelled
from jweib.model._result import Result, result
from jweib.model._rows import Rows
from jweib.model._status import FAULTS_PER_STATUS, Case, Fault, first_fault
from jweib.model._weibull import Weibull, fitted
from jweib.numerics._tolerances import epsilon
from jweib.runtime._arrays import Numeric, is_traced

CASE_WORDS = {
    Case.INTERIOR: "Case A: the likelihood has an interior maximum, and these are its estimates.",
    Case.BIAS_REDUCED: "Case B: the likelihood has no interior maximum and rises as loc nears the"
    " first failure, so these are bias-reduced estimates.",
    Case.GUMBEL_LIMIT: "Case C: the likelihood rises as loc falls without limit, so the fit is the"
    " Gumbel (smallest extreme value) limit, with infinite shape and scale.",
}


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

    @property
    def dist(self) -> Weibull:
        """The fitted distribution. In the Gumbel limit its methods are those of the limit."""
        return fitted(self.shape, self.scale, self.loc, self.gumbel_loc, self.gumbel_scale)

    def _notes(self) -> list[str]:
        if is_traced(self) or np.ndim(self.case) or self.status != 0:
            return []
        return [CASE_WORDS[Case(int(self.case))]]


class Fit3Fields(NamedTuple):
    """The fields of a `Fit3Result` before its status."""

    shape: Array
    scale: Array
    loc: Array
    loglik: Array
    gumbel_loc: Array
    gumbel_scale: Array
    case: Array


def _fields(fit: Estimate3) -> Fit3Fields:
    frame, v = fit.frame, fit.offset / fit.slope
    # With a tiny shape the gap is below rounding; loc must still lie under the first failure.
    loc = jnp.minimum(frame.loc, frame.anchor - epsilon(v) * jnp.abs(frame.anchor))
    gumbel = frame.time_at(v), jnp.exp(frame.log_rate_at(v)) / fit.slope
    return Fit3Fields(
        frame.shape_of(fit.slope), frame.age_at(v), loc, fit.loglik, *gumbel, fit.case
    )


def fit3_kernel(rows: Rows) -> tuple[tuple[Fit3Fields, Estimate3], Array]:
    """The public fields and the estimate, so that fits and tests share one compilation."""
    fit, fault = three_parameter(rows)
    fields = _fields(fit)
    overflow = (fit.frame.bend > 0) & jnp.isinf(fields.scale)
    return (fields, fit), first_fault(fault, (overflow, Fault.OVERFLOW))


@labelled
def fit3(data: Data, *, axis: SampleAxis = -1) -> Fit3Result:
    """Fit shape, scale and loc by Lockhart and Stephens' procedure. Times may be negative.

    The likelihood is unbounded as loc nears the first failure, so `case` says what was done:
    the highest interior maximum, a bias-reduced estimate, or the Gumbel limit.

    >>> result = fit3([225, 171, 198, 189, 189, 135, 162, 135, 117, 162])
    >>> print(Case(result.case).name, f"{result.shape:.4f} {result.scale:.3f} {result.loc:.3f}")
    INTERIOR 2.3755 78.240 99.011
    """
    call = Call(rows_of(data, axis))
    (fields, _), fault = call.map(fit3_kernel, call.rows)
    fields, status = call.finish(fields, fault)
    return Fit3Result(*fields, status)


def fit3_outcome(data: Data) -> tuple[Fit3Result, ValueError | None]:
    """For one host sample: the result, which names the case even if it failed, and the error."""
    call = Call(rows_of(data))
    (fields, _), fault = call.map(fit3_kernel, call.rows)
    fields, status = call.deliver((fields, fault // FAULTS_PER_STATUS))
    result = Fit3Result(*fields, status)
    return result, Fault(int(fault)).error() if fault else None
