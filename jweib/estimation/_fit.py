"""`fit`: the public face of the two-parameter estimators."""

from typing import Any, ClassVar, NamedTuple, get_args

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.estimation._mle import (
    Estimate,
    Variances,
    maximum_likelihood,
    moving_variances,
    with_known_shape,
)
from jweib.estimation._options import METHOD_NAMES, FitMethod, RankDirection
from jweib.estimation._rank import rank_regression
from jweib.estimation._unbiased import unbiased
from jweib.model._arguments import check_choice, row_parameter
from jweib.model._call import Call
from jweib.model._containers import SampleAxis
from jweib.model._data import Data, rows_of
from jweib.model._labelled import labelled
from jweib.model._result import Result, label, optional_array, result
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import require_plain
from jweib.model._weibull import Weibull, fitted
from jweib.runtime._arrays import Numeric, namespace
from jweib.runtime._errors import DataError
from jweib.runtime._stages import composed


@result
class FitResult(Result):
    """A two-parameter fit. `loglik` is the log-likelihood at the estimates, by any method."""

    _title: ClassVar[str] = "Two-parameter Weibull fit"
    shape: Numeric
    scale: Numeric
    loc: Numeric
    loglik: Numeric
    status: Numeric
    method: FitMethod = label()
    _variances: Variances | None = optional_array()

    @property
    def stderr(self) -> Numeric | None:
        """Of (shape, scale), along the last axis. None unless the method is maximum likelihood."""
        if self._variances is None:
            return None
        xp, (shape, _, scale) = namespace(self), self._variances
        known = shape == 0
        spread = xp.where(known, 0, xp.sqrt(xp.where(known, 1, shape)))
        with np.errstate(over="ignore"):
            return xp.stack([self.shape * spread, self.scale * (xp.sqrt(scale) / self.shape)], -1)

    @property
    def cov(self) -> Numeric | None:
        """The inverse of the observed information of (shape, scale). A known shape has zeros."""
        if self._variances is None:
            return None
        xp, (shape, mixed, scale) = namespace(self), self._variances
        with np.errstate(over="ignore"):
            both, last = self.scale * mixed, (self.scale / self.shape) ** 2 * scale
            rows = xp.stack([self.shape**2 * shape, both], -1), xp.stack([both, last], -1)
        return xp.stack(rows, -1)

    def _derived(self) -> dict[str, Any]:
        return {"stderr": self.stderr}

    @property
    def dist(self) -> Weibull:
        """The fitted distribution."""
        return fitted(self.shape, self.scale, self.loc)

    def _heading(self) -> str:
        return f"{self._title} ({METHOD_NAMES[self.method]})"


class FitFields(NamedTuple):
    """The numbers of a `FitResult`."""

    shape: Array
    scale: Array
    loc: Array
    loglik: Array
    variances: Variances | None

    def result(self, status: Numeric, method: FitMethod = "mle") -> FitResult:
        return FitResult(*self[:-1], status, method, self.variances)


def fit_fields(fit: Estimate, variances: Variances | None = None) -> tuple[FitFields, Array]:
    overflow = (fit.scale == np.inf) | (fit.scale == 0)
    fields = FitFields(fit.shape, fit.scale, fit.loc, fit.loglik, variances)
    return fields, first_fault(fit.fault, (overflow, Fault.OVERFLOW))


@composed
def _fit(
    rows: Rows, loc: Array, shape: Array | None, *, method: FitMethod, regression: RankDirection
) -> tuple[FitFields, Array]:
    if method == "rank":
        return fit_fields(rank_regression(rows, loc, shape, regression=regression))
    if shape is not None:
        fit = with_known_shape(rows, loc, shape)
        return fit_fields(fit, fit.variances)
    if method == "unbiased":
        return fit_fields(unbiased(rows, loc))
    fit = maximum_likelihood(rows, loc)
    return fit_fields(fit, moving_variances(rows, fit))


@labelled
def fit(
    data: Data,
    *,
    method: FitMethod = "mle",
    shape: ArrayLike | None = None,
    loc: ArrayLike = 0.0,
    regression: RankDirection = "x_on_y",
    axis: SampleAxis = -1,
) -> FitResult:
    """Fit the two-parameter Weibull law to a sample, or to every sample of a batch.

    `method` is "mle" (any censoring and truncation), "unbiased" (the shape freed of its
    small-sample bias) or "rank" (median rank regression, with `regression` "x_on_y" or "y_on_x").
    The last two take exact and right-censored rows. `loc` is the known location, and `shape`
    fixes the shape; either may differ by sample.

    >>> springs = [225, 171, 198, 189, 189, 135, 162, 135, 117, 162]
    >>> print(f"{fit(springs).shape:.4f} {fit(springs).dist.quantile(0.1):.1f}")
    5.9769 124.5
    """
    check_choice("method", method, METHOD_NAMES)
    check_choice("regression", regression, get_args(RankDirection))
    rows = rows_of(data, axis)
    if method != "mle":
        require_plain(rows, f"method={method!r}")
    if method != "rank" and regression != "x_on_y":
        raise DataError("regression applies only to method='rank'")
    if shape is not None:
        if method == "unbiased":
            raise DataError("method='unbiased' corrects the shape, so it cannot take a fixed one")
        shape = row_parameter("shape", shape, positive=True)
    loc = row_parameter("loc", loc)
    call = Call(rows, loc, shape)
    fields, fault = call.map(
        _fit, call.rows, *call.parameters, method=method, regression=regression
    )
    fields, status = call.finish(fields, fault, loc=loc)
    return fields.result(status, method)
