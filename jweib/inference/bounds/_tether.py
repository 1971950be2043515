"""Likelihood bounds on any function of the parameters of any model.

Such a function has no inverse by which to make it a coordinate. So it is tethered to one: at any
coordinate c, the maximum of the log-likelihood less a parabola in (function - c) lies exactly on
the function's profile, and c serves only to walk along that.
"""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import jax
import jax.numpy as jnp
from jax import Array, lax

from jweib.inference.bounds._profile import FAR, Point, Profile, profile_bound, signed_root
from jweib.numerics._linear import dot

_SLACK = 0.5  # of the tether, in standard errors: tight enough for a profile that is not concave
_AT_REST = 1e-4  # of its slope at the estimate: a function as flat as this has reached its limit


class Subject(Protocol):
    """A pytree that has a log-likelihood and a function of the same vector of parameters."""

    rugged: ClassVar[bool]
    """Whether the likelihood has plateaus and several maxima, so that its profile may jump."""

    @property
    def failures(self) -> Array: ...

    def loglik(self, x: Array) -> Array: ...

    def value(self, x: Array, at: Array) -> Array: ...


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Problem:
    """The function at one point, in steps of about a standard error from the estimate."""

    subject: Subject
    estimate: Array
    axes: Array
    at: Array

    @property
    def origin(self) -> Array:
        return jnp.zeros_like(self.axes[0])

    def parameters(self, steps: Array) -> Array:
        return self.estimate + dot(self.axes, steps)

    def loglik(self, steps: Array) -> Array:
        return self.subject.loglik(self.parameters(steps))

    def value(self, steps: Array) -> Array:
        return self.subject.value(self.parameters(steps), self.at)

    def slope(self, steps: Array) -> Array:
        """At the estimate, this is the function's standard error."""
        gradient = jax.grad(self.value)(steps)
        largest = jnp.abs(gradient).max()
        return largest * jnp.sqrt(jnp.sum((gradient / jnp.where(largest > 0, largest, 1)) ** 2))

    @property
    def unit(self) -> Array:
        slope = lax.stop_gradient(self).slope(self.origin)
        return jnp.where(slope > 0, slope, 1)


def tethered_profile(problem: Problem) -> Profile:
    origin = problem.origin
    height, centre = problem.loglik(origin), problem.value(origin)
    unit = problem.unit

    def tethered(point: Point) -> Array:
        distance = jnp.arcsinh((problem.value(point.nuisance) - centre) / unit)
        return problem.loglik(point.nuisance) - ((distance - point.coordinate) / _SLACK) ** 2 / 2

    def statistic(point: Point) -> Array:
        return signed_root(height - problem.loglik(point.nuisance), point.coordinate)

    top, spread = Point(jnp.zeros_like(unit), origin), jnp.full_like(unit, 1 + _SLACK**2)
    subject = problem.subject
    return Profile(tethered, top, spread, subject.failures, statistic, rugged=subject.rugged)


def likelihood_bound(problem: Problem, z: Array) -> Array:
    found = profile_bound(tethered_profile, (problem,), jnp.where(z == 0, 1, z))
    met = jnp.isfinite(found.point.coordinate)
    bound = problem.value(jnp.where(met & (z != 0), found.point.nuisance, 0))
    # Otherwise the likelihood never fell far enough, as far as it could be followed.
    fixed, last = lax.stop_gradient((problem, found.furthest))
    unit, value = fixed.slope(fixed.origin), fixed.value(last)
    rest = fixed.slope(last) * (1 + jnp.abs(last).max())  # at most, of the way to a limit
    resting, beyond = rest < _AT_REST * unit, value + jnp.sign(lax.stop_gradient(z)) * rest
    for end in (0, 1):
        beyond = jnp.where((value - end) * (beyond - end) <= 0, end, beyond)
    far = jnp.maximum(jnp.abs(value - fixed.value(fixed.origin)) / unit, jnp.abs(last).max()) > FAR
    limit = jnp.where(resting, beyond, jnp.where(far, jnp.inf * lax.stop_gradient(z), jnp.nan))
    if problem.subject.rugged:  # the far side of a jump is a safe bound
        limit = jnp.where(jnp.isnan(found.beyond[0]), jnp.nan, fixed.value(found.beyond))
    return jnp.where(met | (z == 0), bound, limit)
