"""Wald and likelihood bounds on any function of the parameters of a user's model.

Such a function has no inverse by which to make it a coordinate. So it is tethered to one: at any
coordinate c, the maximum of the log-likelihood less a parabola in (function - c) lies exactly on
the function's profile, and c serves only to walk along that.
"""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jweib.estimation._model_fit import model_loglik
from jweib.inference.bounds._profile import FAR, Point, Profile, profile_bound, signed_root
from jweib.inference.bounds._quantities import Answers, Request
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import rounding_fault
from jweib.numerics._information import standard_axes, standard_error
from jweib.numerics._linear import dot
from jweib.runtime._closures import Frozen
from jweib.runtime._precision import Verbatim

_SLACK = 0.5  # of the tether, in standard errors: tight enough for a profile that is not concave
_AT_REST = 1e-4  # of its slope at the estimate: a function as flat as this has reached its limit


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Problem:
    """One element of `quantity`, in steps of about a standard error from the estimate."""

    rows: Rows
    params: Any
    closures: tuple[list[Any], list[Any]]
    index: Array
    axes: Array
    model: Frozen = field(metadata={"static": True})
    quantity: Frozen = field(metadata={"static": True})

    @property
    def origin(self) -> Array:
        return jnp.zeros_like(self.axes[0])

    def _params(self, steps: Array) -> Any:
        flat, unravel = ravel_pytree(self.params)
        return unravel(flat + dot(self.axes, steps))

    def loglik(self, steps: Array) -> Array:
        return model_loglik(self.model, self.closures[0], self._params(steps), self.rows)

    def value(self, steps: Array) -> Array:
        values = jnp.ravel(self.quantity(self.closures[1], self._params(steps)))
        return values[self.index.astype(jnp.int32)].astype(steps.dtype)

    def slope(self, steps: Array) -> Array:
        """At the estimate, this is the function's standard error."""
        gradient = jax.grad(self.value)(steps)
        largest = jnp.abs(gradient).max()
        return largest * jnp.sqrt(jnp.sum((gradient / jnp.where(largest > 0, largest, 1)) ** 2))

    @property
    def unit(self) -> Array:
        slope = lax.stop_gradient(self).slope(self.origin)
        return jnp.where(slope > 0, slope, 1)


def _profile(problem: _Problem) -> Profile:
    origin = problem.origin
    height, centre = problem.loglik(origin), problem.value(origin)
    unit = problem.unit

    def tethered(point: Point) -> Array:
        distance = jnp.arcsinh((problem.value(point.nuisance) - centre) / unit)
        return problem.loglik(point.nuisance) - ((distance - point.coordinate) / _SLACK) ** 2 / 2

    def statistic(point: Point) -> Array:
        return signed_root(height - problem.loglik(point.nuisance), point.coordinate)

    top, spread = Point(jnp.zeros_like(unit), origin), jnp.full_like(unit, 1 + _SLACK**2)
    return Profile(tethered, top, spread, problem.rows.failure_weight.sum(), statistic)


def _likelihood_bound(problem: _Problem, z: Array) -> Array:
    found = profile_bound(_profile, (problem,), jnp.where(z == 0, 1, z))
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
    return jnp.where(met | (z == 0), bound, limit)


def function_bounds(
    rows: Rows,
    params: Any,
    closures: Verbatim,
    requests: Request,
    *,
    model: Frozen,
    quantity: Frozen,
    method: str,
) -> tuple[Answers, Array]:
    """`at` is the number of an element of `quantity(params)`."""
    flat, unravel = ravel_pytree(params)
    information = -jax.hessian(lambda x: model_loglik(model, closures.value[0], unravel(x), rows))(
        flat
    )
    axes, firm = standard_axes(information)

    def one(request: Request) -> tuple[Array, Array, Array]:
        problem = _Problem(rows, params, closures.value, request.at, axes, model, quantity)
        estimate, unit = problem.value(problem.origin), problem.unit
        if method == "wald":  # in units whose square cannot overflow
            spread = standard_error(
                problem.loglik, lambda x: problem.value(x) / unit, problem.origin
            )
            bound = estimate + request.z * unit * spread
        else:
            bound = _likelihood_bound(problem, request.z)
        fixed, around = lax.stop_gradient(problem), 4 * jnp.eye(len(axes), dtype=axes.dtype)
        slope, nearby = (
            fixed.slope(fixed.origin),
            jax.vmap(fixed.value)(jnp.vstack([around, -around])),
        )
        constant = ~(slope > 0) & jnp.all(nearby == estimate)
        sloped = jnp.isfinite(estimate) & jnp.isfinite(slope) & (slope > 0)
        return estimate, jnp.where(constant, estimate, bound), constant | sloped

    estimates, bounds, sloped = jax.vmap(one)(jax.tree.map(jnp.asarray, requests))
    own = first_fault() if method == "wald" else rounding_fault(rows)
    fault = first_fault((~firm, Fault.NOT_IDENTIFIED), (~sloped.all(), Fault.FLAT_QUANTITY), own)
    return Answers(estimates, bounds), fault
