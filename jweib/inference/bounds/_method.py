"""What every method of bounding has to say about itself."""

from collections.abc import Callable
from typing import NamedTuple

from jax import Array

from jweib.estimation._mle import Estimate
from jweib.estimation._three_parameter import Estimate3
from jweib.inference._options import Parameters, Quantity
from jweib.inference.bounds._log_linear import Bound
from jweib.inference.bounds._quantities import Answers, Request, ShapeEvidence
from jweib.model._rows import Rows
from jweib.model._status import first_fault
from jweib.runtime._choice import Choice

Coordinates = Callable[[Rows, Estimate, Choice, Request], Array]
"""From a two-parameter fit to the coordinate of each requested bound."""


class Question(NamedTuple):
    """What is to be bounded, as far as that decides which methods hold."""

    rows: Rows
    of: Quantity = "shape"
    parameters: Parameters = 2
    known_shape: bool = False
    survivor: bool = False


class Method(NamedTuple):
    """A method's kernels. `check` refuses every question for which it has none."""

    check: Callable[[Question], None] = lambda _: None
    fault: Callable[[Rows], Array] = lambda _: first_fault()
    """Why it does not hold for the values of one sample."""
    two_parameter: Coordinates | None = None
    shape: Coordinates | None = None
    """If the shape needs another kernel than the other quantities."""
    known_shape: Coordinates | None = None
    three_parameter: Callable[[Rows, Estimate3, Choice, Request], tuple[Answers, Array]] | None = (
        None
    )
    needs_fit: bool = True
    """False if `known_shape` can do without failures, or `three_parameter` without an estimate."""
    regression: Bound | None = None
    shape_test: Callable[[Rows, Estimate, Array], ShapeEvidence] | None = None
