"""Bounds for the two-parameter law: the fit, then a method's coordinates, then their values."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.estimation._mle import Estimate, maximum_likelihood, with_known_shape
from jweib.inference._options import BoundsMethod, Quantity
from jweib.inference.bounds._exact_life import exact_bounds
from jweib.inference.bounds._exact_shape import exact_shape_bounds
from jweib.inference.bounds._known_shape import known_shape_bounds
from jweib.inference.bounds._likelihood_ratio import likelihood_bounds
from jweib.inference.bounds._method_choice import by_method, method_fault
from jweib.inference.bounds._quantities import Answers, Request, Target, line_of
from jweib.inference.bounds._vertex_edge import simplex_bounds
from jweib.inference.bounds._wald import wald_bounds
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.runtime._arrays import namespace
from jweib.runtime._choice import Choice
from jweib.runtime._stages import composed, each, stage

_METHODS: dict[BoundsMethod, Callable[[Rows, Estimate, Choice, Request], Array]] = {
    "exact": exact_bounds,
    "likelihood": likelihood_bounds,
    "wald": wald_bounds,
    "vertex": partial(simplex_bounds, vertex=True),
    "edge": partial(simplex_bounds, vertex=False),
}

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
    rows: Rows, loc: Array, of: Choice, requests: Request, *, method: BoundsMethod, of_shape: bool
) -> tuple[Answers, Array]:
    fit = maximum_likelihood(rows, loc)

    def coordinates(method: BoundsMethod) -> Array:
        bounds = exact_shape_bounds if method == "exact" and of_shape else _METHODS[method]
        return bounds(rows, fit, of, requests)

    found, exact = by_method(method, rows, coordinates)
    estimates, bounds = each(_values, fit, of, over=(requests.at, found))
    empty = method == "vertex" and _is_empty(bounds, requests)
    fault = first_fault(fit.fault, method_fault(method, rows), (empty, Fault.EMPTY_INTERVAL))
    return Answers(estimates, bounds, exact), fault


@composed
def bounds_at_known_shape(
    rows: Rows, loc: Array, shape: Array, of: Choice, requests: Request, *, method: BoundsMethod
) -> tuple[Answers, Array]:
    fit = with_known_shape(rows, loc, shape)
    found = known_shape_bounds(rows, fit, of, requests, method)
    estimates, bounds = each(_values, fit, of, over=(requests.at, found))
    # To the exact method, no failures is no fault, so long as something ran.
    excused = (method == "exact") & (fit.fault == Fault.NO_FAILURES.value) & (fit.unit > 0)
    fault = namespace(fit).where(excused, 0, fit.fault)
    return Answers(estimates, bounds, np.array(method == "exact")), fault
