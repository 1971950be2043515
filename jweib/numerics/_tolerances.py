"""Tolerances, each a power of the rounding error, so that one number serves both precisions.

The shared ones are here. A tolerance that only one method needs is named beside that method.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array


def epsilon(like: Array) -> float:
    """The spacing of floats at 1 in the dtype of `like`."""
    return float(jnp.finfo(like.dtype).eps)


class Tolerance(NamedTuple):
    power: float

    def __call__(self, like: Array) -> float:
        return epsilon(like) ** self.power


# A solver stops after taking a step below its tolerance, so its error is that of the next step.
HALLEY_STEP = Tolerance(1 / 3)
"""Halley's method cubes the error, which leaves rounding."""
NEWTON_STEP = Tolerance(0.6)
"""Newton's method squares the error; the margin over 1/2 allows for strong curvature."""
NEWTON_VECTOR_STEP = Tolerance(0.55)
"""The same in several dimensions, where a step carries the rounding of a linear solve too."""
NOISY_NEWTON_STEP = Tolerance(0.45)
"""For a quadrature or an inner solution, whose own error a tighter tolerance would only chase."""
SECANT_STEP = Tolerance(0.75)
"""A secant raises the error to the power 1.6, and to less while it still lags the slope."""
HALF_THE_DIGITS = Tolerance(0.5)
"""What survives a cancellation of squares, as in a variance or the root of a deviance."""
