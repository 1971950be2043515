"""Bounds and tests from the profile likelihood. They hold for any data, if failures are many."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr

from jweib.estimation._mle import Estimate, best_offset
from jweib.inference.bounds._likelihood_region import region_bounds
from jweib.inference.bounds._log_linear import LogLinear, likelihood_profile, on_one_sample
from jweib.inference.bounds._method import Method
from jweib.inference.bounds._profile import profile_bound, signed_root
from jweib.inference.bounds._quantities import (
    ShapeEvidence,
    comparable,
)
from jweib.model._likelihood import log_likelihood
from jweib.model._rows import Rows
from jweib.model._validation import rounding_fault
from jweib.runtime._stages import stage


def _coordinate(model: LogLinear, z: Array) -> Array:
    return profile_bound(likelihood_profile, (model,), z).point.coordinate


@stage
def _shape_test(rows: Rows, fit: Estimate, shape: Array) -> ShapeEvidence:
    """The statistic is twice the log of the likelihood ratio against `shape`."""
    placed = comparable(fit.place(rows))
    null = log_likelihood(placed, shape, best_offset(placed, shape))
    drop = log_likelihood(placed, fit.shape, fit.offset) - null
    root = signed_root(drop, fit.shape - shape)
    return ShapeEvidence(2 * jnp.maximum(drop, 0), ndtr(-root), ndtr(root))


LIKELIHOOD = Method(
    fault=rounding_fault,
    two_parameter=on_one_sample(_coordinate),
    known_shape=on_one_sample(_coordinate, known_shape=True),
    three_parameter=region_bounds,
    regression=_coordinate,
    shape_test=_shape_test,
)
