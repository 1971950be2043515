"""A mixture of two Weibull laws: its likelihood, its quick derivatives, and where to start."""

import itertools
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import log_sigmoid, sigmoid

from jweib.estimation._compound import (
    Compound,
    capped_hazard,
    line_by_moments,
    model_class,
    rough_places,
)
from jweib.estimation._likelihood_equations import fit_plain
from jweib.model._law import Law
from jweib.model._likelihood import Placed, law_terms
from jweib.model._mixture import Mixture
from jweib.numerics._elementary import log_positive
from jweib.numerics._linear import dot
from jweib.numerics._logs import log_sum
from jweib.runtime._sorting import sorting_order
from jweib.runtime._vectors import kept

_GROUPS = 10
RUNS = np.array(list(itertools.combinations(range(_GROUPS + 1), 2))) / _GROUPS
"""Each run of adjacent tenths of the failures, as the shares of them before its two ends."""
_CLAIMED = 0.98  # of a run's failures, by the component that starts on it
_STEEPEST_START = np.log(20.0).item()  # beside the other component


@model_class
class TwoKinds(Compound):
    """x is two lines, then the logit of the first one's weight."""

    spiky: ClassVar[bool] = True

    def law(self, x: Array) -> Law:
        return Mixture._of(laws=self.lines(x), _shares=(sigmoid(x[4]), sigmoid(-x[4])))

    def log_mean(self, x: Array) -> Array:
        return log_sum(self.log_means(x), (sigmoid(x[4]), sigmoid(-x[4])))

    def derivatives(self, x: Array) -> tuple[Array, Array, Array]:
        return _plain_derivatives(self.placed, x) if self.placed.plain else super().derivatives(x)

    def membership(self, x: Array) -> Array:
        """The chance that a unit of each row is of each kind, with the kinds along axis 0."""
        first, second = (
            law_terms(self.placed._replace(entry=None), line) for line in self.lines(x)
        )
        odds = x[4] + first - second
        return jnp.where(self.placed.weight > 0, sigmoid(jnp.stack([odds, -odds])), 0)


def failures_before(placed: Placed) -> Array:
    """For each row, the failures that rank before it."""
    order, failed = sorting_order(rough_places(placed)), placed.failure_weight
    return jnp.zeros_like(failed).at[order].set(jnp.cumsum(failed[order])) - failed


def start_on(placed: Placed, before: Array, run: Array, skip: Array) -> Array:
    """One component on a run of the failures, and the other fitted to all the rest."""
    y, failed, ends = rough_places(placed), placed.failure_weight, run * placed.failures
    own = _CLAIMED * (jnp.clip(before + failed, *ends) - jnp.clip(before, *ends))
    seen = placed.failed | placed.lower.present
    last = jnp.max(jnp.where(seen, y, -jnp.inf))
    weight, v = jnp.where(seen, placed.weight, 0) - own, jnp.where(seen, y - last, 0)
    rest = fit_plain(v, weight, failed - own, skip, 0 * last, tolerance=0.1)[0]
    other = jnp.stack([rest.log_slope, last + rest.offset * jnp.exp(-rest.log_slope)])
    first = line_by_moments(y, own, rest.log_slope + _STEEPEST_START)
    return jnp.concatenate([first, other, jnp.log(own.sum() / weight.sum())[None]])


def _plain_derivatives(placed: Placed, x: Array) -> tuple[Array, Array, Array]:
    """The value, gradient and Hessian of `TwoKinds.loglik`, for exact and right-censored rows.

    With d = 1 for a failure, a row adds log sum w_k exp(d (log b_k + u_k) - e^u_k). Its gradient is
    the mean of the kinds' gradients under its membership r, and its Hessian is the mean of theirs
    plus r_1 r_2 times the square of their difference. Each is a polynomial in y, so every sum
    over the rows is one product with the powers of y.
    """
    y, d = placed.lower.v, placed.exact.astype(x.dtype)
    count = jnp.where(placed.lower.present, placed.weight, 0)
    powers = jnp.stack([count, count * y, count * y * y, count * d, count * d * y], axis=1)
    b, m = jnp.exp(x[:4:2]), x[1:4:2]
    h1, h2 = (kept(capped_hazard(b[k] * (y - m[k]))) for k in (0, 1))
    first = log_sigmoid(x[4]) + d * (x[0] + b[0] * (y - m[0])) - h1
    second = log_sigmoid(-x[4]) + d * (x[2] + b[1] * (y - m[1])) - h2
    odds = kept(first - second)
    lesser = kept(jnp.exp(-jnp.abs(odds)))
    greater = kept(1 / (1 + lesser))
    r1, r2 = greater * jnp.where(odds > 0, 1, lesser), greater * jnp.where(odds > 0, lesser, 1)
    q, a1, a2 = lesser * greater * greater, d - h1, d - h2
    parts = (
        jnp.maximum(first, second) - log_positive(greater),
        *(r1, r1 * a1, r2 * a2),
        *(q * a1 * a1 - r1 * h1, q * a2 * a2 - r2 * h2, -q * a1 * a2, q * a1, -q * a2, q),
    )
    sums = jnp.stack([dot(kept(part), powers) for part in parts])
    # The levels u_k and the log odds before them are each linear in (1, y, d).
    slopes = sums[np.array([2, 3, 1])][:, np.array([0, 1, 3])]
    pairs, products = (
        np.array([[4, 6, 7], [6, 5, 8], [7, 8, 9]]),
        np.array([[0, 1, 3], [1, 2, 4], [3, 4, 3]]),
    )
    curvature = sums[pairs[:, None, :, None], products[None, :, None, :]].reshape(9, 9)
    units, failures = count.sum(), jnp.sum(count * d)

    def coefficients(x: Array) -> Array:
        b, zero = jnp.exp(x[:4:2]), 0 * x[0]
        return jnp.stack(
            [-b[0] * x[1], b[0], zero, -b[1] * x[3], b[1], zero, x[4], zero, x[0] - x[2]]
        )

    def tangent(x: Array) -> Array:
        return (
            jnp.sum(slopes.ravel() * coefficients(x)) + failures * x[2] + units * log_sigmoid(-x[4])
        )

    change = jax.jacfwd(coefficients)(x)
    return (
        sums[0, 0],
        jax.grad(tangent)(x),
        jax.hessian(tangent)(x) + dot(change.T, curvature, change),
    )
