"""Wald bounds, from the curvature of the likelihood. They hold for any data, if failures abound."""

from functools import partial

import jax.numpy as jnp
from jax import Array

from jweib.estimation._bent_axis import bent_loglik
from jweib.estimation._three_parameter import Estimate3
from jweib.inference.bounds._bent_quantities import estimate_of, regularity_fault, value_of
from jweib.inference.bounds._log_linear import LogLinear, on_one_sample
from jweib.inference.bounds._method import Method
from jweib.inference.bounds._quantities import Answers, Request, Target
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.numerics._information import standard_error
from jweib.runtime._choice import Choice
from jweib.runtime._stages import each, stage


def _coordinate(model: LogLinear, z: Array) -> Array:
    return model.top.coordinate + z * model.standard_error()


@stage
def _bent_bound(rows: Rows, fit: Estimate3, of: Choice, request: Request) -> Array:
    """Normal on the log of the shape, the scale or loc's gap, and on the log cumulative hazard."""
    at = request.at

    def working(point: Array) -> Array:
        if of.is_("reliability"):
            return Target(of, at, fit.frame._replace(bend=point[2])).coordinate(point[:2])
        value = value_of(of, at, fit.frame, point)
        if of.is_("loc"):
            return -jnp.log(fit.frame.anchor - value)
        return jnp.log(value) if of.is_("shape", "scale") else value / fit.frame.span

    spread = standard_error(partial(bent_loglik, rows=rows, frame=fit.frame), working, fit.vector)
    bound = working(fit.vector) + request.z * spread
    if of.is_("reliability"):
        return Target(of, at, fit.frame).value(bound)
    if of.is_("loc"):
        return fit.frame.anchor - jnp.exp(-bound)
    return jnp.exp(bound) if of.is_("shape", "scale") else bound * fit.frame.span


def _bent_bounds(
    rows: Rows, fit: Estimate3, of: Choice, requests: Request
) -> tuple[Answers, Array]:
    estimates, below = each(estimate_of, fit, of, over=requests.at)
    fault = first_fault(regularity_fault(fit), (below.any(), Fault.BELOW_LOC))
    return Answers(estimates, each(_bent_bound, rows, fit, of, over=requests)), fault


WALD = Method(
    two_parameter=on_one_sample(_coordinate),
    known_shape=on_one_sample(_coordinate, known_shape=True),
    three_parameter=_bent_bounds,
)
