"""The estimate of two Weibull laws without labels, mixed or competing.

Either likelihood has spikes, so the highest value is no estimate. The estimate is the highest
strict local maximum that is admissible: with shapes b_1 < b_2 and m_k the failures that each
accounts for, b_2 / b_1 <= steepness * m_2, both m_k >= 1.5, and it beats the simpler models.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import logsumexp, sigmoid

from jweib.estimation._compound import Frame, Solution, climb, from_each, rough_places, settled
from jweib.estimation._limited_fit import Failing, best_fraction
from jweib.estimation._mle import Estimate, maximum_from_zero
from jweib.estimation._series import Series
from jweib.estimation._two_kinds import RUNS, TwoKinds, failures_before, start_on
from jweib.model._likelihood import Placed, log_likelihood
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.runtime._arrays import Numeric
from jweib.runtime._stages import composed, stage, weighing
from jweib.runtime._tiling import solver

TwoWeibulls = TwoKinds | Series

STEEPNESS = 2.0
_FEWEST_FAILURES = 1.5
_BEYOND_HOPE = 3.0  # in logs, past the shapes and the weights that could be admissible
# Each is (b_1, b_2) over the one-Weibull shape, and the first one's share of the failures.
_COMPETING_STARTS = np.array(
    [
        (0.85, 4, 0.85),
        (0.7, 2, 0.6),
        (0.5, 2, 0.3),
        (0.3, 1.3, 0.15),
        (0.15, 1.1, 0.05),
        (0.9, 12, 0.9),
    ]
)


class Candidate(NamedTuple):
    x: Array
    failures: Array
    gain: Array
    """In log-likelihood, over one Weibull; 0 if there is no such candidate."""


class Search(NamedTuple):
    frame: Frame
    best: Candidate
    rejected: Candidate
    """The highest maximum that is not admissible."""
    refusal: Array
    """The fault if there is no estimate."""


def _competing_start(placed: Placed, choice: Array) -> Array:
    slopes, shares = choice[:2], jnp.stack([choice[2], 1 - choice[2]])
    weight = jnp.where(placed.failed | placed.lower.present, placed.weight, 0)
    levels = slopes[:, None] * rough_places(placed) + jnp.log(weight)
    locations = (logsumexp(levels, axis=1) - jnp.log(shares * placed.failures)) / slopes
    return jnp.stack([jnp.log(slopes), locations], axis=1).ravel()


def _by_rising_shape(x: Array) -> Array:
    return jnp.where(x[0] <= x[2], x, jnp.concatenate([x[2:4], x[:2], -x[4:]]))


def _maxima(model: TwoWeibulls, steepness: Array, skip: Array) -> Candidate:
    placed = model.placed
    one = log_likelihood(placed, jnp.ones_like(steepness), 0 * steepness)
    widest = jnp.log(steepness * placed.failures) + _BEYOND_HOPE
    rarest = jnp.log(placed.weight.sum()) + _BEYOND_HOPE
    if isinstance(model, Series):
        start, choices = partial(_competing_start, placed), _COMPETING_STARTS
    else:
        start, choices = partial(start_on, placed, failures_before(placed), skip=skip), RUNS

    def inside(x: Array) -> Array:
        return (jnp.abs(x[0] - x[2]) < widest) & jnp.all(jnp.abs(x[4:]) < rarest)

    def search(choice: Array) -> Candidate:
        top = climb(model, start(choice), inside, skip)
        x = _by_rising_shape(top.x)
        failures = jnp.sum(model.membership(x) * placed.failure_weight, axis=1)
        return Candidate(x, failures, jnp.where(top.converged, top.value - one, 0))

    return from_each(model, search, jnp.asarray(choices, steepness.dtype))


def _highest(maxima: Candidate, among: Array) -> Candidate:
    index = jnp.where(among, maxima.gain, -jnp.inf).argmax()
    return Candidate(*(jnp.where(among.any(), field[index], 0) for field in maxima))


@stage
@weighing(64)
@solver
def search_for(rows: Rows, fit: Estimate, steepness: Array, *, kind: type[TwoWeibulls]) -> Search:
    model, skip = kind.of(Frame.of(fit), rows), fit.fault != 0
    maxima, floor = _maxima(model, steepness, skip), jnp.zeros_like(steepness)
    if kind is TwoKinds and (rows.event is not None or rows.upper is not None):
        floor = best_fraction(Failing(model.frame, model.placed, model.jacobian), skip).gain
    admissible = (
        (maxima.x[:, 2] - maxima.x[:, 0] <= jnp.log(steepness * maxima.failures[:, 1]))
        & (maxima.failures.min(axis=1) >= _FEWEST_FAILURES)
        & (maxima.gain > floor + model.least_gain)
    )
    rejected = _highest(maxima, ~admissible & (maxima.gain > model.least_gain))
    none = ~admissible.any()
    refusal = first_fault(
        (none & (floor > model.least_gain), Fault.MIXTURE_IS_LIMITED),
        (none, Fault.NO_MIXTURE if kind is TwoKinds else Fault.NO_COMPETING),
    )
    return Search(model.frame, _highest(maxima, admissible), rejected, refusal)


@composed
def search_kernel(rows: Rows, steepness: Array, *, kind: type[TwoWeibulls]) -> tuple[Search, Array]:
    """It fails only where one Weibull does."""
    fit = maximum_from_zero(rows)
    return search_for(rows, fit, steepness, kind=kind), fit.fault


class PairFields(NamedTuple):
    shape: Numeric
    scale: Numeric
    weight: Array | None
    failures: Array
    loglik: Array
    stderr: Array
    membership: Array
    solution: Solution


def pair_kernel(
    rows: Rows, frame: Frame, x: Array, fault: Array, *, kind: type[TwoWeibulls]
) -> tuple[PairFields, Array]:
    """What is reported of the maximum at x."""
    model = kind.of(frame, rows)
    solution, loglik, stderr = settled(model, Solution(frame, x, jnp.ones_like(x)))
    x, membership = solution.x, model.membership(solution.x)
    law = frame.weibull(x[:4:2], x[1:4:2])
    weight = sigmoid(jnp.stack([x[4], -x[4]])) if kind is TwoKinds else None
    failures = jnp.sum(membership * model.placed.failure_weight, axis=1)
    fields = law.shape, law.scale, weight, failures, loglik, stderr, membership.T, solution
    return PairFields(*fields), fault.astype(jnp.int32)
