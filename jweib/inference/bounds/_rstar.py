"""Fraser, Reid and Wu's r*: the signed root of the deviance, corrected so that each tail holds.

It is for exact and right-censored rows. docs/methods.md gives the term for suspensions.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtr

from jweib.estimation._mle import Estimate, best_offset
from jweib.inference.bounds._log_linear import LogLinear, likelihood_profile, on_one_sample
from jweib.inference.bounds._method import Method, Question
from jweib.inference.bounds._profile import Point, Profile, profile_bound, signed_root
from jweib.inference.bounds._quantities import ShapeEvidence
from jweib.model._ordering import is_progressive
from jweib.model._rows import Rows
from jweib.model._validation import require_plain, rounding_fault
from jweib.numerics._linear import log_volume, thin_dot
from jweib.numerics._newton import ascent_step, value_gradient_hessian
from jweib.numerics._tolerances import epsilon
from jweib.runtime._choice import Choice
from jweib.runtime._errors import DataError
from jweib.runtime._stages import stage


def _canonical(model: LogLinear, at_failures: Array) -> Callable[[Point], Array]:
    """phi: how the log-likelihood changes as the data move with the true parameters.

    Failures move, and so do suspensions `at_failures`. Any other stays, and units cross it at the
    rate of the fitted hazard, each changing the log-likelihood by the log hazard.
    """
    placed, columns = model.placed(), model.columns
    v, weight = placed.lower.v, jnp.where(placed.lower.present, placed.weight, 0) / placed.failures
    fitted_slope, fitted_offset = model.line_at(model.top)
    fitted = jnp.where(placed.lower.present, fitted_slope * v - fitted_offset, 0)
    fitted_hazard = jnp.exp(fitted)

    def phi(point: Point) -> Array:
        slope, offset = model.line_at(point)
        u, ratio = jnp.where(placed.lower.present, slope * v - offset, 0), slope / fitted_slope
        moved = ratio * (placed.exact.astype(u.dtype) - jnp.exp(u))
        crossed = -fitted_hazard * (u + jnp.log(ratio))
        change = weight * jnp.where(placed.exact | at_failures, moved, crossed)
        own = [change if columns is None else change * columns.lead]
        sums = jnp.stack([x.sum() for x in own + [change * fitted] * (not model.known_shape)])
        return sums if columns is None else jnp.append(sums, thin_dot(columns.others.T, change))

    return phi


def _profile(model: LogLinear, at_failures: Array) -> Profile:
    profile, canonical = likelihood_profile(model), _canonical(model, at_failures)
    top, failures = profile.top, profile.failures

    def local(x: Array) -> tuple[Array, Array, Array, Array]:
        """The log-likelihood, the information for each failure, phi and its Jacobian."""
        value, _, hessian = value_gradient_hessian(lambda x: profile.loglik(top.like(x)), x)
        jacobian, phi = jax.jacfwd(lambda x: (canonical(top.like(x)),) * 2, has_aux=True)(x)
        return value, -hessian / failures, phi, jacobian

    height, top_information, top_phi, top_jacobian = local(top.vector)
    log_unit = (log_volume(top_information) + jnp.log(failures)) / 2 - log_volume(top_jacobian)

    def rstar(x: Array) -> Array:
        value, information, phi, jacobian = local(x)
        root = signed_root(height - value, x[0] - top.coordinate)
        departure = log_volume(jacobian.at[:, 0].set(top_phi - phi))
        log_q = log_unit + departure - log_volume(information[1:, 1:]) / 2
        correction = (log_q - jnp.log(jnp.abs(root))) / root
        return root + jnp.where(jnp.isfinite(correction), correction, 0)

    # Near the top r* is 0 / 0, so it is interpolated between two points on the profile's tangent.
    # Their rounding error is that of the log-likelihood over the cube of their distance.
    zone = lax.stop_gradient(
        profile.spread * (epsilon(height) * (jnp.abs(height) + failures)) ** (1 / 6)
    )
    tangent = jnp.ones(1, height.dtype)
    if top.nuisance.size:
        tangent = jnp.append(
            tangent, ascent_step(top_information[1:, 1:], -top_information[1:, 0])[0]
        )
    sides = jnp.array([-1, 1], height.dtype)

    def statistic(point: Point) -> Array:
        place = (point.coordinate - top.coordinate) / zone
        near = jnp.abs(place) < 1
        points = point.vector + jnp.where(near, sides - place, 0)[:, None] * (zone * tangent)
        return jnp.sum(jax.vmap(rstar)(points) * (1 + jnp.where(near, sides * place, 0))) / 2

    return profile._replace(statistic=statistic)


def _coordinate(model: LogLinear, z: Array) -> Array:
    return profile_bound(_profile, (model, is_progressive(model.rows)), z).point.coordinate


@stage
def _shape_test(rows: Rows, fit: Estimate, shape: Array) -> ShapeEvidence:
    """The statistic is r*, which is positive where the data favour a greater shape."""
    model = LogLinear.of(rows, fit, Choice.of("shape"), shape, False)
    statistic = _profile(model, is_progressive(rows)).statistic
    assert statistic is not None
    rstar = -statistic(Point(jnp.log(shape), best_offset(model.placed(), shape)))
    return ShapeEvidence(rstar, ndtr(-rstar), ndtr(rstar))


def _check(question: Question) -> None:
    if question.parameters == 3:
        raise DataError("method='rstar' does not hold for three parameters; use 'fiducial'")
    require_plain(question.rows, "method='rstar'")


RSTAR = Method(
    _check,
    rounding_fault,
    two_parameter=on_one_sample(_coordinate),
    known_shape=on_one_sample(_coordinate, known_shape=True),
    regression=_coordinate,
    shape_test=_shape_test,
)
