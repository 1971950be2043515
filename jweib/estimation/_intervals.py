"""A shortcut to the maximum for batches of interval data without truncation.

The log-likelihood is then concave in the slope and the offset, so plain Newton steps that come to
rest have found its one maximum. Their derivatives are written out, and the rows may have lanes.
"""

import math
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import Array, lax

from jweib.estimation._likelihood_equations import BestLine, Symmetric
from jweib.model._likelihood import Mark, Placed
from jweib.numerics._elementary import exprel_to_add, log_positive
from jweib.numerics._loops import while_loop
from jweib.numerics._tolerances import NEWTON_VECTOR_STEP, Tolerance
from jweib.runtime._vectors import kept, total

_MOST_STEPS = 12
_ROUGH_STEP = 5e-4  # in float32, at a quarter of the cost, which leaves one step for float64
_LAST_STEP = 1e-6  # its square is the error
_WELL_POSED = Tolerance(0.3)  # the Hessian's determinant, as a share of its diagonal's product
_USUAL_RISE = 1e-2, 1e2  # of the line over the data: well inside what `fit_general` accepts


class _Spans(NamedTuple):
    """Each row as the span from `start`, of `length` 0 unless both of its ends are known."""

    start: Array
    length: Array
    survived: Array
    """The count of units that are known to have reached `start`."""
    failed: Array
    """The count of units that failed in the span, or, if none reached it, before `start`."""


def _spans(placed: Placed) -> _Spans:
    lower, upper = placed.lower, cast(Mark, placed.upper)
    spans = _Spans(
        jnp.where(lower.present, lower.v, upper.v),
        jnp.where(lower.present & upper.present, upper.v - lower.v, 0),
        jnp.where(lower.present, placed.weight, 0),
        jnp.where(placed.exact | upper.present, placed.weight, 0),
    )
    return jax.tree.map(kept, spans)


class _Local(NamedTuple):
    """The log-likelihood of v at a line, with its derivatives in the slope and the offset."""

    loglik: Array
    by_slope: Array
    by_offset: Array
    information: Symmetric

    @property
    def determinant(self) -> Array:
        return self.information.first * self.information.second - self.information.mixed**2

    @property
    def step(self) -> tuple[Array, Array]:
        slopes, mixed, offsets = self.information
        return (
            (offsets * self.by_slope - mixed * self.by_offset) / self.determinant,
            (slopes * self.by_offset - mixed * self.by_slope) / self.determinant,
        )


def _local(spans: _Spans, slope: Array, offset: Array) -> _Local:
    """One pass over the rows.

    A failure adds log(1 - exp(-D)) for the hazard D that accrues in its span. In A = log D that has
    the derivatives `share` and `bend`, and A moves with the slope at the rate `lever`. An exact
    failure is the limit of a short span.
    """
    v, length, survived, failed = spans
    hazard = kept(jnp.exp(slope * v - offset))
    growth = kept(exprel_to_add(slope * length))
    accrued = hazard * jnp.where(survived > 0, slope * length * growth, 1)
    share = kept(1 / exprel_to_add(accrued))
    extra = kept(jnp.where(survived > 0, 1 / (slope * growth), 0))
    lever, expected = v + length + extra, survived * hazard
    pull, bend = failed * share, failed * share * (1 - share - accrued)
    chance = jnp.where(accrued > 0, accrued / (share + accrued), slope * hazard)
    terms = (
        failed * log_positive(jnp.where(failed > 0, chance, 1)) - expected,
        pull * lever - expected * v,
        expected - pull,
        expected * v * v - bend * lever**2 + pull * extra * (extra + length),
        bend * lever - expected * v,
        expected - bend,
    )
    loglik, by_slope, by_offset, *information = (total(kept(term)) for term in terms)
    return _Local(loglik, by_slope, by_offset, Symmetric(*information))


def _first_line(spans: _Spans) -> tuple[Array, Array]:
    """The moment estimate, as if each row lay at the middle of its span."""
    middle, weight = spans.start + spans.length / 2, jnp.maximum(spans.survived, spans.failed)
    mean, square = (total(weight * x) / total(weight) for x in (middle, middle**2))
    slope = kept(math.pi * lax.rsqrt(6 * (square - mean**2)))
    return slope, jnp.log(total(kept(weight * jnp.exp(slope * middle))) / total(spans.failed))


def _climb(spans: _Spans, line: Any, skip: Array, rest: float) -> tuple[Any, _Local, Array]:
    """The line after damped steps, the pass before the last, and whether that was below `rest`."""

    def advance(state: Any) -> Any:
        (slope, offset), _, _, _, steps = state
        local = _local(spans, slope, offset)
        slope_step, offset_step = local.step
        size = jnp.maximum(2 * jnp.abs(slope_step / slope), jnp.abs(offset_step) / 2)
        length, resting = jnp.minimum(1, 1 / size), size <= rest
        line = slope + length * slope_step, offset + length * offset_step
        return line, local, resting, resting | skip | jnp.isnan(size), steps + 1

    blank = _Local(line[0], line[0], line[0], Symmetric(line[0], line[0], line[0]))
    first = line, blank, jnp.zeros_like(skip), skip, jnp.int32(0)
    return while_loop(lambda s: ~s[3].all() & (s[4] < _MOST_STEPS), advance, first)[:3]


def _as(dtype: Any, tree: Any) -> Any:
    return jax.tree.map(lambda x: kept(x.astype(dtype)), tree)


def fit_intervals(placed: Placed, skip: Array) -> tuple[BestLine, Array]:
    """The line, and whether it is surely the one that `fit_general` would find."""
    spans, dtype = _spans(placed), placed.weight.dtype
    single = _as(jnp.float32, spans)
    line, rest = _first_line(single), NEWTON_VECTOR_STEP(single.start)
    if dtype != jnp.float32:
        line, rest = _as(dtype, _climb(single, line, skip, _ROUGH_STEP)[0]), _LAST_STEP
    (slope, offset), last, sure = _climb(spans, line, skip, rest)
    # The log-likelihood is carried over the last step. The information lags by that millionth.
    loglik = last.loglik + (last.by_slope * last.step[0] + last.by_offset * last.step[1]) / 2
    loglik += total(kept(jnp.where(placed.exact, placed.weight * placed.log_jacobian, 0)))
    slopes, mixed, offsets = last.information
    rise = -slope * spans.start.min(axis=0)
    sure &= (rise > _USUAL_RISE[0]) & (rise < _USUAL_RISE[1]) & jnp.isfinite(loglik + slopes)
    sure &= last.determinant > _WELL_POSED(slope) * slopes * offsets
    hessian = Symmetric(-(slope**2) * slopes, -slope * mixed, -offsets)
    return BestLine(jnp.log(slope), offset, loglik, jnp.zeros(skip.shape, jnp.int32), hessian), sure
