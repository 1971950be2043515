"""`entropy_fit`: three parameters by the least norm of the relative entropy of the reliabilities.

The paper's equation for the entropy is lost in our copy; this is a reconstruction. With r_i the
empirical and R_i the model's reliability, the residuals are r_i log(r_i / R_i), weighted or not
by R_i r_i / (|R| |r|), and loc lies between 0 and the first failure.
"""

import math
from functools import partial
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jweib.model._arguments import Numeric, check_choice, whole_number
from jweib.model._boundary import Call
from jweib.model._data import Data, rows_of
from jweib.model._precision import bucket
from jweib.model._result import Result, label, result
from jweib.model._rows import (
    Rows,
    count_fault,
    data_fault,
    is_censored,
    require_plain,
    sort_rows,
    with_discrete_counts,
)
from jweib.model._status import Fault, first_fault
from jweib.model._weibull import Weibull, fitted
from jweib.numerics._dispatch import is_traced
from jweib.numerics._elementary import epsilon, log_ratio
from jweib.numerics._implicit import implicit_root, with_derivatives_of
from jweib.numerics._projected import minimize_smoothed
from jweib.numerics._roots import choose
from jweib.numerics._tiling import solver

RANKS = {"mean": 0.0, "median": 0.3}  # a in (i - a) / (n + 1 - 2a)
_MAX_UNITS = 1_000_000
_PATH_STEPS = 60
# Each start is a gap, (first failure - loc) / range, a first smoothing and a power for `_start`.
# Heavy smoothing finds the broad valley; light smoothing keeps to a narrow valley nearby.
_STARTS = (
    *((0.1, 0.3, 2), (0.01, 0.03, 0), (0.06, 0.01, 0), (0.15, 0.01, 0)),
    *((0.03, 0.01, 6), (0.3, 0.01, 6), (0.5, 0.03, 0), (3.0, 0.01, 2)),
)
_LARGEST_MISFIT = 0.3


class Curve(NamedTuple):
    """Sorted units, as y = (t - first) / span, with their empirical reliabilities."""

    y: Array
    live: Array
    reliability: Array
    first: Array
    span: Array

    @property
    def centre(self) -> Array:
        return jnp.mean(self.y, where=self.live)

    def axis(self, log_gap: Array) -> Array:
        """Log age, scaled to have slope 1 at the centre, so that it stays finite at any gap."""
        gap = jnp.exp(log_gap)
        return (self.centre + gap) * log_ratio(self.y + gap, self.centre + gap)

    def box(self) -> tuple[Array, Array]:
        """Limits on (log slope, height at the centre, log gap); the last keeps loc in range."""
        low = jnp.array([-np.inf, -np.inf, 2 * math.log(epsilon(self.y))], self.y.dtype)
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
    return Curve(above / span, live, jnp.where(live, 1 - failed, 0.5), time[0], span)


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


def _smoothed(x: Array, mu: Array, curve: Curve, criterion: Criterion | None) -> Array:
    """The norm with its corners rounded over a width mu; for the 2-norm, its square."""
    e = _residuals(x, curve, criterion)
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
    mean = partial(jnp.average, weights=weight)
    slope = mean((v - mean(v)) * u) / mean((v - mean(v)) ** 2)
    return jnp.stack([jnp.log(slope), mean(u) - slope * mean(v), log_gap])


@solver
def _solve(curve: Curve, criterion: Criterion | None, skip: Array) -> tuple[Array, ...]:
    """The best of a few starts: x, the last mu, the sides of the box that hold x, and the norm.

    The norm is infinite if no start reached a usable minimum.
    """
    low, high = curve.box()
    objective = partial(_smoothed, curve=curve, criterion=criterion)
    eps = epsilon(low)

    def descend(gap: Array, first_mu: Array, power: Array) -> tuple[Array, Array, Array]:
        start = _start(curve, jnp.minimum(jnp.log(gap), high[2]), power)
        size = jnp.maximum(jnp.max(jnp.abs(_residuals(start, curve, criterion))), eps**0.4)
        smoothing = first_mu * size, eps**0.53 * size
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

    starts = jnp.array(_STARTS[: 1 if criterion is None else None], low.dtype)
    xs, mus, minima = jax.vmap(descend)(*starts.T)
    best = jnp.argmin(minima)
    x = xs[best]
    # Towards loc = first failure the norm only levels off, so a tiny gap counts as that side.
    side = jnp.where(x[2] >= high[2], 1, jnp.where(x[2] < low[2] / 2, -1, 0))
    return x, mus[best], side, minima[best]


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


def sample_curve(rows: Rows, ranks: Array, units: int | None) -> tuple[Curve, Array]:
    """A sample's curve and fault. `units` is the room for listing counted units one by one."""
    n = rows.weight.sum()
    fault = first_fault(
        data_fault(rows, jnp.zeros_like(n)),
        (is_censored(rows), Fault.CENSORED),
        count_fault(rows),
        (n > (units or len(rows.time)), Fault.TOO_MANY_UNITS),
        (n < 3, Fault.TOO_FEW_FAILURES),
    )
    rows = sort_rows(with_discrete_counts(rows))
    time, live = rows.time, rows.live
    if units is not None:
        unit = jnp.arange(units, dtype=n.dtype)
        time, live = time[jnp.searchsorted(jnp.cumsum(rows.weight), unit, side="right")], unit < n
        time += 0 * rows.weight.sum()  # carries the counts' undefined derivative
    curve = curve_of(time, live, ranks)
    return curve, first_fault(fault, (curve.span == 0, Fault.ONE_FAILURE_TIME))


def open_call(
    data: Data, ranks: str, name: str, others: Any = ()
) -> tuple[Call, Numeric, int | None]:
    """The call for an entropy method, and the `ranks` and `units` of `sample_curve`."""
    check_choice("ranks", ranks, RANKS)
    rows = rows_of(data)
    require_plain(rows, name)
    call, units = Call(rows, others=others), None
    if is_traced(rows.count):
        units = rows.time.shape[-1]
    elif rows.count is not None or call.small:
        total = np.nan_to_num(np.asarray(call.rows.count, float), posinf=0).sum(axis=-1).max()
        units = whole_number(f"the units for {name}", np.ceil(max(total, 1)), 1, _MAX_UNITS)
        units = bucket(units, 16) if call.small else units
    return call, np.array(RANKS[ranks]), units


@result
class EntropyFitResult(Result):
    """An entropy-norm fit. Under `fallback`, a weighted norm collapsed and this is its twin's."""

    _title: ClassVar[str] = "Three-parameter Weibull fit by least relative entropy"
    shape: Numeric
    scale: Numeric
    loc: Numeric
    minimum: Numeric
    fallback: Numeric
    status: Numeric
    norm: float = label()
    weighted: bool = label()
    ranks: str = label()

    @property
    def dist(self) -> Weibull:
        """The fitted distribution."""
        return fitted(self.shape, self.scale, self.loc)

    def _notes(self) -> list[str]:
        if is_traced(self) or not np.any(self.fallback):
            return []
        return ["Where fallback is true, the weighted norm collapsed and the unweighted was used."]


def entropy_kernel(
    rows: Rows, ranks: Array, criterion: Criterion | None, *, units: int | None
) -> tuple[Any, Array]:
    curve, fault = sample_curve(rows, ranks, units)
    if criterion is None:
        best, fallback = minimum_of(curve, None, fault != 0), jnp.array(False)
    else:

        def attempt(done: Array, weighted: Array) -> tuple[Array, Minimum]:
            minimum = minimum_of(curve, Criterion(criterion.norm, weighted), done)
            return done | minimum.found, minimum

        _, both = lax.scan(attempt, fault != 0, jnp.stack([criterion.weighted, 0 * ranks]))
        first, twin = (jax.tree.map(lambda x, i=i: x[i], both) for i in (0, 1))
        best, fallback = with_fallback(first, twin), twin.found
    return (*best[:4], fallback), first_fault(fault, (~best.found, Fault.NOT_CONVERGED))


def entropy_fit(
    data: Data, *, norm: float = 2, weighted: bool = False, ranks: str = "mean"
) -> EntropyFitResult:
    """Fit three parameters to a complete sample by one of six relative-entropy criteria.

    `norm` is 1, 2 or `inf`, and `ranks` ("mean" or "median") sets the empirical reliabilities.

    >>> hours = [156.5, 213.4, 265.7, 265.7, 337.7, 337.7, 406.3, 573.5, 573.5, 644.6, 744.8]
    >>> result = entropy_fit([*hours, 774.8, 1023.6])
    >>> print(f"{result.shape:.3f} {result.scale:.1f} {result.loc:.1f}")
    1.171 446.9 110.1
    """
    norm = np.inf if isinstance(norm, str) and norm == "inf" else norm
    check_choice("norm", norm, (1, 2, np.inf))
    check_choice("weighted", weighted, (False, True))
    norm, weighted = float(norm), bool(weighted)
    call, offset, units = open_call(data, ranks, "entropy_fit")
    criterion = Criterion(*np.array([norm, weighted])) if weighted or norm != 2 else None
    out = call.map(entropy_kernel, call.rows, shared=(offset, criterion), units=units)
    values, status = call.finish(*out, loc=0.0)
    return EntropyFitResult(*values, status, norm, weighted, ranks)  # type: ignore[call-arg]
