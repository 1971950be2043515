"""Generalized fiducial bounds for three parameters, from exact and right-censored rows.

They need no fit, so Lockhart and Stephens' cases play no part. Each quantity has an unknown that
rises with it and covers the whole line, and a bound is a quantile of that.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jweib.estimation._three_parameter import Estimate3
from jweib.inference.bounds._bent_quantities import estimate_of
from jweib.inference.bounds._fiducial_law import FiducialLaw, bend_at, fiducial_law, whole_axis
from jweib.inference.bounds._fiducial_sample import sample_of, tidied
from jweib.inference.bounds._method import Method, Question
from jweib.inference.bounds._quantities import Answers, Request
from jweib.model._ordering import last_failure
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import data_fault, require_plain, rounding_fault
from jweib.numerics._elementary import log_exprel
from jweib.numerics._gamma import gamma_law
from jweib.numerics._implicit import implicit_root
from jweib.numerics._log_gamma import log_gamma_slope
from jweib.numerics._logs import level_at, log_odds, reliability_at
from jweib.numerics._quadrature import share_below
from jweib.numerics._roots import find_root
from jweib.numerics._tolerances import Tolerance
from jweib.runtime._arrays import namespace
from jweib.runtime._choice import Choice
from jweib.runtime._errors import DataError
from jweib.runtime._stages import each, stage, weighing
from jweib.runtime._tiling import solver
from jweib.runtime._vectors import kept

UNTIED = (
    "fiducial bounds need one first and one last failure, so tied ones were spread over the"
    " smallest gap between times; from rounded times, the upper bound of loc can be far too low"
)
_LAST_STEP = Tolerance(0.38)  # Newton's, whose square is far below the error of the grid
_NO_HAZARD = -1e12  # the log cumulative hazard at a mean of minus infinity


def _centre(law: FiducialLaw) -> tuple[Array, Array, Array]:
    """The mean of s and of the log slope, and the unit of the unknown of a life."""
    grid, mass = lax.stop_gradient((law.grid, law.mass))
    s = jnp.sum(mass.sum(axis=1) * grid.s)
    return s, jnp.sum(mass * grid.log_slope), jnp.exp(-jnp.clip(bend_at(s), 1, 0.4 * _limit(s)))


def _height(law: FiducialLaw, of: Choice, at: Array) -> Array:
    """The log cumulative hazard at a life: the same at every node, except for the mean."""
    if of.is_("quantile"):
        return level_at(at)
    if not of.is_("mean"):
        return jnp.zeros_like(at)
    inverse_shape = law.grid.bend[:, None] * jnp.exp(-law.grid.log_slope)
    finite = inverse_shape > -1
    return jnp.where(finite, log_gamma_slope(jnp.where(finite, inverse_shape, 0)), _NO_HAZARD)


def _below(
    unknown: Array, law: FiducialLaw, of: Choice, known: tuple[Array, ...]
) -> tuple[Array, Array]:
    """The fiducial probability below `unknown`, and its density."""
    (s, log_slope), (at, height, unit), one = law.grid, known, jnp.ones_like(unknown)
    bend = law.grid.bend
    curved, log_bend = bend > 0, jnp.log(jnp.abs(bend))
    # Where the bend is negative, the shape and the scale are infinite.
    mass = jnp.where(curved[:, None], law.mass, 0) if of.is_("shape", "scale") else law.mass

    def partial_sum(x: Array) -> Array:
        if of.is_("loc"):
            return jnp.sum(mass.sum(axis=1) * share_below((x - s) / (s[1] - s[0])))
        step = log_slope[:, 1:2] - log_slope[:, :1]
        return jnp.sum(mass * share_below((x + log_bend[:, None] - log_slope) / step))

    def log_ratio(x: Array) -> Array:
        """What the gamma variable must exceed for the quantity to lie below."""
        if of.is_("scale"):
            v = (x + log_bend + log_exprel(bend)) / bend
        else:
            y = (at - law.anchor) / law.span if of.is_("reliability") else unit * jnp.sinh(x)
            v = whole_axis(y, bend)
        level = -x if of.is_("reliability") else height
        return level + law.log_hazard - jnp.exp(log_slope) * kept(v - 1)[:, None]

    if of.is_("loc", "shape"):
        return jax.jvp(partial_sum, (unknown,), (one,))
    ratio, rate = jax.jvp(log_ratio, (unknown,), (one,))
    cdf, density, _ = gamma_law(law.events, ratio)
    return kept(mass * (1 - cdf)).sum(), -kept(mass * density * rate).sum()


def _limit(like: Array) -> float:
    """An unknown beyond this is infinite. Its exponential is far from overflow."""
    return 0.7 * math.log(float(jnp.finfo(like.dtype).max))


def _start(law: FiducialLaw, of: Choice, known: tuple[Array, ...]) -> Array:
    """The unknown at the centre of the law."""
    (s, log_slope, _), (at, height, unit) = _centre(law), known
    bend, slope = jnp.maximum(bend_at(s), 0.1), jnp.exp(log_slope)
    if of.is_("loc", "shape"):
        return s if of.is_("loc") else log_slope - jnp.log(bend)
    node = jnp.argmin(jnp.abs(bend - law.grid.bend))
    offset = law.log_hazard[node, jnp.argmin(jnp.abs(log_slope - law.grid.log_slope[node]))]
    if of.is_("reliability"):
        v = whole_axis((at - law.anchor) / law.span, bend)
        return jnp.clip(offset - slope * (v - 1), -8, 8)
    v = 1 + ((0 if of.is_("mean") else height) + offset) / slope
    log_age = bend * v - jnp.log(bend) - log_exprel(bend)
    return (
        log_age if of.is_("scale") else jnp.arcsinh((jnp.exp(log_age) - 1 / jnp.expm1(bend)) / unit)
    )


@solver
def _solve(law: FiducialLaw, of: Choice, known: tuple[Array, ...], p: Array, skip: Array) -> Array:
    limit = _limit(p)

    def excess(x: Array, _: None) -> tuple[Array, Array, None]:
        below, density = _below(jnp.clip(x, -limit, limit), law, of, known)
        below = jnp.clip(below, 0, 1)
        return log_odds(below) - log_odds(p), density / (below * (1 - below)), None

    start = jnp.clip(jnp.nan_to_num(_start(law, of, known)), -limit, limit)
    root = find_root(excess, start, tolerance=_LAST_STEP(p), limit=limit, skip=skip)
    return jnp.where(root.converged, root.x, jnp.nan)


def _gap(
    unknown: Array, law: FiducialLaw, of: Choice, known: Any, p: Array, endless: Array
) -> Array:
    return jnp.where(endless, unknown, _below(unknown, law, of, known)[0] - p)


def _value(unknown: Array, law: FiducialLaw, of: Choice, unit: Array) -> Array:
    if of.is_("loc"):
        return law.anchor - law.span * jnp.exp(-log_exprel(bend_at(unknown))) / bend_at(unknown)
    if of.is_("reliability"):
        return reliability_at(-unknown)
    if of.is_("shape", "scale"):
        return jnp.exp(unknown) * (1 if of.is_("shape") else law.span)
    return law.anchor + law.span * unit * jnp.sinh(unknown)


@stage
@weighing(4)
def _quantile(law: FiducialLaw, of: Choice, item: tuple[Array, Array, Array]) -> Array:
    """The fiducial p-quantile of the quantity at a point, unless it is to be skipped."""
    at, p, skip = item
    known = at, _height(law, of, at), _centre(law)[2]
    found = _solve(law, of, known, p, skip)
    endless = skip | jnp.isinf(found) | jnp.logical_and(of.is_("loc"), found <= 0)
    unknown = implicit_root(_gap, jnp.where(endless, 1, found), None, law, of, known, p, endless)
    bottom = 0 if of.is_("shape", "scale", "reliability") else -jnp.inf
    end = jnp.where(found > 0, 1 if of.is_("reliability") else jnp.inf, bottom)
    return jnp.where(endless, end.astype(p.dtype), _value(unknown, law, of, known[2]))


def _fault(rows: Rows) -> Array:
    between = rows.failed & (rows.time > rows.failed_by.min()) & (rows.time < last_failure(rows))
    return first_fault(
        (~between.any() | (rows.failure_weight.sum() < 3), Fault.TWO_FAILURE_TIMES),
        rounding_fault(rows, 4),
    )


@stage
@weighing(64)
def _law(rows: Rows) -> tuple[FiducialLaw, Array, Array]:
    tidy = tidied(rows)
    sample, fault = sample_of(tidy), first_fault(data_fault(rows, None), _fault(tidy))
    sample = sample._replace(y=jnp.where(fault == 0, sample.y, jnp.nan))  # which stops the solvers
    return fiducial_law(sample), sample.untied, fault


def _bounds(rows: Rows, fit: Estimate3, of: Choice, requests: Request) -> tuple[Answers, Array]:
    """The estimates are those of the fit, and where there is none, the fiducial medians."""
    law, untied, fault = _law(rows)
    xp, count = namespace(fit, requests), len(requests.at)
    fitted = ~xp.isnan(fit.slope)
    fit = jax.tree.map(lambda x: xp.where(fitted, x, xp.ones_like(x)), fit)
    estimates, _ = each(estimate_of, fit, of, over=requests.at)
    p, skip = (
        xp.pad(requests.p, (0, count), constant_values=0.5),
        fitted & (np.arange(2 * count) >= count),
    )
    found = each(_quantile, law, of, over=(xp.tile(requests.at, 2), p, skip))
    bounds, medians = found[:count], found[count:]
    outermost = xp.where(requests.upper == 0, np.inf, -np.inf)
    empty = of.is_("loc", "shape", "scale") and (bounds == outermost.astype(bounds.dtype)).any()
    answers = Answers(xp.where(fitted, estimates, medians), bounds, np.array(True), untied)
    return answers, first_fault(fault, (empty, Fault.NO_WEIBULL))


def _check(question: Question) -> None:
    if question.parameters == 2:
        raise DataError("method='fiducial' is for parameters=3; with two, use 'calibrated'")
    require_plain(question.rows, "method='fiducial'")


FIDUCIAL = Method(_check, three_parameter=_bounds, needs_fit=False)
