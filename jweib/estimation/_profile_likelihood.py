"""The three-parameter profile likelihood along the bend."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jweib.estimation._bent_axis import BentFrame, bend_axis, bend_rate, stretch_of
from jweib.estimation._likelihood_equations import fit_general, fit_plain
from jweib.model._likelihood import log_likelihood
from jweib.model._rows import Rows
from jweib.numerics._loops import scan
from jweib.runtime._vectors import kept, total

_GRID_POINTS = 32
_ROUGH_STEP = 0.01  # one step of Halley's leaves about 1e-6, and a warm start needs no second


class Point(NamedTuple):
    """The best line at one bend. All but the bend is NaN where there is none."""

    bend: Array
    log_slope: Array
    offset: Array
    loglik: Array
    score: Array
    """The derivative of the log-likelihood in the bend."""

    @property
    def vector(self) -> Array:
        return jnp.stack([self.log_slope, self.offset, self.bend])


def profile_point(
    rows: Rows, frame: BentFrame, bend: Array, start: Array, skip: Array, *, rough: bool = False
) -> Point:
    """Maximise over the line at one bend, from the log slope `start`. Plain rows may have lanes.

    A `rough` point serves for the sign of its score, and may have no log-likelihood.
    """
    start = jnp.where(jnp.isfinite(start), start, 1)
    one = jnp.ones_like(bend)
    if not rows.plain:
        line = fit_general(frame._replace(bend=bend).place(rows), skip, start)

        def at(bend: Array) -> Array:
            placed = frame._replace(bend=bend).place(rows)
            return log_likelihood(placed, jnp.exp(line.log_slope), line.offset)

        found = line.log_slope, line.offset, *jax.jvp(at, (bend,), (one,))
        return Point(bend, *(jnp.where(line.fault == 0, x, jnp.nan) for x in found))

    y = kept(jnp.where(rows.live, rows.time - frame.anchor, 0) / frame.span)
    v, inside = bend_axis(y, bend)
    v = kept(v - 1)
    weight, failed = (None if rows.count is None else rows.weight), None
    if rows.event is not None:
        weight, failed = jnp.where(inside, rows.weight, 0), rows.failure_weight
    line, tilt = fit_plain(v, weight, failed, skip, start, tolerance=_ROUGH_STEP if rough else None)
    slope, failures = tilt.slope, tilt.mass
    mean_v = 1 + tilt.mean - 1 / slope
    hazard = kept(jnp.exp(kept(slope) * v - kept(line.offset)))
    if failed is None or weight is None:
        pull = (slope - bend - slope * hazard) * (1 if weight is None else weight)
    else:
        pull = (slope - bend) * failed - slope * hazard * weight
    # By the envelope theorem the score is the partial derivative in the bend, at the best line.
    stretch, stretch_rate = stretch_of(bend)
    score = total(kept(pull * bend_rate(y, bend, v + 1, inside))) + failures * (
        stretch_rate - mean_v
    )
    loglik = line.loglik + failures * (stretch - bend * mean_v - jnp.log(frame.span))
    loglik = jnp.full_like(bend, jnp.nan) if rough else loglik
    return Point(bend, line.log_slope, line.offset + slope, loglik, score)


Profile = Callable[..., Point]
"""`profile_point` with the rows and the frame filled in."""


def scan_profile(profile: Profile, top: Array, skip: Array, size: int = _GRID_POINTS) -> Point:
    """The profile at `size` bends from 0 to `top`, even in log1p, each warm-started."""
    spacing = jnp.log1p(top) / (size - 1)

    def step(carry: tuple[Array, Array], index: Array) -> tuple[tuple[Array, Array], Point]:
        last, trend = carry
        point = profile(jnp.expm1(index * spacing), last + trend, skip, rough=True)
        trend = jnp.where(index > 0, point.log_slope - last, 0)
        return (point.log_slope, jnp.nan_to_num(trend)), point

    start = jnp.ones_like(top), jnp.zeros_like(top)
    return scan(step, start, jnp.arange(size, dtype=top.dtype))[1]
