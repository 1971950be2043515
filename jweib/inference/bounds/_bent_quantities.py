"""The quantities of a three-parameter fit, and when large-sample theory holds for them."""

import jax.numpy as jnp
from jax import Array

from jweib.estimation._bent_axis import BentFrame
from jweib.estimation._three_parameter import Estimate3
from jweib.inference.bounds._quantities import Target
from jweib.model._status import Case, Fault, first_fault
from jweib.runtime._choice import Choice
from jweib.runtime._stages import stage


def regularity_fault(fit: Estimate3) -> Array:
    regular = (fit.case == Case.INTERIOR.value) & (fit.slope > 2 * fit.frame.bend)
    return first_fault((~regular, Fault.IRREGULAR))


def value_of(of: Choice, at: Array, frame: BentFrame, point: Array) -> Array:
    """A quantity at point = (log slope, offset, bend)."""
    target = Target(of, at, frame._replace(bend=point[2]))
    return target.frame.loc if of.is_("loc") else target.value(target.coordinate(point[:2]))


@stage
def estimate_of(fit: Estimate3, of: Choice, at: Array) -> tuple[Array, Array]:
    """The quantity, and whether `at` is a time below loc."""
    return value_of(of, at, fit.frame, fit.vector), jnp.logical_and(
        of.is_("reliability"), at <= fit.frame.loc
    )
