"""Bounds for the two-parameter law: the fit, then a method's coordinates, then their values."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.estimation._mle import Estimate, maximum_likelihood, with_known_shape
from jweib.inference._options import Quantity
from jweib.inference.bounds._method import Method
from jweib.inference.bounds._method_choice import METHODS, by_method
from jweib.inference.bounds._quantities import Answers, Request, Target, line_of
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.runtime._arrays import namespace
from jweib.runtime._choice import Choice
from jweib.runtime._stages import composed, each, stage

SHARING: tuple[Quantity, ...] = ("shape", "scale", "quantile", "reliability")
"""The quantities that one kernel can serve. The mean's gamma function would double its size."""


@stage
def _values(fit: Estimate, of: Choice, item: tuple[Array, Array]) -> tuple[Array, Array]:
    """The estimate at a point, and the value at a bound's coordinate."""
    at, coordinate = item
    target, unfailed = Target.under(fit, of, at), fit.offset == jnp.inf
    centre = jnp.where(unfailed, jnp.inf, target.coordinate(jnp.where(unfailed, 0, line_of(fit))))
    estimate, bound = target.value(jnp.stack([centre, coordinate]))
    return estimate, bound


def _is_empty(bounds: Array, requests: Request) -> Array:
    xp = namespace(bounds, requests)
    low = xp.where(requests.upper == 0, bounds, -np.inf).max()
    return low > xp.where(requests.upper == 0, np.inf, bounds).min()


@composed
def two_parameter_bounds(
    rows: Rows, loc: Array, of: Choice, requests: Request, *, method: str, of_shape: bool
) -> tuple[Answers, Array]:
    fit = maximum_likelihood(rows, loc)

    def coordinates(used: Method) -> Array:
        bounds = (of_shape and used.shape) or used.two_parameter
        assert bounds is not None
        return bounds(rows, fit, of, requests)

    found = by_method(method, rows, coordinates)
    estimates, bounds = each(_values, fit, of, over=(requests.at, found.value))
    empty = method == "vertex" and _is_empty(bounds, requests)
    fault = first_fault(fit.fault, found.fault, (empty, Fault.EMPTY_INTERVAL))
    return Answers(estimates, bounds, found.preferred), fault


@composed
def bounds_at_known_shape(
    rows: Rows, loc: Array, shape: Array, of: Choice, requests: Request, *, method: str
) -> tuple[Answers, Array]:
    fit, used = with_known_shape(rows, loc, shape), METHODS[method]
    assert used.known_shape is not None
    found = used.known_shape(rows, fit, of, requests)
    estimates, bounds = each(_values, fit, of, over=(requests.at, found))
    if used.needs_fit:
        return Answers(estimates, bounds), first_fault(fit.fault, used.fault(rows))
    excused = (fit.fault == Fault.NO_FAILURES.value) & (fit.unit > 0)  # so long as something ran
    return Answers(estimates, bounds, np.array(True)), namespace(fit).where(excused, 0, fit.fault)
