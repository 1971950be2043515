"""One Weibull law for a fraction p of the units that do not fail at zero, as a fraction z does.

The likelihood splits into a binomial one for z and one for the rest. It is bounded, and p = 1 and
z = 0 are ordinary answers, which have infinite logits.
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import log_sigmoid, sigmoid

from jweib.estimation._compound import (
    Compound,
    Frame,
    Line,
    Solution,
    climb,
    from_each,
    line_by_moments,
    model_class,
    rough_places,
    settled,
)
from jweib.estimation._likelihood_equations import existence_fault
from jweib.estimation._mle import Estimate, maximum_from_zero
from jweib.model._law import Law
from jweib.model._likelihood import is_zero_failure
from jweib.model._limited import Immortal, Limited
from jweib.model._mixture import Mixture
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.numerics._logs import level_of, log_sum, safe_log
from jweib.runtime._arrays import Numeric, namespace
from jweib.runtime._stages import composed, stage, weighing
from jweib.runtime._tiling import solver

_TOWARDS_ONE = (0.0, 0.4, 0.7, 0.9)  # starts, from the failures' own law to that of all the units
_AS_GOOD_AS_ONE = 10.0  # a logit so far above log n leaves 1e-4 of a unit that never fails
_STEEPEST = 12.0


def limited_law(line: Line, failing: Array, immortal: Array) -> Law:
    return Mixture._of(laws=(line, Immortal()), _shares=(failing, immortal))


@model_class
class Failing(Compound):
    """x is the line, then the logit of p."""

    def lines(self, x: Array) -> tuple[Line, ...]:
        return (Line(x[0], x[1]),)

    def law(self, x: Array) -> Law:
        return limited_law(Line(x[0], x[1]), sigmoid(x[2]), sigmoid(-x[2]))


def without_zeros(rows: Rows) -> Rows:
    return rows._replace(count=namespace(rows).where(is_zero_failure(rows), 0, rows.weight))


@model_class
class WithZeros(Failing):
    """x ends in the logit of z."""

    zeros: Array
    others: Array
    """The units seen to outlive 0. Those suspended at 0, or entering later, say nothing of z."""

    @classmethod
    def of(cls, frame: Frame, rows: Rows, codes: Array | None = None) -> Self:
        placed, jacobian = frame.place(without_zeros(rows))
        seen = rows.failed | placed.lower.present
        if placed.entry is not None:
            seen &= ~placed.entry.present
        zeros = jnp.sum(jnp.where(is_zero_failure(rows), rows.weight, 0))
        return cls(frame, placed, jacobian, zeros, jnp.sum(jnp.where(seen, placed.weight, 0)))

    def dist(self, x: Array) -> Law:
        (law,) = self.weibulls(x)
        return Limited._of(law=law, fraction=sigmoid(x[2]), zero_fraction=sigmoid(x[3]))

    def level(self, x: Array, y: Array) -> Array:
        law, shares = self.law(x), (sigmoid(x[3]), sigmoid(-x[3]))
        log_cdf = log_sum([jnp.zeros_like(y), law._ln_cdf(y)], shares)
        return level_of(log_cdf, log_sigmoid(-x[3]) + law._ln_sf(y))

    def loglik(self, x: Array) -> Array:
        at_zero = jnp.where(x[3] == -jnp.inf, 0, log_sigmoid(x[3]))
        return super().loglik(x) + self.zeros * at_zero + self.others * log_sigmoid(-x[3])

    def barrier(self, x: Array) -> Array:
        logs = log_sigmoid(jnp.stack([-x[2], x[3]]))
        return jnp.sum(jnp.where(jnp.isinf(logs), 0, logs))


class Found(NamedTuple):
    x: Array
    gain: Array
    """In log-likelihood, over one Weibull."""
    fault: Array


def _starts(model: Failing) -> Array:
    y, failed = rough_places(model.placed), model.placed.failure_weight
    units, along = model.placed.weight.sum(), np.array(_TOWARDS_ONE, y.dtype)
    log_p = (1 - along) * jnp.log(failed.sum() / (units + 0.5))
    lines = (1 - along[:, None]) * line_by_moments(y, failed, _STEEPEST / 2)
    return jnp.column_stack([lines, log_p - jnp.log(-jnp.expm1(log_p))])


def best_fraction(model: Failing, skip: Array) -> Found:
    """The highest interior maximum, unless one Weibull, at x = (0, 0, inf), is as high."""
    placed, starts = model.placed, _starts(model)
    units, one = placed.weight.sum(), jnp.array([0, 0, jnp.inf], starts.dtype)
    skip |= placed.failures >= units

    def inside(x: Array) -> Array:
        return (jnp.abs(x[0]) < _STEEPEST) & (x[2] < jnp.log1p(units) + _AS_GOOD_AS_ONE)

    tops = from_each(model, lambda start: climb(model, start, inside, skip), starts)
    gains = tops.value - model.loglik(one)
    reached = jnp.where(tops.converged, gains, 0)
    gain = jnp.maximum(reached.max(), 0)
    x = jnp.where(gain > 0, tops.x[reached.argmax()], one)
    unreached = jnp.any(gains > gain + 100 * model.least_gain)
    return Found(x, gain, first_fault((unreached, Fault.LIMITED_NOT_IDENTIFIED)))


@stage
@weighing(8)
@solver
def limited_search(rows: Rows, fit: Estimate) -> Found:
    """Of rows without zeros."""
    found = best_fraction(Failing.of(Frame.of(fit), rows), fit.fault != 0)
    failures = rows._replace(count=rows.failure_weight)
    alone = existence_fault(failures) != 0
    return found._replace(fault=first_fault((alone, Fault.LIMITED_NOT_IDENTIFIED), found.fault))


class LimitedFields(NamedTuple):
    shape: Numeric
    scale: Numeric
    fraction: Array
    zero_fraction: Array
    at_boundary: Array
    loglik: Array
    stderr: Array
    solution: Solution


@stage
def _fields(rows: Rows, fit: Estimate, found: Found | None) -> LimitedFields:
    """Without a search, p is known to be 1. With one, z is a parameter only if there are zeros."""
    model = WithZeros.of(Frame.of(fit), rows)
    zeros, others = lax.stop_gradient((model.zeros, model.others))
    x = jnp.array([0, 0, jnp.inf], zeros.dtype) if found is None else found.x
    x = jnp.append(x, safe_log(zeros) - jnp.log(jnp.where(zeros > 0, others, 1)))
    free = jnp.array([True, True, found is not None, (found is None) | (zeros > 0)])
    solution, stderr = settled(model, Solution(model.frame, x, free.astype(x.dtype)))
    (law,), x = model.weibulls(solution.x), solution.x
    loglik = model.loglik(x) + model.jacobian
    at_boundary = (found is not None) & (x[2] == jnp.inf)
    return LimitedFields(
        law.shape, law.scale, sigmoid(x[2]), sigmoid(x[3]), at_boundary, loglik, stderr, solution
    )


@composed
def limited_kernel(rows: Rows, *, limited: bool) -> tuple[LimitedFields, Array]:
    positive = without_zeros(rows)
    fit = maximum_from_zero(positive)
    found = limited_search(positive, fit) if limited else None
    only_zeros = (fit.fault == Fault.EMPTY.value) & rows.live.any(), Fault.NO_FAILURES
    fault = first_fault(only_zeros, fit.fault, first_fault() if found is None else found.fault)
    return _fields(rows, fit, found), fault
