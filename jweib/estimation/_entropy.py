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
from jax.nn import logsumexp

from jweib.model._arguments import Numeric, check_choice, whole_number
from jweib.model._boundary import Call
from jweib.model._data import Data, rows_of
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
from jweib.numerics._projected import held, minimize_smoothed
from jweib.numerics._roots import choose
from jweib.numerics._tiling import solver

RANKS = ("mean", "median")
_MAX_UNITS = 1_000_000
_PATH_STEPS = 60
_START_GAPS = (0.1, 0.01, 0.5, 3.0)  # (first failure - loc) / range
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


def curve_of(time: Array, live: Array, ranks: str) -> Curve:
    """From sorted times, the live ones first."""
    n, rank = live.sum().astype(time.dtype), jnp.arange(1, len(time) + 1, dtype=time.dtype)
    failed = rank / (n + 1) if ranks == "mean" else (rank - 0.3) / (n + 0.4)
    above = jnp.where(live & (rank > 1), time - time[0], 0)
    span = lax.stop_gradient(jnp.max(above))
    return Curve(above / span, live, jnp.where(live, 1 - failed, 0.5), time[0], span)


def _cumhazard(x: Array, curve: Curve) -> Array:
    return jnp.exp(jnp.minimum(x[1] + jnp.exp(x[0]) * curve.axis(x[2]), 20))


def _residuals(x: Array, curve: Curve, weighted: bool) -> Array:
    cumhazard = _cumhazard(x, curve)
    r = jnp.where(curve.live, curve.reliability, 0)
    residuals = r * (jnp.log(curve.reliability) + cumhazard)
    if not weighted:
        return residuals
    model = jnp.where(curve.live, jnp.exp(-cumhazard), 0)
    return residuals * model * r * lax.rsqrt(jnp.sum(model**2) * jnp.sum(r**2))


def _smoothed(x: Array, mu: Array, curve: Curve, *, norm: float, weighted: bool) -> Array:
    """The norm with its corners rounded over a width mu; for the 2-norm, its square."""
    e = _residuals(x, curve, weighted)
    if norm == 2:
        return jnp.sum(e * e)
    if norm == 1:
        return jnp.sum(jnp.sqrt(e * e + mu * mu), where=curve.live)
    return mu * logsumexp(jnp.concatenate([e, -e]) / mu, where=jnp.tile(curve.live, 2))


def _norm(x: Array, curve: Curve, norm: float, weighted: bool) -> Array:
    return jnp.linalg.norm(_residuals(x, curve, weighted), ord=norm)


def _start(curve: Curve, log_gap: Array) -> Array:
    """The least-squares line on Weibull paper, at a given gap."""
    v, u = curve.axis(log_gap), jnp.log(-jnp.log(curve.reliability))
    mean = partial(jnp.mean, where=curve.live)
    slope = mean((v - mean(v)) * u) / mean((v - mean(v)) ** 2)
    return jnp.stack([jnp.log(slope), mean(u) - slope * mean(v), log_gap])


@solver
def _solve(curve: Curve, skip: Array, *, norm: float, weighted: bool) -> tuple[Array, Array, Array]:
    """The best of a few starts, its last mu, and whether any start reached a usable minimum."""
    low, high = curve.box()
    objective = partial(_smoothed, curve=curve, norm=norm, weighted=weighted)

    def descend(gap: Array) -> tuple[Array, Array, Array]:
        start = _start(curve, jnp.minimum(jnp.log(gap), high[2]))
        size = jnp.maximum(_norm(start, curve, np.inf, weighted), epsilon(gap) ** 0.3)
        smoothing = 0.3 * size, epsilon(gap) ** 0.53 * size
        steps = 0 if norm == 2 else _PATH_STEPS
        x, settled = minimize_smoothed(
            objective, start, low, high, smoothing=smoothing, steps=steps, skip=skip
        )
        if weighted:  # the weighted norms also tend to 0 as the model collapses to a step
            misfit = jnp.abs(jnp.exp(-_cumhazard(x, curve)) - curve.reliability)
            settled &= jnp.max(jnp.where(curve.live, misfit, 0)) <= _LARGEST_MISFIT
        return x, smoothing[1], jnp.where(settled, _norm(x, curve, norm, weighted), jnp.inf)

    gaps = _START_GAPS[: 1 if norm == 2 and not weighted else None]
    xs, mus, minima = jax.vmap(descend)(jnp.array(gaps, curve.y.dtype))
    best = jnp.argmin(jnp.where(jnp.isnan(minima), jnp.inf, minima))
    return xs[best], mus[best], jnp.isfinite(minima[best])


def _stationary(x: Array, mu: Array, curve: Curve, side: Array, **criterion: Any) -> Array:
    """The gradient, but for a coordinate held at a `side` of the box, its distance from that."""
    low, high = curve.box()
    gradient = jax.grad(partial(_smoothed, **criterion))(x, mu, curve)
    return jnp.where(
        side == 0, gradient, x - jnp.where(side > 0, high, jnp.where(side < 0, low, 0))
    )


class Minimum(NamedTuple):
    shape: Array
    scale: Array
    loc: Array
    value: Array
    found: Array


def minimum_of(curve: Curve, skip: Array, norm: float, weighted: bool) -> Minimum:
    criterion = {"norm": norm, "weighted": weighted}
    x, mu, found = _solve(curve, skip, **criterion)
    # A search that found nothing is replaced by a point with finite derivatives.
    x = lax.stop_gradient(jnp.where(found, x, _start(curve, curve.box()[1][2])))
    smoothed = partial(_smoothed, **criterion)
    low, high = curve.box()
    pressed = held(x, jax.grad(smoothed)(x, mu, curve), low, high) | (x[2] < low[2] + 1) & (x < -20)
    side = jnp.where(pressed, jnp.where(x >= high, 1, -1), 0)
    x = implicit_root(partial(_stationary, **criterion), x, None, mu, curve, side)
    value = _norm(x, curve, norm, weighted)
    if norm != 2:  # the corners carry no derivative of their own, but their rounding does
        value = with_derivatives_of(smoothed, lax.stop_gradient(value), x, mu, curve)
    gap = jnp.exp(x[2])
    shape = jnp.exp(x[0]) * (curve.centre + gap)
    scale = curve.span * (curve.centre + gap) * jnp.exp(-x[1] / shape)
    loc = jnp.where(side[2] > 0, 0, jnp.maximum(curve.first - curve.span * gap, 0))
    return Minimum(shape, scale, loc, value, found)


def with_fallback(weighted: Minimum, plain: Minimum) -> Minimum:
    """A weighted minimum, or where it collapsed its unweighted twin."""
    return choose(weighted.found, weighted, plain)


def sample_curve(rows: Rows, ranks: str, units: int | None) -> tuple[Curve, Array]:
    """A sample's curve and fault. `units` is the room needed to list every count, if any is not 1."""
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


def open_call(data: Data, ranks: str, name: str, others: Any = ()) -> tuple[Call, dict[str, Any]]:
    """The call for an entropy method, and the options of `sample_curve`."""
    check_choice("ranks", ranks, RANKS)
    rows = rows_of(data)
    require_plain(rows, name)
    call, units = Call(rows, others=others), None
    if is_traced(rows.count):
        units = rows.time.shape[-1]
    elif rows.count is not None:
        total = np.nan_to_num(np.asarray(rows.count, float), posinf=0).sum(axis=-1).max()
        total = whole_number(
            f"the number of units for {name}", np.ceil(max(total, 1)), 1, _MAX_UNITS
        )
        units = max(total, call.rows.time.shape[-1])
    return call, {"ranks": ranks, "units": units}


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


def entropy_kernel(rows: Rows, *, norm: float, weighted: bool, **options: Any) -> tuple[Any, Array]:
    curve, fault = sample_curve(rows, **options)
    best = minimum_of(curve, fault != 0, norm, weighted)
    fallback = weighted & ~best.found & (fault == 0)
    if weighted:
        best = with_fallback(best, minimum_of(curve, ~fallback, norm, False))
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
    call, options = open_call(data, ranks, "entropy_fit")
    out = call.map(entropy_kernel, call.rows, norm=norm, weighted=weighted, **options)
    values, status = call.finish(*out, loc=0.0)
    return EntropyFitResult(*values, status, norm, weighted, ranks)  # type: ignore[call-arg]
