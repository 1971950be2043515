"""`interval`: confidence bounds for any quantity, by any method that holds."""

from typing import ClassVar, get_args

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.inference._method_result import NamesItsMethod, advising
from jweib.inference._options import Alternative, BoundsMethod, Parameters, Quantity
from jweib.inference.bounds._bootstrap import bootstrap, percentiles
from jweib.inference.bounds._fiducial import UNTIED
from jweib.inference.bounds._method import Question
from jweib.inference.bounds._method_choice import settle_method
from jweib.inference.bounds._quantities import Answers, Request
from jweib.inference.bounds._requests import (
    Ends,
    ends_of,
    flat_points,
    points_for,
    requests_for,
    shape_of_points,
    spread_points,
    tail_probability,
)
from jweib.inference.bounds._survivor import Survivor
from jweib.inference.bounds._three_parameter import three_parameter_bounds
from jweib.inference.bounds._two_parameter import (
    SHARING,
    bounds_at_known_shape,
    two_parameter_bounds,
)
from jweib.inference.resampling._tails import resample_count
from jweib.model._arguments import (
    Key,
    as_array,
    as_key,
    at_least_zero,
    check_choice,
    check_key,
    row_parameter,
)
from jweib.model._call import Call
from jweib.model._containers import SampleAxis
from jweib.model._data import Data, rows_of
from jweib.model._labelled import labelled
from jweib.model._result import label, optional_array, result
from jweib.runtime._arrays import Numeric, is_traced, namespace
from jweib.runtime._elementwise import elementwise
from jweib.runtime._errors import DataError, warn


def _covers(low: Array, high: Array, value: Array) -> Array:
    unknown = jnp.isnan(low) | jnp.isnan(high) | jnp.isnan(value)
    return jnp.where(unknown, jnp.nan, ((low <= value) & (value <= high)).astype(low.dtype))


def covered(low: Numeric, high: Numeric, value: ArrayLike) -> Numeric:
    return elementwise(_covers, low, high, as_array(value, "value"))


@result
class IntervalResult(NamesItsMethod):
    """Confidence bounds. `estimate`, `low` and `high` have the batch's shape, then that of `at`.

    The open side of a one-sided interval is the end of the quantity's range.
    """

    _title: ClassVar[str] = "Confidence interval"
    at: Numeric | None
    estimate: Numeric
    low: Numeric
    high: Numeric
    confidence_level: Numeric
    failed_resamples: Numeric | None
    status: Numeric
    _exact: Numeric
    of: str = label()
    alternative: Alternative = label()
    _method: str = label()
    age: Numeric | None = optional_array()

    def covers(self, value: ArrayLike) -> Numeric:
        """1.0 where `value` lies within the bounds, 0.0 where not, and NaN where the sample failed.

        So its mean in `simulate` is the coverage among the samples that have an interval.
        """
        return covered(self.low, self.high, value)

    def _heading(self) -> str:
        further = "" if self.age is None else " of a survivor's further life"
        return f"{self._title} for the {self.of}{further}"

    def _row_shape(self) -> tuple[int, ...]:
        return np.shape(self.estimate)


def _floor(call: Call, loc: Numeric | None) -> Numeric | float:
    """The lowest life that the law allows, against the points of each sample."""
    return -np.inf if loc is None else call.cast(loc)[..., None]


def _with_age(
    of: Quantity, at: Numeric | None, age: ArrayLike | None, loc: ArrayLike | None
) -> tuple[Numeric | None, Numeric | None, bool]:
    """Both in one shape; and whether they are more than the age 0 of a law that starts there."""
    if age is None:
        return at, None, False
    ages = at_least_zero("age", age)
    if at is not None:
        at = at_least_zero("at, a further time,", at) if of == "reliability" else at
        try:
            shape = np.broadcast_shapes(at.shape, ages.shape)
            at, ages = (namespace(x).broadcast_to(x, shape) for x in (at, ages))
        except ValueError:
            raise DataError(
                f"at of shape {at.shape} does not broadcast with age {ages.shape}"
            ) from None
    if loc is None or is_traced((ages, loc)) or of in ("shape", "scale", "loc"):
        return at, ages, True
    return at, ages, bool(np.any(np.asarray(ages) > 0) or np.any(np.asarray(loc) < 0))


def _answers(call: Call, of: Quantity, requests: Request, method: str) -> tuple[Answers, Numeric]:
    loc, shape = call.parameters
    if loc is None:
        return three_parameter_bounds(call, of, requests, method)
    shared = call.choice(of, SHARING), requests
    if shape is not None:
        return call.map(bounds_at_known_shape, call.rows, loc, shape, shared=shared, method=method)
    return call.map(
        two_parameter_bounds, call.rows, loc, shared=shared, method=method, of_shape=of == "shape"
    )


@labelled
def interval(
    data: Data,
    of: Quantity = "shape",
    *,
    at: ArrayLike | None = None,
    age: ArrayLike | None = None,
    confidence_level: ArrayLike = 0.95,
    method: BoundsMethod = "auto",
    alternative: Alternative = "two-sided",
    parameters: Parameters = 2,
    shape: ArrayLike | None = None,
    loc: ArrayLike | None = None,
    n_resamples: int = 9999,
    key: Key = None,
    axis: SampleAxis = -1,
) -> IntervalResult:
    """Confidence bounds for the "shape", "scale", "loc", "mean", a "quantile" or a "reliability".

    `at` gives the quantile's probability or the reliability's time, and may be an array.
    `method="calibrated"` holds each tail best: it is "exact" where that holds, otherwise "rstar",
    and "fiducial" for three parameters. "auto" is exact for complete and type II data and
    otherwise "likelihood", as in textbooks, or "fiducial" where that refuses. There are also
    "wald", "bootstrap", and for the shape "vertex" and "edge".
    `alternative="greater"` gives a lower bound alone, and "less" an upper one. With two
    `parameters`, `loc` is known (0 unless given), and a known `shape` allows data without failures.

    With `age`, the quantity is that of `dist.remaining(age)`, the further life of a survivor. So a
    reliability's `at` is a further time, and not an age. `age` broadcasts with `at`.

    >>> b10 = interval([225, 171, 198, 189, 189, 135, 162, 135, 117, 162], "quantile", at=0.1)
    >>> print(f"{b10.estimate:.1f} [{b10.low:.1f}, {b10.high:.1f}] {b10.method}")
    124.5 [80.8, 148.0] exact
    """
    check_choice("method", method, get_args(BoundsMethod))
    check_choice("parameters", parameters, get_args(Parameters))
    at, (level, alpha) = points_for(of, at), tail_probability(confidence_level, alternative)
    count = resample_count(n_resamples)
    check_key(key)
    rows = rows_of(data, axis)
    if parameters == 3 and not (shape is None and loc is None):
        raise DataError("a known shape or loc applies only with parameters=2")
    if parameters == 2:
        loc = row_parameter("loc", 0.0 if loc is None else loc)
        shape = None if shape is None else row_parameter("shape", shape, positive=True)
    at, age, survivor = _with_age(of, at, age, loc)
    used = settle_method(method, Question(rows, of, parameters, shape is not None, survivor))
    others = at, age, level, as_key(key) if used == "bootstrap" else None
    call = Call(rows, loc, shape, others=others)
    layout = at if age is None else age
    points = flat_points(call, layout if at is None else at)
    ages, known_loc, failed = flat_points(call, age), call.parameters[0], None
    if used == "bootstrap":
        quantity = call.choice(of, SHARING if parameters == 2 else ())
        found = call.together(
            lambda: bootstrap(
                call, known_loc, quantity, points, key=as_key(key), count=count, alpha=alpha
            )
        )
        ends = percentiles(call, found, _floor(call, known_loc), of, alternative)
        fault, failed = found.fault, found.tails.failed
        exact = namespace(fault).zeros(call.batch, bool)
    else:
        asked = Survivor(points, ages) if survivor else points
        answers, fault = call.together(
            lambda: _answers(call, of, requests_for(asked, alpha, alternative), used)
        )
        floor = 0.0 if survivor else _floor(call, known_loc)
        ends, exact = ends_of(answers, of, floor, alternative), answers.preferred
        if not call.traced and np.any(answers.untied & (fault == 0)):
            warn(UNTIED)
    fault, full = (
        call.check_options(fault, alpha, points, ages),
        call.batch + shape_of_points(layout),
    )
    ends = Ends(*(end.reshape(full) for end in call.blank(ends, fault)))
    values = spread_points(call, at, full), *ends, call.for_each_sample(level), failed
    rest = exact, spread_points(call, age, full)
    (values, rest), status = call.finish_inference((values, rest), fault, loc=known_loc)
    bounds = IntervalResult(*values, status, rest[0], of, alternative, used, rest[1])
    return advising(bounds, rows if shape is None else None)
