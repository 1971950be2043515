"""`Limited`: a population of which some units never fail, and some fail at zero."""

from typing import Self

import jax.numpy as jnp
from jax import Array
from numpy.typing import ArrayLike

from jweib.model._arguments import ranged_parameter
from jweib.model._law import Composite, Law, as_law
from jweib.model._mixture import Mixture
from jweib.numerics._elementary import log_one_minus_exp
from jweib.numerics._logs import largest_exponent, level_of, refined
from jweib.numerics._tolerances import epsilon


class Immortal(Composite):
    """The units that never fail."""

    def _ln_sf(self, t: Array) -> Array:
        return jnp.zeros_like(t)

    def _ln_cdf(self, t: Array) -> Array:
        return jnp.full_like(t, -jnp.inf)

    def _ln_hazard(self, t: Array) -> Array:
        return jnp.full_like(t, -jnp.inf)

    def _ln_gain(self, age: Array, further: Array) -> Array:
        return jnp.full_like(age + further, -jnp.inf)


class _DeadOnArrival(Immortal):
    def _ln_sf(self, t: Array) -> Array:
        return jnp.where(t < 0, jnp.zeros_like(t), -jnp.inf)

    def _ln_cdf(self, t: Array) -> Array:
        return jnp.where(t < 0, -jnp.inf, jnp.zeros_like(t))

    def _ln_gain(self, age: Array, further: Array) -> Array:
        return jnp.where(age + further < 0, super()._ln_gain(age, further), jnp.inf)


class Limited(Composite):
    """F = z + (1 - z) p G: a `zero_fraction` z fails at 0, and a `fraction` p of the rest by `law`.

    The others never fail. So with p below 1 the mean, late quantiles and some draws are infinite.

    >>> from jweib import Weibull
    >>> chips = Limited(Weibull(0.5, 30.0), fraction=0.007)
    >>> print(f"{chips.cdf(100):.5f} {chips.median()}")
    0.00587 inf
    """

    law: Law
    fraction: Array
    zero_fraction: Array

    def __init__(self, law: Law, fraction: ArrayLike = 1.0, zero_fraction: ArrayLike = 0.0) -> None:
        vars(self).update(
            law=as_law("law", law),
            fraction=ranged_parameter("fraction", fraction, "above 0 and at most 1"),
            zero_fraction=ranged_parameter("zero_fraction", zero_fraction, "from 0 to below 1"),
        )

    def _checked(self) -> tuple[Self, Array]:
        (law, valid), p, z = self.law._checked(), self.fraction, self.zero_fraction
        usable = (p > 0) & (p <= 1) & (z >= 0) & (z < 1) & ((z == 0) | (law._start() >= 0))
        p, z = jnp.where(usable, p, 1), jnp.where(usable, z, 0)
        return self._of(law=law, fraction=p, zero_fraction=z), valid & usable

    @property
    def _kinds(self) -> Mixture:
        p, z = self.fraction, self.zero_fraction
        shares = z, (1 - z) * p, (1 - z) * (1 - p)
        return Mixture._of(laws=(_DeadOnArrival(), self.law, Immortal()), _shares=shares)

    def _start(self) -> Array:
        return jnp.where(self.zero_fraction > 0, 0, self.law._start())

    def _ln_sf(self, t: Array) -> Array:
        return refined(self._kinds._ln_sf(t), self._ln_cdf(t))  # millions of units may survive

    def _ln_cdf(self, t: Array) -> Array:
        return self._kinds._ln_cdf(t)

    def _ln_hazard(self, t: Array) -> Array:
        return self._kinds._ln_hazard(t)

    def _ln_gain(self, age: Array, further: Array) -> Array:
        return self._kinds._ln_gain(age, further)

    def _knots(self, levels: Array) -> Array:
        return self.law._knots(levels)

    def _time_at(self, level: Array) -> Array:
        p, z, top = self.fraction, self.zero_fraction, largest_exponent(level)
        log_cdf, log_sf = log_one_minus_exp(level), -jnp.exp(level) - jnp.log1p(-z)
        dead = z * jnp.exp(jnp.minimum(-log_cdf, top))  # as shares of the failed, and of the rest
        immortal = (1 - p) * jnp.exp(jnp.minimum(-log_sf, top))
        slack = 8 * epsilon(level) * (1 + jnp.abs(level))  # a probability has come through logs
        early = dead >= 1 - slack
        log_cdf += jnp.log1p(-jnp.where(early, 0, dead)) - jnp.log1p(-z) - jnp.log(p)
        never = ((log_cdf >= -slack) & (p < 1)) | (immortal >= 1)
        log_sf += jnp.log1p(-jnp.where(never, 0, immortal)) - jnp.log(p)
        own = level_of(*(jnp.where(early | never, -1, x) for x in (log_cdf, log_sf)))
        return jnp.where(early, 0, jnp.where(never, jnp.inf, self.law._time_at(own)))

    def _if_all_fail(self, value: Array) -> Array:
        return jnp.where(self.fraction < 1, jnp.inf, (1 - self.zero_fraction) * value)

    def _moment(self, k: Array) -> Array:
        return self._if_all_fail(self.law._moment(k))

    def _mean(self) -> Array:
        return self._if_all_fail(self.law._mean())

    def _var(self) -> Array:
        mean = jnp.nan_to_num(self.law._mean(), nan=jnp.nan, posinf=0)
        return self._if_all_fail(self.law._var() + self.zero_fraction * mean**2)

    def _mode(self) -> Array:
        return jnp.where(self.zero_fraction > 0, 0, self.law._mode())
