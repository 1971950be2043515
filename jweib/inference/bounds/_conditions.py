"""Bounds from a regression: at a condition, or on a coefficient."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jweib.estimation._regression import Regression, whitening
from jweib.inference.bounds._log_linear import Columns, LogLinear
from jweib.inference.bounds._method_choice import METHODS
from jweib.inference.bounds._quantities import Answers, LogFrame, Request, Target
from jweib.model._rows import Rows
from jweib.model._status import first_fault
from jweib.numerics._information import root_of_variance
from jweib.numerics._linear import dot
from jweib.runtime._choice import Choice, either
from jweib.runtime._stages import composed, each, stage


class Fitted(NamedTuple):
    """What a regression was fitted to."""

    rows: Rows
    covariates: Array


def _turned(fit: Regression, data: Fitted, contrast: Array) -> Columns:
    """Columns whose first coefficient is the contrast of the level and the coefficients."""
    live = data.rows.live[:, None]
    covariates = jnp.where(live, data.covariates, 0)
    _, whiten, _ = whitening(*lax.stop_gradient((covariates, data.rows.weight)))
    centred = jnp.where(live, covariates - fit.centre, 0)
    design = jnp.pad(dot(centred, whiten), ((0, 0), (1, 0)), constant_values=1)
    contrast = jnp.append(contrast[0], dot(contrast[1:], whiten))
    size = jnp.sqrt(dot(contrast, contrast))
    # Householder's mirror takes the first axis to the contrast, whose first element is 0 or 1.
    mirror = (contrast / size).at[0].add(1)
    others = design[:, 1:] - dot(design, mirror)[:, None] * (mirror[1:] / mirror[0])[None]
    return Columns(dot(centred, fit.coef), dot(design, contrast / size) / size, others)


@stage
def _bound(
    fit: Regression,
    data: Fitted | None,
    of: Choice,
    item: tuple[Array, Request],
    *,
    method: str,
    known_shape: bool,
    linear: bool,
) -> tuple[Array, Array]:
    """The estimate and the bound. If `linear` they are of the contrast itself.

    Otherwise the contrast is the log scale at a condition, and they are of the quantity there.
    """
    (contrast, request), zero = item, jnp.zeros_like(fit.level)
    # From the intercept to the level. For the shape any condition would do, and the centre is best.
    centred = contrast.at[1:].add(-contrast[0] * fit.centre)
    contrast = either(of.is_("shape"), lambda: contrast.at[1:].set(0), lambda: centred)
    target = Target(of, request.at, LogFrame(zero, zero + 1))

    def coordinate(x: Array) -> Array:
        return target.coordinate(jnp.stack([x[-1], jnp.exp(x[-1]) * dot(contrast, x[:-1])]))

    estimates = jnp.concatenate([fit.level[None], fit.coef, jnp.log(fit.shape)[None]])
    centre, gradient = jax.value_and_grad(coordinate)(estimates)
    profiled = METHODS[method].regression
    if data is None or profiled is None:
        margin = request.z * root_of_variance(dot(gradient, fit.cov, gradient))
    else:
        # The model measures each time against its own fitted scale, and so must measure `at`.
        frame, timed = LogFrame(zero, jnp.exp(fit.level)), of.is_("reliability")
        shift = either(timed, lambda: dot(contrast[1:], fit.coef), lambda: zero)
        at = request.at * jnp.exp(-shift)
        line, columns = jnp.stack([estimates[-1], zero]), _turned(fit, data, contrast)
        model = LogLinear(data.rows, Target(of, at, frame), line, columns, known_shape)
        margin = profiled(model, request.z) - model.top.coordinate
    ends = jnp.stack([centre, centre + margin])
    estimate, bound = ends if linear else target.value(ends)
    return estimate, bound


@composed
def regression_bounds(
    fit: Regression,
    data: Fitted | None,
    of: Choice,
    items: tuple[Array, Request],
    *,
    method: str,
    known_shape: bool,
    linear: bool,
) -> tuple[Answers, Array]:
    """Each item is a request, and a contrast of the intercept and the coefficients."""
    options = {"method": method, "known_shape": known_shape, "linear": linear}
    found = each(_bound, fit, data, of, over=items, **options)
    return Answers(*found), first_fault() if data is None else METHODS[method].fault(data.rows)
