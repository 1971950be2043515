"""One Weibull law for a fraction p of the units that do not fail at zero, as a fraction z does.

The likelihood splits into a binomial one for z and one for the rest. It is bounded, and p = 1 and
z = 0 are ordinary answers, which have infinite logits.
"""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.nn import log_sigmoid, sigmoid

from jweib.estimation._compound import (
    STEEPEST,
    Compound,
    Frame,
    Line,
    Solution,
    capped_hazard,
    climb,
    line_by_moments,
    model_class,
    rough_places,
    settled,
)
from jweib.estimation._likelihood_equations import existence_fault
from jweib.estimation._mle import Estimate, maximum_from_zero
from jweib.model._law import Law
from jweib.model._likelihood import Placed, log_likelihood
from jweib.model._limited import Immortal
from jweib.model._mixture import Mixture
from jweib.model._rows import Rows, is_zero_failure, without_zeros
from jweib.model._status import Fault, first_fault
from jweib.numerics._elementary import log_positive, series
from jweib.numerics._logs import level_of, log_sum, refined, safe_log
from jweib.numerics._loops import scan
from jweib.numerics._newton import value_gradient_hessian
from jweib.numerics._roots import choose
from jweib.runtime._arrays import Numeric
from jweib.runtime._stages import composed, stage, weighing
from jweib.runtime._tiling import lane_solver, solver
from jweib.runtime._vectors import kept, total

_STARTS = (1.0, 0.3)  # shares of the way from the law of all the units to that of the failures
_AS_GOOD_AS_ONE = 10.0  # a logit so far above log n leaves 1e-4 of a unit that never fails
_SMALL, _LOG1P = 1e-3, (0.0, 1.0, -1 / 2, 1 / 3, -1 / 4, 1 / 5)


class _MostlyImmortal(Mixture):
    @jax.jit
    def _ln_sf(self, t: Array) -> Array:
        """Exact near 0, since it may be multiplied by millions of units."""
        return refined(Mixture._ln_sf(self, t), self._ln_cdf(t))


def limited_law(line: Line, failing: Array, immortal: Array) -> Law:
    return _MostlyImmortal._of(laws=(line, Immortal()), _shares=(failing, immortal))


def _plain_derivatives(placed: Placed, x: Array) -> tuple[Array, Array, Array]:
    """For exact and right-censored rows, in lanes too. r is the chance that a unit can fail."""
    failed, count = placed.exact, jnp.where(placed.lower.present, placed.weight, 0)
    slope, failures, units = jnp.exp(x[0]), placed.failures, count.sum(axis=0)
    u = kept(slope * (placed.lower.v - x[1]))
    hazard = kept(capped_hazard(u))
    odds = x[2] - hazard
    lesser = kept(jnp.where(failed, 0, jnp.exp(-jnp.abs(odds))))
    greater, likely = kept(1 / (1 + lesser)), failed | (odds > 0)
    own = log_sigmoid(x[2]) + jnp.where(failed, x[0] + u, 0) - hazard
    value = jnp.where(likely, own, log_sigmoid(-x[2]))
    value += jnp.where(lesser < _SMALL, series(_LOG1P, lesser), -log_positive(greater))
    r, q = count * greater * jnp.where(likely, 1, lesser), count * lesser * greater * greater
    rise = failed.astype(u.dtype) - hazard  # of a row's term with u, if the unit can fail
    first, second, mixed = kept(r * rise), kept(q * rise * rise - r * hazard), kept(q * rise)
    # The slope in the logit is taken from the rarer kind of unit, so that it does not cancel.
    side = jnp.where(x[2] > 0, -1, 1).astype(u.dtype)
    rarer = count * greater * jnp.where(likely == (x[2] > 0), lesser, 1)
    parts = (
        count * value,
        rarer,
        q,
        first,
        first * u,
        mixed,
        mixed * u,
        second,
        second * u,
        second * u * u,
    )
    value, rarer, q, g, gu, m, mu, h, hu, huu = (total(kept(part)) for part in parts)
    p, across = sigmoid(x[2]), -slope * (hu + g)
    hessian = (
        (huu + gu, across, mu),
        (across, slope**2 * h, -slope * m),
        (mu, -slope * m, q - units * p * sigmoid(-x[2])),
    )
    gradient = failures + gu, -slope * g, side * (rarer - units * sigmoid(side * x[2]))
    return value, jnp.stack(gradient), jnp.array(hessian)


@model_class
class Failing(Compound):
    """x is the line, then the logit of p."""

    def lines(self, x: Array) -> tuple[Line, ...]:
        return (Line(x[0], x[1]),)

    def law(self, x: Array) -> Law:
        return limited_law(Line(x[0], x[1]), sigmoid(x[2]), sigmoid(-x[2]))

    def derivatives(self, x: Array) -> tuple[Array, Array, Array]:
        return _plain_derivatives(self.placed, x) if self.placed.plain else super().derivatives(x)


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

    def log_mean(self, x: Array) -> Array:
        """If p is 1."""
        return self.log_means(x)[0] + log_sigmoid(-x[3])

    def level(self, x: Array, y: Array) -> Array:
        law, shares = self.law(x), (sigmoid(x[3]), sigmoid(-x[3]))
        log_cdf = log_sum([jnp.zeros_like(y), law._ln_cdf(y)], shares)
        return level_of(log_cdf, log_sigmoid(-x[3]) + law._ln_sf(y))

    def _binomial(self, logit: Array) -> Array:
        at_zero = jnp.where(logit == -jnp.inf, 0, log_sigmoid(logit))
        return self.zeros * at_zero + self.others * log_sigmoid(-logit)

    def loglik(self, x: Array) -> Array:
        return super().loglik(x) + self._binomial(x[3])

    def derivatives(self, x: Array) -> tuple[Array, Array, Array]:
        value, slopes, hessian = Failing(self.frame, self.placed, self.jacobian).derivatives(x[:3])
        own, slope, bend = value_gradient_hessian(self._binomial, x[3])
        return value + own, jnp.append(slopes, slope), jnp.pad(hessian, (0, 1)).at[3, 3].set(bend)

    def barrier(self, x: Array) -> Array:
        logs = log_sigmoid(jnp.stack([-x[2], x[3]]))
        return jnp.sum(jnp.where(jnp.isinf(logs), 0, logs))


class Found(NamedTuple):
    x: Array
    gain: Array
    """In log-likelihood, over one Weibull."""
    fault: Array


def _stays_at_one(placed: Placed) -> Array:
    """Whether p = 1 is known to be a local maximum: the slope there is r - sum of (e^H - 1)."""
    suspended = jnp.where(placed.lower.present & ~placed.exact, placed.weight, 0)
    odds = kept(suspended * (capped_hazard(capped_hazard(placed.lower.v)) - 1))
    return placed.plain & (placed.failures > total(odds))


def best_fraction(model: Failing, skip: Array) -> Found:
    """The highest interior maximum, unless one Weibull, at x = (0, 0, inf), is as high."""
    placed, zero = model.placed, jnp.zeros_like(model.jacobian)
    units, one = placed.weight.sum(axis=0), jnp.stack([zero, zero, zero + jnp.inf])
    skip |= placed.failures >= units
    furthest = jnp.log1p(units) + jnp.where(_stays_at_one(placed), 0, _AS_GOOD_AS_ONE)
    line = line_by_moments(rough_places(placed), placed.failure_weight, STEEPEST / 2)
    least = jnp.log(placed.failures / (units + 0.5))

    def inside(x: Array) -> Array:
        return (jnp.abs(x[0]) < STEEPEST) & (x[2] < furthest)

    def from_start(best: tuple[Array, Array, Array], share: Array) -> tuple[Any, None]:
        (x, height, highest), log_p = best, share * least
        start = jnp.concatenate([share * line, (log_p - jnp.log(-jnp.expm1(log_p)))[None]])
        top = climb(model, start, inside, skip)
        x, height = choose(top.converged & (top.value > height), (top.x, top.value), (x, height))
        return (x, height, jnp.maximum(highest, top.value)), None

    plain = log_likelihood(placed, zero + 1, zero)
    x, height, highest = scan(from_start, (one, plain, plain), jnp.array(_STARTS, zero.dtype))[0]
    unreached = highest > height + 100 * model.least_gain
    return Found(x, height - plain, first_fault((unreached, Fault.NOT_IDENTIFIED)))


def _search(rows: Rows, frame: Frame, skip: Array) -> Found:
    found = best_fraction(Failing.of(frame, rows), skip)
    alone = existence_fault(rows._replace(count=rows.failure_weight)) != 0
    return found._replace(fault=first_fault((alone, Fault.LIMITED_NOT_IDENTIFIED), found.fault))


_search_plain, _search_general = lane_solver(_search), solver(_search)


@stage
@weighing(8)
def limited_search(rows: Rows, fit: Estimate) -> Found:
    """Of rows without zeros."""
    return (_search_plain if rows.plain else _search_general)(rows, Frame.of(fit), fit.fault != 0)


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
    solution, loglik, stderr = settled(model, Solution(model.frame, x, free.astype(x.dtype)))
    x = solution.x
    law = model.frame.weibull(x[0], x[1])
    at_boundary = (
        (found is not None)
        & (x[2] == jnp.inf)
        & (fit.fault == 0)
        & (found is None or found.fault == 0)
    )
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
