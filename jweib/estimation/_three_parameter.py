"""Lockhart and Stephens' three-parameter estimate of one sample, with its derivatives."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.estimation._bent_axis import BentFrame, bent_loglik, frame_of
from jweib.estimation._case_search import search_profile
from jweib.estimation._likelihood_equations import existence_fault
from jweib.estimation._profile_likelihood import Point, profile_point, scan_profile
from jweib.model._likelihood import bounds_of
from jweib.model._rows import Rows
from jweib.model._status import Case, Fault, first_fault
from jweib.model._validation import data_fault
from jweib.numerics._implicit import implicit_root, with_derivatives_of
from jweib.numerics._tolerances import NEWTON_STEP, Tolerance
from jweib.runtime._tiling import lane_solver, solver

_INNER_NOISE = NEWTON_STEP  # for each failure, of a score whose line was found by iteration
_ON_CORNER = Tolerance(0.6)  # of loc's gap: looser than the search, which stops at SECANT_STEP


class Estimate3(NamedTuple):
    """A three-parameter fit as the line u = slope * v - offset in a bent frame."""

    frame: BentFrame
    slope: Array
    offset: Array
    loglik: Array
    case: Array

    @property
    def vector(self) -> Array:
        return jnp.stack([jnp.log(self.slope), self.offset, self.frame.bend])

    def log_cumhazard(self, rows: Rows) -> Array:
        v, inside = self.frame.place(rows).lower
        return jnp.where(inside, self.slope * v - self.offset, -jnp.inf)


def _log_risk(rows: Rows, anchor: Array) -> Array:
    """The log of the number of units that could have been the first failure."""
    lower, _, entry = bounds_of(rows)
    exposed = rows.failed | (lower >= anchor)
    if entry is not None:
        exposed &= entry <= anchor
    return jnp.log(jnp.sum(jnp.where(exposed, rows.weight, 0), axis=0))


def grid_top(rows: Rows, frame: BentFrame) -> Array:
    """A bend past every local maximum. Suspensions far beyond the failures push it out."""
    units = jnp.maximum(rows.weight.sum(axis=0), rows.live.sum(axis=0).astype(frame.span.dtype))
    top = 2 * jnp.log(units) + 6
    if rows.event is None and rows.upper is None:
        return top
    failure_span = jnp.max(jnp.where(rows.failed, rows.failed_by - frame.anchor, 0), axis=0)
    return top + jnp.minimum(jnp.log(frame.span / failure_span), 20)


def _search(rows: Rows) -> tuple[Point, Array, Array]:
    frame = frame_of(rows)
    failures = rows.failure_weight.sum(axis=0)
    fault = first_fault(
        data_fault(rows, None),
        existence_fault(rows),
        ((failures < 3) & (rows.failed.sum(axis=0) < 3), Fault.TOO_FEW_FAILURES),
    )
    noise = failures * (0 if rows.upper is None else _INNER_NOISE(failures))
    log_risk = _log_risk(rows, frame.anchor)
    profile = partial(profile_point, rows, frame)
    search = search_profile(profile, grid_top(rows, frame), log_risk, noise, fault != 0)
    reduced = search.case == Case.BIAS_REDUCED.value
    first_is_exact = jnp.any((rows.time == frame.anchor) & (rows.failed_by == frame.anchor), axis=0)
    fault = first_fault(
        fault,
        (search.case < 0, Fault.NOT_IDENTIFIED),
        (reduced & ~first_is_exact, Fault.LOC_AT_INSPECTION),
        (search.collapsed, Fault.TIED_MINIMUM),
        (~search.found, Fault.NO_FIXED_POINT),
        (~search.converged, Fault.NOT_CONVERGED),
    )
    return search.point, search.case, fault


_search_plain, _search_general = lane_solver(_search), solver(_search)


def _corner(rows: Rows, frame: BentFrame) -> tuple[Array, Array]:
    """Whether loc sits on a lower end or an entry, at a corner of the likelihood; and that time."""
    lower, _, entry = bounds_of(rows)
    times = lower if entry is None else jnp.concatenate([lower, entry])
    nearest = times[jnp.argmin(jnp.abs(times - frame.loc))]
    close = jnp.abs(nearest - frame.loc) < _ON_CORNER(times) * (frame.anchor - frame.loc)
    return close & (nearest < frame.anchor), jnp.where(close, nearest, frame.anchor - frame.span)


def _conditions(
    point: Array, rows: Rows, frame: BentFrame, case: Array, corner: tuple[Array, Array] | None
) -> Array:
    """The three equations that the estimates satisfy in each case."""
    score = jax.grad(bent_loglik)(point, rows, frame)
    third = jnp.where(case == Case.INTERIOR.value, score[2], point[2])
    third = jnp.where(
        case == Case.BIAS_REDUCED.value, point[1] - _log_risk(rows, frame.anchor), third
    )
    return score.at[2].set(
        third if corner is None else jnp.where(corner[0], point[2] - corner[1], third)
    )


def _with_loc_on_corner(rows: Rows, frame: BentFrame) -> tuple[Rows, tuple[Array, Array]]:
    """Rows whose ends at a corner are dropped, as they stay at loc, and the bend that keeps it."""
    cornered, time = _corner(rows, frame)
    at_loc = cornered & (rows.time == time) & (rows.upper is not None)
    rows = rows._replace(time=jnp.where(at_loc, -jnp.inf, rows.time))
    if rows.entry is not None:
        rows = rows._replace(entry=jnp.where(cornered & (rows.entry == time), -jnp.inf, rows.entry))
    return rows, (cornered, jnp.log1p(frame.span / (frame.anchor - time)))


def three_parameter(rows: Rows) -> tuple[Estimate3, Array]:
    found, case, fault = (_search_plain if rows.plain else _search_general)(rows)
    frame = frame_of(rows)
    frame = frame._replace(pinned=frame.pinned | (case == Case.BIAS_REDUCED.value))
    corner = None
    if not rows.plain:
        rows, corner = _with_loc_on_corner(rows, frame._replace(bend=found.bend))
    point = implicit_root(_conditions, found.vector, None, rows, frame, case, corner)
    loglik = with_derivatives_of(bent_loglik, found.loglik, point, rows, frame)
    return Estimate3(
        frame._replace(bend=point[2]), jnp.exp(point[0]), point[1], loglik, case
    ), fault


def profile_curve(rows: Rows) -> tuple[tuple[Array, ...], Array]:
    frame, fault = frame_of(rows), data_fault(rows, None)

    def at(*args: Any, **_: Any) -> Any:
        return profile_point(rows, frame, *args)

    grid = scan_profile(at, grid_top(rows, frame), fault != 0, 240)
    heights = jnp.where(jnp.isnan(grid.loglik), -np.inf, grid.loglik)
    return (frame.span / jnp.expm1(grid.bend), heights, frame.anchor), fault
