"""Bootstrap bounds, and the bootstrap test of the shape.

With two parameters, the error of each resample's line is taken off the fitted line. The error is
a pivot for complete and type II data, so the bounds are then exact to Monte Carlo error. Rows
that cannot be redrawn (intervals, truncation) are given random weights instead.
With three parameters the bounds are percentiles of the refitted quantity.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jweib.estimation._fit3 import Estimate3, fit3_kernel, three_parameter
from jweib.estimation._mle import Estimate, maximum_likelihood
from jweib.inference.bounds._quantities import LogFrame, Target, line_of
from jweib.inference.bounds._three_parameter import value_of
from jweib.inference.resampling._draws import bend_hazards, draw_rows
from jweib.inference.resampling._plans import Layout, Plan, layout_of, plan_of
from jweib.inference.resampling._tails import Tails, draw_with, resample
from jweib.model._call import Call, earliest
from jweib.model._ordering import sort_rows
from jweib.model._rows import Rows
from jweib.model._status import first_fault
from jweib.model._validation import count_fault
from jweib.numerics._elementary import exponential, exprel
from jweib.runtime._arrays import Numeric


def _reweighted(key: Array, rows: Rows) -> Rows:
    """Positive weights with the mean and the variance of a resampled count."""
    noise = exponential(key, rows.time.shape, rows.time.dtype) - 1
    spread = jnp.sqrt(jnp.where(rows.live, rows.weight, 1))
    return rows._replace(count=jnp.where(rows.live, rows.weight + spread * noise, 0))


def _source(
    rows: Rows, fit: Estimate | Estimate3, layout: Layout | None
) -> tuple[Plan | Rows, Array]:
    """What resamples are drawn from: a plan if there is a `layout`, and otherwise the rows."""
    if layout is None:
        return rows, count_fault(rows)
    rows = sort_rows(rows)
    return plan_of(rows, fit.log_cumhazard(rows), layout)


def _values(line: Array, frame: LogFrame, at: Array, of: str) -> Array:
    def value(at: Array) -> Array:
        target = Target(of, at, frame)
        return target.value(target.coordinate(line))

    return jax.vmap(value)(at)


def _prepare_two(rows: Rows, loc: Array, at: Array, *, of: str, layout: Layout | None) -> Any:
    fit = maximum_likelihood(rows, loc)
    source, fault = _source(rows, fit, layout)
    line, frame = line_of(fit), LogFrame(loc, fit.unit)
    return (_values(line, frame, at, of), (source, line, frame)), first_fault(fit.fault, fault)


def _draw_two(
    key: Array, source: Any, line: Array, frame: LogFrame, at: Array, *, of: str, layout: Layout
) -> tuple[Array, Array]:
    # The refit estimates a true log cumulative hazard u as ratio * u - shift.
    if isinstance(source, Plan):
        refit = maximum_likelihood(draw_rows(key, source, layout), jnp.zeros_like(frame.loc))
        ratio, shift = refit.shape, refit.shape * refit.log_scale
    else:
        refit = maximum_likelihood(_reweighted(key, source), frame.loc)
        ratio = refit.shape / jnp.exp(line[0])
        shift = refit.offset - ratio * line[1]
    corrected = jnp.stack([line[0] - jnp.log(ratio), (line[1] - shift) / ratio])
    return _values(corrected, frame, at, of), refit.fault


def _prepare_three(rows: Rows, fit: Estimate3, at: Array, *, of: str, layout: Layout | None) -> Any:
    source, fault = _source(rows, fit, layout)
    estimate = jax.vmap(lambda at: value_of(of, at, fit.frame, fit.vector))(at)
    return (estimate, (source, fit)), fault


def _draw_three(
    key: Array, source: Any, fit: Estimate3, at: Array, *, of: str, layout: Layout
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
    return jax.vmap(lambda at: value_of(of, at, frame, refit.vector))(at), fault


def bootstrap(
    call: Call,
    loc: Numeric | None,
    of: str,
    at: Numeric,
    *,
    observed: Numeric | None = None,
    **sampling: Any,
) -> tuple[Numeric, Tails, Numeric, Estimate3 | None]:
    """The estimates at each `at`, the tails of their draws, the fault, and any three-parameter fit.

    `loc` is None if it is to be estimated. `observed` is the value that the p-values are for.
    """
    options = {"of": of, "layout": layout_of(call) if call.rows.plain else None}
    fit = None
    if loc is None:
        (_, fit), fault = call.map(fit3_kernel, call.rows)
        (estimate, design), later = call.map(
            _prepare_three, call.rows, fit, shared=(at,), **options
        )
        draw, fault = draw_with(_draw_three, **options), earliest(fault, later)
    else:
        (estimate, design), fault = call.map(_prepare_two, call.rows, loc, shared=(at,), **options)
        draw = draw_with(_draw_two, **options)
    observed = estimate[..., 0] if observed is None else call.cast(observed)
    tails, fault = resample(call, draw, design, observed, fault, common=(at,), **sampling)
    return estimate, tails, fault, fit
