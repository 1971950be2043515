"""The fiducial law of the three parameters, as masses on a grid.

The axis v is that of `fit3`, but its bend L runs over the whole line: below 0 the family goes on
past the Gumbel limit. At each bend, the slope k has Lawless's conditional law, and given both, the
total cumulative hazard is gamma distributed. docs/methods.md has the density.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jweib.estimation._conditional import log_total_hazard
from jweib.inference.bounds._fiducial_sample import Sample
from jweib.numerics._elementary import log_exprel
from jweib.numerics._implicit import differentiated_as
from jweib.numerics._loops import fori_loop
from jweib.numerics._roots import find_root
from jweib.runtime._tiling import solver
from jweib.runtime._vectors import kept

_BENDS, _SLOPES, _SCAN = 192, 32, 64
_WIDEST = 9.0  # in s; the tails in the bend fall only as a power of it
_NEGLIGIBLE = 18.0  # a fall in the log density
_BEYOND = 1e12  # v outside the support
_CELLS = 2**15  # nodes times rows held at once


def bend_at(s: Array) -> Array:
    return 0.7 * jnp.sinh(s)


def whole_axis(y: Array, bend: Array) -> Array:
    """v = log1p(y expm1 L) / L, for any y and any bend but 0."""
    rise, mild = jnp.maximum(bend, 0), jnp.abs(bend) < 1
    near = y * jnp.expm1(jnp.where(mild, bend, 0))
    far = (1 - y) * jnp.exp(-rise) + y * jnp.exp(bend - rise)
    fixed = ~mild & ((y == 0) | (y == 1))  # where `far` may have underflowed
    inside = jnp.where(mild, near > -1, far > 0) & ~fixed
    log_near, log_far = (
        jnp.log1p(jnp.where(mild & inside, near, 0)),
        jnp.log(jnp.where(inside, far, 1)),
    )
    v = jnp.where(mild, log_near, rise + log_far) / bend
    return jnp.where(inside, v, jnp.where(fixed, y, -jnp.sign(bend) * _BEYOND))


class _Slice(NamedTuple):
    """The density at one bend. `a` is v - 1, so that no exponential overflows."""

    a: Array
    units: Array
    level: Array
    """The log of its factors that are free of the slope."""
    mean: Array
    """Of `a` over the events."""
    events: Array
    marks: Array

    def log_density(self, log_slope: Array) -> tuple[Array, Array]:
        """In dL d(log k); and the log of the total hazard for each event."""
        slope = jnp.exp(log_slope)
        log_hazard = log_total_hazard(self.a, self.units / self.events, slope)
        given = self.events * (slope * self.mean - log_hazard)
        return self.level + (self.marks - 1) * log_slope + given, log_hazard

    def mode(self) -> tuple[Array, Array]:
        """Of the log slope, roughly, and its standard deviation."""
        ratio = self.events / (self.marks - 1)

        def excess(log_slope: Array, _: Array) -> tuple[Array, Array, Array]:
            slope = jnp.exp(log_slope)
            tilt = kept(self.units * jnp.exp(slope * self.a))
            first, second = (jnp.sum(tilt * x) / tilt.sum() for x in (self.a, self.a**2))
            curvature = 1 + ratio * slope**2 * jnp.maximum(second - first**2, 0)
            return ratio * slope * (first - self.mean) - 1, curvature, curvature

        start = 0.5 - jnp.log(-ratio * self.mean)
        root = find_root(excess, start, tolerance=1e-2, state=start)
        return root.x, lax.rsqrt((self.marks - 1) * root.state)


def _slice_at(sample: Sample, bend: Array) -> _Slice:
    y, marks = sample.y, sample.marks
    v = kept(whole_axis(y, bend))
    inside, count, events = v > -_BEYOND, marks.sum(), sample.events.sum()
    v = jnp.where(inside, v, 0)
    # Hannig's Jacobian: what is left of (t - loc) log(t - loc) after a line in t.
    z = y * v + (v - y) / jnp.expm1(bend)
    y, z = (x - jnp.sum(marks * x) / count for x in (y, z))
    residual = z - y * (jnp.sum(marks * y * z) / jnp.sum(marks * y * y))
    level = jnp.log(jnp.sum(marks * residual**2)) / 2 + (count - 2) * log_exprel(bend)
    level += bend * (1 - jnp.sum(marks * v))
    mean = jnp.sum(sample.events * (v - 1)) / events
    return _Slice(v - 1, jnp.where(inside, sample.units, 0), level, mean, events, count)


def _over_bends(function: Callable[[Any], Any], items: Any, cells: int) -> Any:
    count = len(jax.tree.leaves(items)[0])
    at_once = math.gcd(count, 1 << max(_CELLS // cells, 1).bit_length() - 1)
    if count * cells <= _CELLS:
        return jax.vmap(function)(items)
    return lax.map(function, items, batch_size=at_once if at_once > 1 else None)


class Grid(NamedTuple):
    """Midpoints of even cells in s, and at each of them in the log slope."""

    s: Array
    log_slope: Array

    @property
    def bend(self) -> Array:
        return bend_at(self.s)


def _midpoints(count: int, like: Array) -> np.ndarray:
    return np.arange(count, dtype=like.dtype) + np.array(0.5, like.dtype)


def _cells(low: Array, high: Array, count: int) -> Array:
    """Midpoints of cells that cover the range, with an edge at 0.

    Their width is one of a fixed set, so that they stay put under a small change of the data.
    """
    width = jnp.exp2(jnp.ceil(16 * jnp.log2((high - low) / (count - 1))) / 16)
    return (jnp.floor(low / width) + _midpoints(count, width)) * width


@solver
def _grid_for(sample: Sample) -> Grid:
    def height(s: Array) -> Array:
        at = _slice_at(sample, bend_at(s))
        mode, width = at.mode()
        return at.log_density(mode[None])[0][0] + jnp.log(width * jnp.cosh(s))

    def narrow(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        s = _cells(*ends, _SCAN)
        heights = jnp.nan_to_num(_over_bends(height, s, len(sample.y)), nan=-jnp.inf)
        counts, step = heights >= heights.max() - _NEGLIGIBLE, s[1] - s[0]
        low, high = jnp.where(counts, s, jnp.inf).min(), jnp.where(counts, s, -jnp.inf).max()
        return jnp.maximum(low - step, -_WIDEST), jnp.minimum(high + step, _WIDEST)

    def slopes(s: Array) -> Array:
        at = _slice_at(sample, bend_at(s))
        mode, width = at.mode()  # the density falls only exponentially below it
        return _cells(mode - 5.5 * width - 12 / (at.marks - 1), mode + 5.5 * width, _SLOPES)

    widest = jnp.full_like(sample.span, _WIDEST)
    s = _cells(*fori_loop(2, narrow, (-widest, widest)), _BENDS)
    return Grid(s, _over_bends(slopes, s, len(sample.y)))


class FiducialLaw(NamedTuple):
    grid: Grid
    mass: Array
    log_hazard: Array
    """At each node: the log cumulative hazard is k (v - 1) - this + log(Gamma(events) / events)."""
    events: Array
    anchor: Array
    span: Array


def _row_of_nodes(sample: Sample, nodes: Grid) -> tuple[Array, Array]:
    log_density, log_hazard = _slice_at(sample, nodes.bend).log_density(nodes.log_slope)
    area = jnp.cosh(nodes.s) * (nodes.log_slope[-1] - nodes.log_slope[0])
    return log_density + jnp.log(area), log_hazard


def _nodes(sample: Sample, grid: Grid) -> tuple[Array, Array]:
    row = jax.checkpoint(partial(_row_of_nodes, sample))
    return _over_bends(row, grid, len(sample.y) * _SLOPES)


_tiled_nodes = differentiated_as(_nodes, solver(_nodes))


def fiducial_law(sample: Sample) -> FiducialLaw:
    """The grid is a constant to differentiation."""
    grid = _grid_for(sample)
    log_mass, log_hazard = _tiled_nodes(sample, grid)
    mass = kept(jnp.exp(log_mass - lax.stop_gradient(log_mass.max())))
    return FiducialLaw(
        grid, mass / mass.sum(), log_hazard, sample.events.sum(), sample.anchor, sample.span
    )
