"""`predict_life`: bounds on a life yet to be seen, by Lawless's conditional method.

With g the conditional density of the shape b, r failures and M(b) the sum of t^b over all units,
the first of m units of age a outlives t with the chance E_g (1 + m (t^b - a^b) / M(b))^-r.
"""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import log_softmax, logsumexp
from numpy.typing import ArrayLike

from jweib.estimation._conditional import capped_exp, configuration
from jweib.estimation._mle import Estimate, maximum_from_zero
from jweib.inference._interval import covered
from jweib.inference._options import Alternative
from jweib.inference.bounds._requests import tail_probability
from jweib.inference.bounds._survivor import Age
from jweib.model._arguments import at_least_zero, whole_numbers
from jweib.model._call import Call
from jweib.model._containers import SampleAxis
from jweib.model._data import Data, rows_of
from jweib.model._labelled import labelled
from jweib.model._result import Result, label, result
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import require_plain, rounding_fault
from jweib.numerics._elementary import log_one_minus_exp
from jweib.numerics._implicit import implicit_root
from jweib.numerics._logs import log_odds, log_softplus, safe_exp
from jweib.numerics._roots import solve
from jweib.runtime._arrays import Numeric, namespace
from jweib.runtime._stages import composed, each, stage
from jweib.runtime._tiling import solver

_NODES = 256


@result
class PredictionResult(Result):
    """Bounds on a future life, counted from new. `estimate` is the median of its predictive law."""

    _title: ClassVar[str] = "Prediction of a life"
    estimate: Numeric
    low: Numeric
    high: Numeric
    confidence_level: Numeric
    status: Numeric
    alternative: Alternative = label()

    def covers(self, value: ArrayLike) -> Numeric:
        """1.0 where `value` lies within the bounds, 0.0 where not, and NaN for a failed sample."""
        return covered(self.low, self.high, value)


class _Predictive(NamedTuple):
    """At nodes for the shape. Times are in the fit's unit."""

    shapes: Array
    log_mass: Array
    log_exposure: Array
    """log(M / m)."""
    failures: Array
    age: Age


@stage
def _predictive(rows: Rows, fit: Estimate, units: Array, age: Array) -> _Predictive:
    given = configuration(rows, fit)
    s, log_weight = given.nodes(_NODES)
    log_hazard = given.log_mean_hazard(capped_exp(s))
    log_mass = log_softmax(given.log_density(s, log_hazard) + log_weight)
    log_exposure = log_hazard + jnp.log(given.failures / units)
    shapes = fit.shape * capped_exp(s)
    return _Predictive(shapes, log_mass, log_exposure, given.failures, Age.of(age, fit.unit))


def _excess(x: Array, law: _Predictive, shape: Array, p: Array) -> Array:
    """In the log odds of failing within the further time whose log is x / shape."""
    gain = law.age.log_gain(law.shapes, x / shape) - law.log_exposure
    level = jnp.log(law.failures) + log_softplus(gain)
    failing, lasting = log_one_minus_exp(level), -jnp.exp(level)
    return logsumexp(law.log_mass + failing) - logsumexp(law.log_mass + lasting) - log_odds(p)


@solver
def _solve(law: _Predictive, fit: Estimate, units: Array, p: Array) -> Array:
    plug_in = law.age.log_further(fit.shape, jnp.log(-jnp.log1p(-p) / units) + fit.offset)
    return solve(lambda x: _excess(x, law, fit.shape, p), fit.shape * plug_in)


@stage
def _quantile(law: _Predictive, fit: Estimate, units: Array, age: Array, p: Array) -> Array:
    x = implicit_root(_excess, _solve(law, fit, units, p), None, law, fit.shape, p)
    return age + safe_exp(x / fit.shape + jnp.log(fit.unit))


@composed
def _quantiles(rows: Rows, units: Array, age: Array, shares: Array) -> tuple[Array, Array]:
    fit = maximum_from_zero(rows)
    lives = each(_quantile, _predictive(rows, fit, units, age), fit, units, age, over=shares)
    bad = namespace(units, age).isnan(units + age), Fault.BAD_PARAMETER
    few = rows.failure_weight.sum() < 2, Fault.ONE_FAILURE_TIME
    return lives, first_fault(bad, fit.fault, few, rounding_fault(rows))


@labelled
def predict_life(
    data: Data,
    *,
    units: ArrayLike = 1,
    age: ArrayLike = 0.0,
    confidence_level: ArrayLike = 0.95,
    alternative: Alternative = "two-sided",
    axis: SampleAxis = -1,
) -> PredictionResult:
    """Bounds on the life of a further unit, or on the first failure among so many `units`.

    Unlike bounds on a quantile, they hold the spread of lives as well as the error of the fit. For
    units that have reached `age`, they are still of the whole life: subtract the age for what
    remains. They are exact for new units and complete or type II data.

    >>> life = predict_life([225, 171, 198, 189, 189, 135, 162, 135, 117, 162])
    >>> print(f"{life.estimate:.0f} [{life.low:.0f}, {life.high:.0f}]")
    170 [84, 242]
    """
    level, alpha = tail_probability(confidence_level, alternative)
    rows = rows_of(data, axis)
    require_plain(rows, "predict_life")
    call = Call(rows, whole_numbers("units", units, 1), at_least_zero("age", age), others=level)
    xp, ages = namespace(alpha), call.cast(call.parameters[1])
    shares = xp.stack([0.5 + 0 * alpha, alpha, 1 - alpha])
    lives, fault = call.map(_quantiles, call.rows, *call.parameters, shared=(shares,))
    estimate, low, high = (lives[..., i] for i in range(3))
    low = ages if alternative == "less" else low
    high = namespace(high).full_like(high, np.inf) if alternative == "greater" else high
    fault = call.check_options(fault, alpha)
    values = *call.blank((estimate, low, high), fault), call.for_each_sample(level)
    values, status = call.finish_inference(values, fault, loc=0.0)
    return PredictionResult(*values, status, alternative)
