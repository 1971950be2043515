"""Bootstrap bounds, and the bootstrap test of the shape.

With two parameters, the error of each resample's line is taken off the fitted line. The error is
a pivot for complete and type II data, so the bounds are then exact to Monte Carlo error. Rows
that cannot be redrawn (intervals, truncation) are given random weights instead.
With three parameters the bounds are percentiles of the refitted quantity.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.estimation._bent_axis import BentFrame
from jweib.estimation._fit3 import fit3_kernel
from jweib.estimation._mle import Estimate, maximum_from_zero, maximum_likelihood
from jweib.estimation._three_parameter import Estimate3, three_parameter
from jweib.inference._options import Alternative, Quantity
from jweib.inference.bounds._bent_quantities import value_of
from jweib.inference.bounds._method import Method, Question
from jweib.inference.bounds._quantities import LogFrame, Target, line_of
from jweib.inference.bounds._requests import Ends, open_sides
from jweib.inference.resampling._draws import bend_hazards, draw_rows
from jweib.inference.resampling._plans import Layout, Plan, fitted_levels, layout_of, plan_of
from jweib.inference.resampling._tails import Tails, resample
from jweib.model._call import Call, earliest
from jweib.model._ordering import sort_rows
from jweib.model._rows import Rows
from jweib.model._status import first_fault
from jweib.model._validation import count_fault
from jweib.numerics._elementary import exprel
from jweib.numerics._random import exponential
from jweib.runtime._arrays import Numeric, namespace
from jweib.runtime._choice import Choice
from jweib.runtime._draws import draw_with
from jweib.runtime._errors import DataError, warn
from jweib.runtime._stages import composed, stage


def _reweighted(key: Array, rows: Rows) -> Rows:
    """Positive weights with the mean and the variance of a resampled count."""
    noise = exponential(key, rows.time.shape, rows.time.dtype) - 1
    spread = jnp.sqrt(jnp.where(rows.live, rows.weight, 1))
    return rows._replace(count=jnp.where(rows.live, rows.weight + spread * noise, 0))


_count_fault = stage(count_fault)


def source_of(
    rows: Rows, fit: Estimate | Estimate3, layout: Layout | None
) -> tuple[Plan | Rows, Array]:
    """What resamples are drawn from: a plan if there is a `layout`, and otherwise the rows."""
    if layout is None:
        return rows, _count_fault(rows)
    rows = sort_rows(rows)
    return plan_of(rows, fitted_levels(rows, fit), layout)


def _values(line: Array, frame: LogFrame, of: Choice, at: Array) -> Array:
    def value(at: Array) -> Array:
        target = Target(of, at, frame)
        return target.value(target.coordinate(line))

    return jax.vmap(value)(at)


@stage
def _estimates_two(fit: Estimate, of: Choice, at: Array) -> tuple[Array, Array, LogFrame]:
    line, frame = line_of(fit), LogFrame(fit.loc, fit.unit)
    return _values(line, frame, of, at), line, frame


@composed
def _prepare_two(
    rows: Rows, loc: Array, of: Choice, at: Array, *, layout: Layout | None
) -> tuple[tuple[Array, tuple[Any, ...]], Array]:
    fit = maximum_likelihood(rows, loc)
    source, fault = source_of(rows, fit, layout)
    estimates, line, frame = _estimates_two(fit, of, at)
    return (estimates, (source, line, frame)), first_fault(fit.fault, fault)


def refit_of(
    key: Array, source: Plan | Rows, line: Array, frame: LogFrame, layout: Layout
) -> tuple[Array, Array, Array, Array]:
    """A resample's fit, which estimates a true log cumulative hazard u as ratio * u - shift.

    This gives the ratio, the shift, the resample's failures and its fault.
    """
    if isinstance(source, Plan):
        rows = draw_rows(key, source, layout)
        refit = maximum_from_zero(rows)
        return refit.shape, refit.shape * refit.log_scale, rows.failure_weight.sum(), refit.fault
    refit = maximum_likelihood(_reweighted(key, source), frame.loc)
    ratio = refit.shape / jnp.exp(line[0])
    return ratio, refit.offset - ratio * line[1], source.failure_weight.sum(), refit.fault


def _draw_two(
    key: Array,
    source: Plan | Rows,
    line: Array,
    frame: LogFrame,
    of: Choice,
    at: Array,
    *,
    layout: Layout,
) -> tuple[Array, Array]:
    ratio, shift, _, fault = refit_of(key, source, line, frame, layout)
    corrected = jnp.stack([line[0] - jnp.log(ratio), (line[1] - shift) / ratio])
    return _values(corrected, frame, of, at), fault


def _estimates_three(frame: BentFrame, point: Array, of: Choice, at: Array) -> Array:
    return jax.vmap(lambda at: value_of(of, at, frame, point))(at)


def _prepare_three(
    rows: Rows, fit: Estimate3, of: Choice, at: Array, *, layout: Layout | None
) -> tuple[tuple[Array, tuple[Any, ...]], Array]:
    source, fault = source_of(rows, fit, layout)
    return (_estimates_three(fit.frame, fit.vector, of, at), (source, fit)), fault


def _draw_three(
    key: Array, source: Plan | Rows, fit: Estimate3, of: Choice, at: Array, *, layout: Layout
) -> tuple[Array, Array]:
    if isinstance(source, Plan):
        # Refit on a standard scale, where small gaps survive rounding, then map the frame back.
        c, drawn = fit.frame.bend / fit.slope, draw_rows(key, source, layout)
        standard = bend_hazards(drawn, c)
        refit, fault = three_parameter(standard)
        first, last = jnp.log(jnp.min(drawn.failed_by)), jnp.log(jnp.max(drawn.time))
        v = (first + fit.offset) / fit.slope
        span = jnp.exp(fit.frame.log_rate_at(v)) / fit.slope * (last - first)
        span *= exprel(c * (last - first)) * refit.frame.span / jnp.max(standard.time)
        frame = refit.frame._replace(anchor=fit.frame.time_at(v), span=span)
    else:
        refit, fault = three_parameter(_reweighted(key, source))
        frame = refit.frame
    return _estimates_three(frame, refit.vector, of, at), fault


class Bootstrap(NamedTuple):
    estimate: Numeric
    """At each point."""
    tails: Tails
    fault: Numeric
    fit: Estimate3 | None
    """With three parameters."""


def bootstrap(
    call: Call,
    loc: Numeric | None,
    of: Choice,
    at: Numeric,
    *,
    key: Array,
    count: int,
    alpha: Numeric | float = 0.0,
    observed: Numeric | None = None,
) -> Bootstrap:
    """`loc` is None if it is to be estimated. `observed` is the value that the p-values are for."""
    layout = layout_of(call) if call.rows.plain else None
    length = layout.length if layout else call.sample_shape[-1]
    fit: Estimate3 | None = None
    if loc is None:
        (_, found), fault = call.map(fit3_kernel, call.rows)
        fit = found
        (estimate, design), later = call.map(
            _prepare_three, call.rows, fit, shared=(of, at), layout=layout
        )
        draw, fault = draw_with(_draw_three, length, layout=layout), earliest(fault, later)
    else:
        (estimate, design), fault = call.map(
            _prepare_two, call.rows, loc, shared=(of, at), layout=layout
        )
        draw = draw_with(_draw_two, length, layout=layout)
    observed = estimate[..., 0] if observed is None else call.cast(observed)
    tails, fault = resample(
        call, draw, design, observed, fault, key=key, count=count, alpha=alpha, common=(of, at)
    )
    return Bootstrap(estimate, tails, fault, fit)


def percentiles(
    call: Call, found: Bootstrap, floor: Numeric | float, of: Quantity, alternative: Alternative
) -> Ends:
    estimate, tails, fault, fit = found
    if fit and not call.traced and np.any((fit.slope <= 2 * fit.frame.bend) & (fault == 0)):
        warn(
            "three-parameter bounds have no supporting theory when the fitted shape is 2 or less;"
            " these bootstrap bounds may cover less often than stated; use method='calibrated'"
        )
    xp = namespace(tails)
    # Too few resamples for the level leave a side open, which the range must then close.
    bottom, _ = open_sides(tails.low, tails.high, of, floor, "less")
    _, top = open_sides(tails.low, tails.high, of, floor, "greater")
    ceiling = fit.frame.anchor[..., None] if fit is not None and of == "loc" else top
    low = bottom if alternative == "less" else xp.clip(tails.low, bottom, ceiling)
    high = top if alternative == "greater" else xp.minimum(tails.high, ceiling)
    return Ends(estimate, low, high)


def _check(question: Question) -> None:
    if question.known_shape:
        raise DataError("a fixed shape needs no bootstrap; use method='calibrated'")


BOOTSTRAP = Method(_check)
"""It draws across a whole call, through `bootstrap`, so it has no kernels for one sample."""
