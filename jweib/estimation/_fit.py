"""`fit`: the public face of the two-parameter estimators."""

from typing import Any, ClassVar, NamedTuple, get_args

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.estimation._known_scale import with_known_scale
from jweib.estimation._mle import (
    Estimate,
    Variances,
    maximum_likelihood,
    moving_variances,
    with_known_shape,
)
from jweib.estimation._moments import match_moments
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
        shape, scale = (  # the root of a known parameter's 0 would have no derivative
            xp.where(x == 0, 0, xp.sqrt(xp.where(x == 0, 1, x))) for x in (shape, scale)
        )
        with np.errstate(over="ignore"):
            return xp.stack([self.shape * shape, self.scale * (scale / self.shape)], -1)

    @property
    def cov(self) -> Numeric | None:
        """The inverse of the observed information of (shape, scale). A known one has zeros."""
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
    if method == "moments":
        return fit_fields(match_moments(rows, loc, shape))
    if shape is not None:
        fit = with_known_shape(rows, loc, shape)
        return fit_fields(fit, fit.variances)
    if method == "unbiased":
        return fit_fields(unbiased(rows, loc))
    fit = maximum_likelihood(rows, loc)
    return fit_fields(fit, moving_variances(rows, fit))


@composed
def _fit_shape(rows: Rows, loc: Array, scale: Array) -> tuple[FitFields, Array]:
    fit = with_known_scale(rows, loc, scale)
    return fit_fields(fit, fit.variances)


def _known_scale(scale: ArrayLike, shape: ArrayLike | None, method: FitMethod) -> Numeric:
    if shape is not None:
        raise DataError(
            "with shape and scale both known there is nothing to fit; for the log-likelihood, use"
            " loglik(Weibull(shape, scale), data)"
        )
    if method != "mle":
        raise DataError(f"a known scale needs method='mle', not {method!r}")
    return row_parameter("scale", scale, positive=True)


@labelled
def fit(
    data: Data,
    *,
    method: FitMethod = "mle",
    shape: ArrayLike | None = None,
    scale: ArrayLike | None = None,
    loc: ArrayLike = 0.0,
    regression: RankDirection = "x_on_y",
    axis: SampleAxis = -1,
) -> FitResult:
    """Fit the two-parameter Weibull law to a sample, or to every sample of a batch.

    `method` is "mle" (any censoring and truncation), "unbiased" (the shape freed of its
    small-sample bias), "rank" (median rank regression, with `regression` "x_on_y" or "y_on_x") or
    "moments" (the mean, and the variance with divisor n). "unbiased" and "rank" take exact and
    right-censored rows, and "moments" complete data. `loc` is the known location. `shape` fixes
    the shape, or for "mle" `scale` the scale. Each may differ by sample.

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
    if scale is not None:
        scale = _known_scale(scale, shape, method)
    if shape is not None:
        if method == "unbiased":
            raise DataError("method='unbiased' corrects the shape, so it cannot take a fixed one")
        shape = row_parameter("shape", shape, positive=True)
    loc = row_parameter("loc", loc)
    if scale is None:
        call = Call(rows, loc, shape)
        fields, fault = call.map(
            _fit, call.rows, *call.parameters, method=method, regression=regression
        )
    else:
        call = Call(rows, loc, scale)
        fields, fault = call.map(_fit_shape, call.rows, *call.parameters)
    fields, status = call.finish(fields, fault, loc=loc)
    return fields.result(status, method)
