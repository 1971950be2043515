"""`shape_test`: is the shape a given value? Each test agrees with its method's interval."""

from functools import partial
from typing import ClassVar, NamedTuple, get_args

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.estimation._mle import maximum_likelihood, positive_fault
from jweib.inference._method_result import NamesItsMethod, advising
from jweib.inference._options import Alternative, ShapeTestMethod
from jweib.inference.bounds._bootstrap import bootstrap
from jweib.inference.bounds._method import Method, Question
from jweib.inference.bounds._method_choice import by_method, settle_method
from jweib.inference.bounds._quantities import ShapeEvidence
from jweib.inference.bounds._two_parameter import SHARING
from jweib.inference.resampling._tails import pvalue_for, resample_count
from jweib.model._arguments import Key, as_key, check_choice, check_key, row_parameter
from jweib.model._call import Call, earliest
from jweib.model._containers import SampleAxis
from jweib.model._data import Data, rows_of
from jweib.model._labelled import labelled
from jweib.model._result import label, result
from jweib.model._rows import Rows
from jweib.model._status import first_fault
from jweib.runtime._arrays import Numeric, namespace
from jweib.runtime._stages import composed


@result
class ShapeTestResult(NamesItsMethod):
    """A test of the shape. `estimate` is the maximum-likelihood shape.

    `statistic` is estimate / shape for the exact and bootstrap methods, twice the log of the
    likelihood ratio, r*, or the largest (vertex) or smallest (edge) share x^shape / sum x^shape.
    """

    _title: ClassVar[str] = "Test of the Weibull shape"
    statistic: Numeric
    pvalue: Numeric
    estimate: Numeric
    failed_resamples: Numeric | None
    status: Numeric
    _exact: Numeric
    alternative: Alternative = label()
    _method: str = label()


class _Fields(NamedTuple):
    statistic: Numeric
    pvalue: Numeric
    estimate: Numeric
    failed_resamples: Numeric | None


@composed
def _test(
    rows: Rows, loc: Array, shape: Array, *, method: str, alternative: Alternative
) -> tuple[tuple[_Fields, Numeric], Array]:
    fit = maximum_likelihood(rows, loc)

    def test(used: Method) -> ShapeEvidence:
        assert used.shape_test is not None
        return used.shape_test(rows, fit, shape)

    evidence, own, exact = by_method(method, rows, test)
    pvalue = pvalue_for(alternative, evidence.greater, evidence.less)
    fault = first_fault(fit.fault, positive_fault(shape), own)
    return (_Fields(evidence.statistic, pvalue, fit.shape, None), exact), fault


def _ratio(estimate: Array, shape: Array) -> tuple[Array, Array]:
    return estimate / shape, positive_fault(shape)


def _by_bootstrap(
    call: Call, alternative: Alternative, key: Array, count: int
) -> tuple[tuple[_Fields, Numeric], Numeric]:
    loc, null = call.parameters
    of = call.choice("shape", SHARING)
    estimate, tails, fault, _ = bootstrap(
        call, loc, of, np.zeros(1), observed=null, key=key, count=count
    )
    statistic, later = call.map(_ratio, estimate[..., 0], null)
    pvalue, fault = pvalue_for(alternative, tails.below, tails.above), earliest(fault, later)
    fields = call.blank(_Fields(statistic, pvalue, estimate[..., 0], tails.failed), fault)
    return (fields, namespace(fault).zeros(call.batch, bool)), fault


@labelled
def shape_test(
    data: Data,
    shape: ArrayLike,
    *,
    method: ShapeTestMethod = "auto",
    alternative: Alternative = "two-sided",
    loc: ArrayLike = 0.0,
    n_resamples: int = 9999,
    key: Key = None,
    axis: SampleAxis = -1,
) -> ShapeTestResult:
    """Test that the shape equals `shape`; 1 is a constant failure rate.

    `method` is as in `interval`, but for "wald" and "fiducial"; "calibrated" holds its level best.
    `alternative="greater"` says that the true shape is the greater.

    >>> hours = [74, 57, 48, 29, 502, 12, 70, 21, 29, 386, 59, 27, 153, 26, 326]
    >>> print(f"{shape_test(hours, 1.0).pvalue:.3f}")
    0.356
    """
    check_choice("method", method, get_args(ShapeTestMethod))
    check_choice("alternative", alternative, get_args(Alternative))
    count = resample_count(n_resamples)
    check_key(key)
    rows = rows_of(data, axis)
    loc, used = row_parameter("loc", loc), settle_method(method, Question(rows))
    shape = row_parameter("shape", shape, positive=True)
    if used == "bootstrap":
        key = as_key(key)
        call = Call(rows, loc, shape, others=key)
        values, fault = call.together(partial(_by_bootstrap, call, alternative, key, count))
    else:
        call = Call(rows, loc, shape)
        values, fault = call.map(
            _test, call.rows, *call.parameters, method=used, alternative=alternative
        )
    (fields, exact), status = call.finish_inference(values, fault, loc=loc)
    return advising(ShapeTestResult(*fields, status, exact, alternative, used), rows)
