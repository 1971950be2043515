"""Maximum likelihood for the lognormal and the log-logistic law, from the Weibull fit."""

from functools import partial
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.nn import log_sigmoid
from jax.scipy.special import ndtri

from jweib.estimation._compound import STEEPEST, Frame, rough_places
from jweib.estimation._mle import Estimate
from jweib.model._law import Composite
from jweib.model._likelihood import Placed, law_terms
from jweib.model._log_laws import log_normal_cdf, log_normal_hazard
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.numerics._implicit import implicit_root
from jweib.numerics._logs import log_odds
from jweib.numerics._newton import maximize
from jweib.runtime._stages import stage
from jweib.runtime._tiling import solver


class Normal(Composite):
    """A law on the axis y, whose standard variable is z = slope * y + level."""

    def __init__(self, log_slope: Array, level: Array) -> None:
        self.log_slope, self.level = log_slope, level

    _standard_log_cdf: ClassVar[Any] = staticmethod(log_normal_cdf)
    _standard_log_hazard: ClassVar[Any] = staticmethod(log_normal_hazard)

    @staticmethod
    def standard_quantile(p: Array) -> Array:
        return ndtri(p)

    def _z(self, t: Array) -> Array:
        return jnp.exp(self.log_slope) * t + self.level

    def _ln_cdf(self, t: Array) -> Array:
        return self._standard_log_cdf(self._z(t))

    def _ln_sf(self, t: Array) -> Array:
        return self._standard_log_cdf(-self._z(t))

    def _ln_hazard(self, t: Array) -> Array:
        return self.log_slope + self._standard_log_hazard(self._z(t))

    def _ln_within(self, age: Array, further: Array) -> Array:
        """The law is symmetric, so the difference is taken in the tail where it is small."""
        start, end = self._z(age), self._z(age + further)
        late = start + end > 0
        ends = jnp.stack([jnp.where(late, -end, start), jnp.where(late, -start, end), -start])
        lesser, greater, alive = self._standard_log_cdf(ends)
        return greater + jnp.log(-jnp.expm1(lesser - greater)) - alive


class Logistic(Normal):
    _standard_log_cdf = staticmethod(log_sigmoid)
    _standard_log_hazard = staticmethod(log_sigmoid)

    @staticmethod
    def standard_quantile(p: Array) -> Array:
        return log_odds(p)


class LogFit(NamedTuple):
    """Log life is mu + sigma z."""

    mu: Array
    sigma: Array
    loglik: Array
    fault: Array


def _loglik(x: Array, placed: Placed, centre: Array, kind: type[Normal]) -> Array:
    """x is the log slope, and z at the centre of the failures."""
    law = kind(x[0], x[1] - jnp.exp(x[0]) * centre)
    return jnp.sum(placed.weight * law_terms(placed, law))


@solver
def _solve(placed: Placed, skip: Array, *, kind: type[Normal]) -> tuple[Array, Array, Array]:
    """It starts from the law that has the Weibull fit's probability and hazard at the centre."""
    centre = jnp.sum(placed.failure_weight * rough_places(placed)) / placed.failures
    level = jnp.clip(centre, -30, 1)
    z = kind.standard_quantile(-jnp.expm1(-jnp.exp(level)))
    top = maximize(
        lambda x: _loglik(x, placed, centre, kind),
        jnp.stack([level - kind._standard_log_hazard(z), z]),
        inside=lambda x: jnp.abs(x[0]) < STEEPEST,
        magnitude=placed.failures,
        skip=skip,
    )
    return top.x, centre, top.converged


@stage
def log_fit(rows: Rows, fit: Estimate, *, kind: type[Normal]) -> LogFit:
    frame = Frame.of(fit)
    placed, jacobian = frame.place(rows)
    x, centre, converged = _solve(placed, fit.fault != 0, kind=kind)
    x = implicit_root(jax.grad(partial(_loglik, kind=kind)), x, None, placed, centre)
    mu = jnp.log(frame.unit) + (centre - x[1] * jnp.exp(-x[0]) + frame.offset) / frame.slope
    fault = first_fault(fit.fault, (~converged, Fault.NOT_IDENTIFIED))
    loglik = _loglik(x, placed, centre, kind) + jacobian
    return LogFit(mu, jnp.exp(-x[0]) / frame.slope, loglik, fault)
