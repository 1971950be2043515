"""The six norms of the relative entropy of the reliabilities, and their minima.

The paper's equation for the entropy is lost in our copy; this is a reconstruction. With r_i the
empirical and R_i the model's reliability, the residuals are r_i log(r_i / R_i), weighted or not
by R_i r_i / (|R| |r|), and loc lies between 0 and the first failure.
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jweib.numerics._elementary import log_ratio
from jweib.numerics._implicit import implicit_root, with_derivatives_of
from jweib.numerics._projected import minimize_smoothed
from jweib.numerics._roots import choose
from jweib.numerics._tolerances import Tolerance
from jweib.runtime._stages import stage, weighing
from jweib.runtime._tiling import solver

_PATH_STEPS = 60

# Each start is a gap, (first failure - loc) / range, a first smoothing and a power for `_start`.
# Heavy smoothing finds the broad valley; light smoothing keeps to a narrow valley nearby.
_STARTS = (
    *((0.1, 0.3, 2), (0.01, 0.03, 0), (0.06, 0.01, 0), (0.15, 0.01, 0)),
    *((0.03, 0.01, 6), (0.3, 0.01, 6), (0.5, 0.03, 0), (3.0, 0.01, 2)),
)

_LARGEST_MISFIT = 0.3
_SMALLEST_GAP = Tolerance(2)  # far past where loc rounds to the first failure
_SMALLEST_RESIDUAL = Tolerance(0.4)  # keeps the smoothing of a perfect fit above rounding
_LAST_SMOOTHING = Tolerance(0.53)  # a corner of width mu costs mu in the norm, epsilon / mu in x


class Curve(NamedTuple):
    """Sorted units, as y = (t - first) / span, with their empirical reliabilities."""

    y: Array
    live: Array
    reliability: Array
    first: Array
    span: Array
    centre: Array
    """The mean of y."""

    def axis(self, log_gap: Array) -> Array:
        """Log age, scaled to have slope 1 at the centre, so that it stays finite at any gap."""
        gap = jnp.exp(log_gap)
        # Without the barrier, XLA copies the logarithm's series into each term of a Hessian.
        log_age = lax.optimization_barrier(log_ratio(self.y + gap, self.centre + gap))
        return (self.centre + gap) * log_age

    def box(self) -> tuple[Array, Array]:
        """Limits on (log slope, height at the centre, log gap); the last keeps loc in range."""
        low = jnp.array([-np.inf, -np.inf, math.log(_SMALLEST_GAP(self.y))], self.y.dtype)
        top = jnp.maximum(jnp.log(self.first / self.span), low[2])
        return low, jnp.full_like(low, jnp.inf).at[2].set(top)


class Criterion(NamedTuple):
    """Arrays, so that all six share one compilation. None stands for the unweighted 2-norm."""

    norm: Array
    weighted: Array


def curve_of(time: Array, live: Array, ranks: Array) -> Curve:
    """From sorted times, the live ones first."""
    n, rank = live.sum().astype(time.dtype), jnp.arange(1, len(time) + 1, dtype=time.dtype)
    failed = (rank - ranks) / (n + 1 - 2 * ranks)
    above = jnp.where(live & (rank > 1), time - time[0], 0)
    span = lax.stop_gradient(jnp.max(above))
    return Curve(
        above / span, live, jnp.where(live, 1 - failed, 0.5), time[0], span, above.sum() / span / n
    )


@jax.jit
def _cumhazard(x: Array, curve: Curve) -> Array:
    return jnp.exp(jnp.minimum(x[1] + jnp.exp(x[0]) * curve.axis(x[2]), 20))


def _residuals(x: Array, curve: Curve, criterion: Criterion | None) -> Array:
    cumhazard = _cumhazard(x, curve)
    r = jnp.where(curve.live, curve.reliability, 0)
    residuals = r * (jnp.log(curve.reliability) + cumhazard)
    if criterion is None:
        return residuals
    model = jnp.where(curve.live, jnp.exp(-cumhazard), 0)
    weights = model * r * lax.rsqrt(jnp.sum(model**2) * jnp.sum(r**2))
    return residuals * jnp.where(criterion.weighted != 0, weights, 1)


def _by_norm(criterion: Criterion | None, one: Array, two: Array, most: Array) -> Array:
    if criterion is None:
        return two
    return jnp.where(criterion.norm == 1, one, jnp.where(criterion.norm == 2, two, most))


@jax.jit
def _smoothed(x: Array, mu: Array, curve: Curve, criterion: Criterion | None) -> Array:
    """The norm with its corners rounded over a width mu; for the 2-norm, its square."""
    e = _residuals(x, curve, criterion)
    if criterion is None:
        return jnp.sum(e * e)
    top = lax.stop_gradient(jnp.max(jnp.abs(e)))
    peaks = jnp.sum(jnp.exp((e - top) / mu) + jnp.exp((-e - top) / mu), where=curve.live)
    one = jnp.sum(jnp.sqrt(e * e + mu * mu), where=curve.live)
    return _by_norm(criterion, one, jnp.sum(e * e), top + mu * jnp.log(peaks))


def _norm(x: Array, curve: Curve, criterion: Criterion | None) -> Array:
    e = jnp.abs(_residuals(x, curve, criterion))
    return _by_norm(criterion, e.sum(), jnp.sqrt(jnp.sum(e * e)), e.max())


def _smoothed_norm(x: Array, mu: Array, curve: Curve, criterion: Criterion | None) -> Array:
    value = _smoothed(x, mu, curve, criterion)
    root = jnp.sqrt(jnp.where(value > 0, value, 1))
    return _by_norm(criterion, value, root, value)


def _start(curve: Curve, log_gap: Array, power: Array) -> Array:
    """A least-squares line on Weibull paper; at `power` 2 it weighs points as the residuals do."""
    cumhazard = -jnp.log(curve.reliability)
    v, u = curve.axis(log_gap), jnp.log(cumhazard)
    weight = jnp.where(curve.live, (curve.reliability * cumhazard) ** power, 0)
    share = weight / weight.sum()
    mean_v = jnp.sum(share * v)
    slope = jnp.sum(share * (v - mean_v) * u) / jnp.sum(share * (v - mean_v) ** 2)
    return jnp.stack([jnp.log(slope), jnp.sum(share * u) - slope * mean_v, log_gap])


@solver
def _solve(curve: Curve, criterion: Criterion | None, skip: Array) -> tuple[Array, ...]:
    """The best of a few starts: x, the last mu, the sides of the box that hold x, and the norm.

    The norm is infinite if no start reached a usable minimum.
    """
    low, high = curve.box()
    objective = partial(_smoothed, curve=curve, criterion=criterion)

    def descend(gap: Array, first_mu: Array, power: Array) -> tuple[Array, Array, Array]:
        start = _start(curve, jnp.minimum(jnp.log(gap), high[2]), power)
        size = jnp.maximum(
            jnp.max(jnp.abs(_residuals(start, curve, criterion))), _SMALLEST_RESIDUAL(low)
        )
        smoothing = first_mu * size, _LAST_SMOOTHING(low) * size
        steps = 0 if criterion is None else _PATH_STEPS
        x, usable = minimize_smoothed(
            objective, start, low, high, smoothing=smoothing, steps=steps, skip=skip
        )
        if criterion is not None:  # weighted norms also tend to 0 as the model collapses to a step
            misfit = jnp.abs(jnp.exp(-_cumhazard(x, curve)) - curve.reliability)
            misfit = jnp.max(jnp.where(curve.live, misfit, 0))
            usable &= (criterion.weighted == 0) | (misfit <= _LARGEST_MISFIT)
        value = _norm(x, curve, criterion)
        usable &= jnp.isfinite(value)
        return jnp.where(usable, x, start), smoothing[1], jnp.where(usable, value, jnp.inf)

    starts = jnp.array(_STARTS, low.dtype)
    if criterion is None:
        x, mu, least = descend(*starts[0])
    else:
        xs, mus, minima = lax.map(lambda start: descend(*start), starts)
        best = jnp.argmin(minima)
        x, mu, least = xs[best], mus[best], minima[best]
    # Towards loc = first failure the norm only levels off, so a tiny gap counts as that side.
    side = jnp.where(x[2] >= high[2], 1, jnp.where(x[2] < low[2] / 2, -1, 0))
    return x, mu, side, least


def _stationary(
    x: Array, mu: Array, curve: Curve, criterion: Criterion | None, side: Array
) -> Array:
    """The gradient, but for a gap held at a `side` of its range, its distance from that side."""
    gradient = jax.grad(_smoothed)(x, mu, curve, criterion)
    held = x[2] - jnp.where(side > 0, curve.box()[1][2], 0)
    return gradient.at[2].set(jnp.where(side == 0, gradient[2], held))


class Minimum(NamedTuple):
    shape: Array
    scale: Array
    loc: Array
    value: Array
    found: Array


@stage
@weighing(32)
def minimum_of(curve: Curve, criterion: Criterion | None, skip: Array) -> Minimum:
    x, mu, side, value = _solve(curve, criterion, skip)
    x = implicit_root(_stationary, x, None, mu, curve, criterion, side)
    found = jnp.isfinite(value)
    # The corners of a norm carry no derivative of their own, but their rounding does.
    value = with_derivatives_of(_smoothed_norm, value, x, mu, curve, criterion)
    gap = jnp.exp(x[2])
    shape = jnp.exp(x[0]) * (curve.centre + gap)
    scale = curve.span * (curve.centre + gap) * jnp.exp(-x[1] / shape)
    loc = jnp.where(side > 0, 0, jnp.maximum(curve.first - curve.span * gap, 0))
    return Minimum(shape, scale, loc, value, found)


def with_fallback(weighted: Minimum, plain: Minimum) -> Minimum:
    """A weighted minimum, or where it collapsed its unweighted twin."""
    return choose(weighted.found, weighted, plain)
