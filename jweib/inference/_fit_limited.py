"""`fit_limited` and `fit_zero_inflated`: units that never fail, and units that fail at zero."""

from typing import ClassVar

import numpy as np

from jweib.estimation._compound import Solution
from jweib.estimation._limited_fit import WithZeros, limited_kernel
from jweib.inference._compound_result import CompoundResult, kept_rows
from jweib.inference._options import CompoundQuantity
from jweib.model._call import Call
from jweib.model._containers import SampleAxis
from jweib.model._data import Data, rows_of
from jweib.model._labelled import labelled_whole
from jweib.model._limited import Limited
from jweib.model._result import optional_label, result
from jweib.model._rows import Rows
from jweib.model._weibull import fitted
from jweib.runtime._arrays import Numeric, is_traced, namespace
from jweib.runtime._errors import DataError


@result
class LimitedResult(CompoundResult):
    """A `zero_fraction` fails at 0, and a `fraction` of the rest by the Weibull law.

    `at_boundary` says that the best fraction is 1, so that the fit is the plain Weibull one.
    """

    _kind: ClassVar[type[WithZeros]] = WithZeros
    _quantities: ClassVar[tuple[CompoundQuantity, ...]] = (
        *("shape", "scale", "fraction", "zero_fraction"),
        *("mean", "quantile", "reliability"),
    )
    shape: Numeric
    scale: Numeric
    fraction: Numeric
    zero_fraction: Numeric
    at_boundary: Numeric
    loglik: Numeric
    _stderr: Numeric
    _solution: Solution
    _rows: Rows
    status: Numeric
    _limited: bool = optional_label(True)

    @property
    def dist(self) -> Limited:
        """The fitted distribution."""
        law = fitted(self.shape, self.scale, namespace(self.shape).zeros_like(self.shape)[()])
        return Limited._of(law=law, fraction=self.fraction, zero_fraction=self.zero_fraction)

    def _fault(self, of: str) -> Numeric:
        if of == "mean" and self._limited:
            raise DataError("the mean is infinite unless every unit fails; bound a quantile")
        return super()._fault(of)

    def _heading(self) -> str:
        return "Limited failure population" if self._limited else "Zero-inflated Weibull fit"

    def _notes(self) -> list[str]:
        if is_traced(self) or np.ndim(self.status):
            return []
        notes = ["The zeros are taken as a separate fraction."] * bool(self.zero_fraction > 0)
        if self.at_boundary:
            return [
                *notes,
                "The data do not show that failures stop: this is the plain Weibull fit.",
            ]
        return notes + self._limited * [
            "Shape and scale describe only the units that fail. The data show that failures stop"
            " only if the upper bound of interval('fraction') is below 1."
        ]


def _fit(rows: Rows, *, limited: bool) -> LimitedResult:
    call = Call(rows)
    fields, fault = call.map(limited_kernel, call.rows, limited=limited)
    kept = kept_rows(call)
    call.leave_out_zeros()
    fields, status = call.finish(fields, fault, loc=0.0)
    return LimitedResult(*fields, kept, status, limited)


@labelled_whole
def fit_limited(data: Data, *, axis: SampleAxis = -1) -> LimitedResult:
    """Fit a Weibull law that only a `fraction` of the units follow, while the others never fail.

    A fraction of 1 is an ordinary answer. Failures at exactly 0 are taken as a `zero_fraction`.

    >>> from jweib import LifeData
    >>> data = LifeData([2, 5, 9, 14, 22, 40, 500], [1] * 6 + [0], [1] * 6 + [94])
    >>> bounds = fit_limited(data).interval("fraction")
    >>> print(f"{bounds.estimate:.3f} [{bounds.low:.3f}, {bounds.high:.3f}]")
    0.060 [0.024, 0.118]
    """
    return _fit(rows_of(data, axis), limited=True)


@labelled_whole
def fit_zero_inflated(data: Data, *, axis: SampleAxis = -1) -> LimitedResult:
    """Fit failures at exactly 0 as a separate `zero_fraction`, and a Weibull law to the rest.

    That suits calms, and units dead on arrival. Values that only fell below the resolution are no
    such fraction: give those to `LifeData.rounded`. If some units never fail, use `fit_limited`.

    >>> winds = fit_zero_inflated([0, 0, 3.1, 4.4, 5.0, 6.2, 7.9, 9.5])
    >>> print(f"{winds.zero_fraction:.2f} {winds.shape:.3f}")
    0.25 3.073
    """
    return _fit(rows_of(data, axis), limited=False)
