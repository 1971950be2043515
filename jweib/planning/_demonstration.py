"""`demonstration_plan`: how many units to test, and for how long, to show a reliability.

Tested for L required lives, a unit that only just has the reliability R fails with the chance
q = 1 - R^(L^shape). More than k of n then fail with the chance that Beta(k + 1, n - k) is below q,
and that is the confidence.
"""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import sigmoid
from numpy.typing import ArrayLike

from jweib.model._arguments import positive_number, probability, whole_numbers
from jweib.model._call import Call
from jweib.model._result import Result, result
from jweib.model._status import Fault, first_fault
from jweib.numerics._beta import beta_log_odds, beta_logit_quantile
from jweib.numerics._elementary import log_exprel
from jweib.numerics._logs import log_odds, log_softplus
from jweib.numerics._roots import solve
from jweib.numerics._tolerances import Tolerance
from jweib.runtime._arrays import Numeric, is_traced
from jweib.runtime._errors import DataError

_WHOLE = Tolerance(0.7)  # R = 0.8 and C = 0.36 need 2.0000000000000004 units, which is 2
_CERTAIN = 6.0  # a log cumulative hazard at which every unit fails


class _Plan(NamedTuple):
    units: Array
    lives: Array
    failures: Array
    reliability: Array
    shape: Array

    def logit(self, ratio: Array | float = 1.0) -> Array:
        """Of the chance that a unit fails, if it has `ratio` times the required life."""
        level = jnp.log(-jnp.log(self.reliability)) + self.shape * jnp.log(self.lives / ratio)
        level = jnp.minimum(level, _CERTAIN)
        return level + log_exprel(jnp.exp(level))

    def log_odds_of_failing(self, ratio: Array | float = 1.0) -> Array:
        return beta_log_odds(self.logit(ratio), self.failures + 1, self.units - self.failures)


def _pass_probability(plan: _Plan, ratio: Array) -> tuple[Array, Array]:
    bad = jnp.isnan(sum(plan) + ratio), Fault.BAD_PARAMETER
    return sigmoid(-plan.log_odds_of_failing(ratio)), first_fault(bad)


@result
class DemonstrationPlan(Result):
    """Test `units` for `lives` times the required life, and pass with at most `failures`."""

    _title: ClassVar[str] = "Demonstration test"
    units: Numeric
    lives: Numeric
    failures: Numeric
    reliability: Numeric
    shape: Numeric
    achieved_confidence: Numeric
    status: Numeric

    def pass_probability(self, ratio: ArrayLike) -> Numeric:
        """The chance of passing for a product whose life is `ratio` times the required one."""
        plan = _Plan(*(getattr(self, name) for name in _Plan._fields))
        call = Call(None, plan, positive_number("ratio", ratio))
        return call.deliver(call.map(_pass_probability, *call.parameters)[0])

    def _notes(self) -> list[str]:
        if is_traced(self) or np.ndim(self.status):
            return []
        chance = f"{self.pass_probability(2):.0%}"
        notes = [f"A product with twice the required life passes {chance} of the time."]
        if self.lives != 1:
            side = "lower" if self.lives > 1 else "higher"
            notes.append(f"If the true shape is {side} than assumed, the confidence is overstated.")
        return notes


def _fewest_units(plan: _Plan, confidence: Array) -> Array:
    """It solves for the log of n - k, which is at least 0."""
    y, a = plan.logit(), plan.failures + 1

    def excess(log_spare: Array) -> Array:
        return beta_log_odds(y, a, jnp.exp(log_spare)) - log_odds(confidence)

    enough = excess(0 * y) >= 0
    spare = jnp.exp(solve(excess, jnp.maximum(jnp.log(a) - y, 0), low=-1.0, skip=enough))
    return plan.failures + jnp.where(enough, 1, jnp.ceil(spare * (1 - _WHOLE(y))))


def _complete(plan: _Plan, confidence: Array, *, find: str) -> tuple[tuple[_Plan, Array], Array]:
    bad = jnp.isnan(sum(plan) + confidence), Fault.BAD_PARAMETER
    if find == "units":
        plan = plan._replace(units=_fewest_units(*lax.stop_gradient((plan, confidence))))
        achieved = sigmoid(plan.log_odds_of_failing())
    else:
        y = beta_logit_quantile(plan.failures + 1, plan.units - plan.failures, confidence)
        stretch = log_softplus(y) - jnp.log(-jnp.log(plan.reliability))
        plan, achieved = plan._replace(lives=jnp.exp(stretch / plan.shape)), confidence
    impossible = plan.units <= plan.failures, Fault.IMPOSSIBLE_PLAN
    overflow = ~((plan.units + plan.lives < jnp.inf) & (plan.lives > 0)), Fault.OVERFLOW
    return (plan, achieved), first_fault(bad, impossible, overflow)


def demonstration_plan(
    reliability: ArrayLike,
    confidence_level: ArrayLike,
    *,
    shape: ArrayLike,
    failures: ArrayLike = 0,
    units: ArrayLike | None = None,
    lives: ArrayLike | None = None,
) -> DemonstrationPlan:
    """Plan a test that, if passed, shows a `reliability` at the required life.

    Give the test's length in required `lives` to get the fewest units, or the `units` to get the
    length. The test is passed with at most so many `failures`. The `shape` is assumed, and matters
    unless the length is 1. All arguments broadcast.

    >>> plan = demonstration_plan(0.9, 0.9, shape=2, lives=2)
    >>> print(f"{plan.units:.0f} {plan.achieved_confidence:.3f} {plan.pass_probability(2):.2f}")
    6 0.920 0.53
    """
    if (units is None) == (lives is None):
        raise DataError(
            "give either units, to get the test's length, or lives, the length in required lives,"
            " to get the units"
        )
    given = (
        whole_numbers("units", 1 if units is None else units, 1),
        positive_number("lives", 1.0 if lives is None else lives),
        whole_numbers("failures", failures, 0),
        probability("reliability", reliability),
        positive_number("shape", shape),
    )
    call = Call(None, given, probability("confidence_level", confidence_level))
    plan, confidence = call.parameters
    values, fault = call.map(
        _complete, _Plan(*plan), confidence, find="units" if units is None else "lives"
    )
    (found, achieved), status = call.finish(values, fault)
    return DemonstrationPlan(*found, achieved, status)
