"""`replacement_age`: the age at which to replace a unit that has not failed, for the least cost.

At the age T, the cost of a unit of time is (c_p + (c_f - c_p) F(T)) / I(T), where I is the integral
of the reliability. It has a minimum where h I - F rises through c_p / (c_f - c_p).
"""

from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from jweib.estimation._fit import FitResult
from jweib.model._arguments import positive_number
from jweib.model._call import Call
from jweib.model._law import Law, as_law
from jweib.model._law_numerics import knots_of, panel_nodes, subdivided
from jweib.model._result import Result, result
from jweib.model._status import Fault, first_fault
from jweib.model._weibull import Weibull
from jweib.numerics._implicit import implicit_root
from jweib.numerics._logs import largest_exponent, safe_log
from jweib.numerics._roots import solve
from jweib.numerics._tolerances import Tolerance
from jweib.runtime._arrays import Numeric, is_traced, namespace
from jweib.runtime._errors import warn

_SAME_COST = Tolerance(0.7)
_NEGLIGIBLE = 0.001
_Z = 1.96


@result
class ReplacementResult(Result):
    """The best age, which is infinite for "never", and what it saves as a share of the cost.

    `minimal_repair_period` belongs to another policy, for a Weibull law with a loc of 0: replace
    at fixed times, and mend each failure to just as it was before.
    """

    _title: ClassVar[str] = "Replacement by age"
    age: Numeric
    cost_rate: Numeric
    run_to_failure_rate: Numeric
    saving: Numeric
    minimal_repair_period: Numeric | None
    status: Numeric

    def _notes(self) -> list[str]:
        if is_traced(self) or np.ndim(self.status):
            return []
        if self.age == np.inf:
            return ["Never replace a unit that works: no age costs less than running to failure."]
        return ["That saves next to nothing over running to failure."] * bool(
            self.saving < _NEGLIGIBLE
        )


class _Costs(NamedTuple):
    """Ages are y, the log of the time since the law's start."""

    law: Law
    planned: Array
    failure: Array
    grid: Array

    def time(self, y: Array) -> Array:
        return self.law._start() + jnp.exp(y)

    def _served(self, low: Array, high: Array) -> Array:
        y, weights = panel_nodes(low, high)
        return jnp.sum(weights * jnp.exp(y + self.law._ln_sf(self.time(y))), axis=0)

    def service(self, y: Array) -> Array:
        """I, for a scalar or for the grid itself."""
        first = self.time(self.grid[0])
        first *= jnp.exp(self.law._ln_sf(first))
        if y.ndim:
            return first + jnp.pad(jnp.cumsum(self._served(y[:-1], y[1:])), (1, 0))
        ends = jnp.where(self.grid < y, self.grid, y)
        return first + self._served(ends[:-1], ends[1:]).sum()

    def rate(self, y: Array) -> Array:
        failed = jnp.exp(self.law._ln_cdf(self.time(y)))
        return (self.planned + (self.failure - self.planned) * failed) / self.service(y)


def _excess(y: Array, costs: _Costs) -> Array:
    """The log of the cost of running on, for a unit of time, over the mean cost so far."""
    margin = jnp.where(costs.failure > costs.planned, costs.failure - costs.planned, 1)
    return costs.law._ln_hazard(costs.time(y)) + jnp.log(margin / costs.rate(y))


def _best_turn(costs: _Costs) -> Array:
    """The y of the lowest local minimum; infinite if there is none. It may lie past the grid."""
    grid, excess = costs.grid, _excess(costs.grid, costs)
    turns = (excess < 0) & jnp.append(excess[1:] >= 0, True)
    rates = jnp.minimum(costs.rate(grid), jnp.roll(costs.rate(grid), -1).at[-1].set(jnp.inf))
    index = jnp.where(turns, rates, jnp.inf).argmin()
    top = largest_exponent(grid) - 3
    low, high = grid[index], jnp.append(grid[1:], top)[index]
    found = turns.any() & (_excess(high, costs) >= 0)
    return jnp.where(
        found, solve(lambda y: _excess(y, costs), low, low=low, high=high, skip=~found), jnp.inf
    )


def _replace(law: Any, planned: Array, failure: Array) -> tuple[tuple[Array, ...], Array]:
    law, valid = law._checked()
    start, mean = law._start() + 0 * planned, law._mean()
    never = jnp.where(mean < jnp.inf, failure / jnp.where(mean < jnp.inf, mean, 1), 0)
    costs = _Costs(law, planned, failure, subdivided(knots_of(law, planned)[1], 3))
    turn = _best_turn(lax.stop_gradient(costs))
    worth, stand_in = failure > planned, costs.grid[len(costs.grid) // 2]
    y = implicit_root(_excess, jnp.where(turn < jnp.inf, turn, stand_in), None, costs)
    age, rate = costs.time(y), costs.rate(y)
    turned = worth & (turn < jnp.inf) & (rate <= never * (1 + _SAME_COST(rate)))
    age, rate = jnp.where(turned, age, jnp.inf), jnp.where(turned, jnp.minimum(rate, never), never)
    early = worth & (planned < rate * start)  # just before the first unit can fail
    age, rate = (
        jnp.where(early, start, age),
        jnp.where(early, planned / jnp.where(early, start, 1), rate),
    )
    saving = (never - rate) / jnp.where(never > 0, never, 1)
    bad = ~valid | jnp.isnan(planned + failure), Fault.BAD_PARAMETER
    values: tuple[Array, ...] = age, rate, never, saving
    if isinstance(law, Weibull):
        wears = law.shape > 1
        level = safe_log(planned / failure / jnp.where(wears, law.shape - 1, 1))
        values += (jnp.where(wears, law._time_at(level), jnp.inf),)
    return values, first_fault(bad, (start < 0, Fault.NEGATIVE_LIVES))


def _doubt_wear(fit: FitResult) -> None:
    if is_traced(fit) or fit.stderr is None:
        return
    shape, spread = np.asarray(fit.shape), np.asarray(fit.stderr)[..., 0]
    if np.any(np.abs(np.log(shape)) < _Z * spread / shape):
        warn(
            "the shape's 95% interval includes 1, so the data do not settle whether units wear"
            " out, nor whether replacing them saves anything"
        )


def replacement_age(
    dist: Law | FitResult, planned_cost: ArrayLike, failure_cost: ArrayLike
) -> ReplacementResult:
    """The age of planned replacement that costs least in the long run, under any law.

    `failure_cost` is the whole cost of a failure, its replacement included. Costs broadcast with
    the law's parameters. Given a `fit` in place of a law, it warns if the shape may be 1.

    >>> best = replacement_age(Weibull(2.5, 1000.0), 1, 5)
    >>> print(f"{best.age:.0f} {best.saving:.0%}")
    493 39%
    """
    law = as_law("dist", dist.dist if isinstance(dist, Result) and hasattr(dist, "dist") else dist)
    costs = (
        positive_number(name, cost)
        for name, cost in (("planned_cost", planned_cost), ("failure_cost", failure_cost))
    )
    call = Call(None, law, *costs)
    (age, rate, never, saving, *others), fault = call.map(_replace, *call.parameters)
    period = None
    if others:
        period = namespace(others).where(call.parameters[0].loc == 0, others[0], np.nan)
    values, status = call.finish((age, rate, never, saving, period), fault)
    if isinstance(dist, FitResult):
        _doubt_wear(dist)
    return ReplacementResult(*values, status)
