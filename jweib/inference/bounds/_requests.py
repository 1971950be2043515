"""From the options of an interval to the bounds that it needs, and back to its two ends."""

from typing import Any, NamedTuple, get_args

import jax
import numpy as np
from numpy.typing import ArrayLike

from jweib.inference._options import Alternative, Quantity
from jweib.inference.bounds._quantities import Answers, Request
from jweib.model._arguments import check_choice, check_single, probability, within
from jweib.model._call import Call
from jweib.numerics._elementary import normal_quantile
from jweib.runtime._arrays import Numeric, is_traced, namespace
from jweib.runtime._elementwise import elementwise
from jweib.runtime._errors import DataError

_PROBABILITIES = "reliability", "weight", "fraction", "zero_fraction"


def tail_probability(
    confidence_level: ArrayLike, alternative: Alternative
) -> tuple[Numeric, Numeric]:
    """The checked level, and the probability that each bound may miss on its own side."""
    check_choice("alternative", alternative, get_args(Alternative))
    level = probability("confidence_level", confidence_level)
    check_single("confidence_level", level)
    host = level if is_traced(level) else np.asarray(level, np.float64)
    return level, (1 - host) / (2 if alternative == "two-sided" else 1)


def points_for(
    of: str, at: ArrayLike | None, among: tuple[str, ...] = get_args(Quantity)
) -> Numeric | None:
    """The checked `at`: probabilities for a quantile, times for a reliability, else None."""
    check_choice("quantity", of, among)
    if of not in ("quantile", "reliability"):
        if at is not None:
            raise DataError(f"at applies only to 'quantile' and 'reliability', not to {of!r}")
        return None
    if at is None:
        wanted = "a probability, such as 0.1 for B10" if of == "quantile" else "a time"
        raise DataError(f"the {of} needs at: {wanted}")
    points = (
        probability("at", at) if of == "quantile" else within("at", at, -np.inf, np.inf, "finite")
    )
    if points.size == 0:
        raise DataError("at is empty")
    return points


def flat_points(call: Call, at: Numeric | None) -> Numeric:
    """`at` as a vector for a kernel, with a placeholder if the quantity needs none."""
    return np.zeros(1) if at is None else call.cast(at).reshape(-1)


def shape_of_points(at: Numeric | None) -> tuple[int, ...]:
    return () if at is None else at.shape


def spread_points(call: Call, at: Numeric | None, shape: tuple[int, ...]) -> Numeric | None:
    """`at` in the shape of the bounds, as a result holds it."""
    return None if at is None else namespace(call.cast(at)).broadcast_to(call.cast(at), shape)


def open_sides(
    low: Numeric, high: Numeric, of: str, floor: Numeric | float, alternative: Alternative
) -> tuple[Numeric, Numeric]:
    """Put the end of the range on the side that a one-sided interval leaves open."""
    xp = namespace(low, high, floor)
    if alternative == "greater":
        high = xp.full_like(low, 1 if of in _PROBABILITIES else np.inf)
    if alternative == "less":
        low = xp.zeros_like(high) + (0 if of in ("shape", "scale", *_PROBABILITIES) else floor)
    return low, high


_CLOSED_SIDES = {"two-sided": (0, 1), "greater": (0,), "less": (1,)}  # 1 is the upper


def requests_for(points: Any, alpha: Numeric, alternative: Alternative) -> Request:
    """A request for each closed side at each point; the lower bounds come first."""
    sides = _CLOSED_SIDES[alternative]
    upper = np.repeat(sides, len(jax.tree.leaves(points)[0]))
    z = elementwise(normal_quantile, alpha)
    xp = namespace(points, alpha)
    at = jax.tree.map(lambda x: xp.tile(x, len(sides)), points)
    return Request(at, xp.where(upper, 1 - alpha, alpha), xp.where(upper, -z, z), xp.asarray(upper))


class Ends(NamedTuple):
    """At each point, along the last axis."""

    estimate: Numeric
    low: Numeric
    high: Numeric


def ends_of(answers: Answers, of: str, floor: Numeric | float, alternative: Alternative) -> Ends:
    """The answers to `requests_for`, as intervals."""
    points = answers.bound.shape[-1] // len(_CLOSED_SIDES[alternative])
    low, high = answers.bound[..., :points], answers.bound[..., -points:]
    return Ends(answers.estimate[..., :points], *open_sides(low, high, of, floor, alternative))
