"""Exact bounds on a life or a reliability, by Lawless's conditional method.

Given the shape, the total cumulative hazard is gamma distributed. So each of these quantities has
a mixture, over the shape's conditional law, of gamma distribution functions.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import softmax

from jweib.estimation._conditional import Configuration, capped_exp, configuration
from jweib.estimation._mle import Estimate
from jweib.inference.bounds._quantities import Request, Target
from jweib.model._rows import Rows
from jweib.numerics._gamma import gamma_law
from jweib.numerics._implicit import differentiated_as, implicit_root
from jweib.numerics._logs import log_odds
from jweib.numerics._quadrature import between
from jweib.numerics._roots import find_root, halley_slope
from jweib.numerics._tolerances import HALLEY_STEP, Tolerance
from jweib.runtime._arrays import is_traced
from jweib.runtime._choice import Choice, either
from jweib.runtime._stages import each, stage
from jweib.runtime._tiling import solver
from jweib.runtime._vectors import kept

_NODES = 512  # enough for the steep gamma factor of a quantile as far out as one in a million
_FEW_NODES = 96  # enough for B10 from 8 failures, and for B1 from 30
# Both are shares of the tail's probability. The trapezoid rule on twice the nodes at least squares
# its error, so the first leaves about 1e-12 of the bound in float64.
_HALF_RULE_ERROR = Tolerance(0.28)
_END_MASS = Tolerance(0.62)


class _Mixture(NamedTuple):
    """The conditional law of the shape, as masses at the nodes z."""

    z: Array
    mass: Array
    log_hazard: Array
    failures: Array
    top: Array
    failure_mean: Array
    width: Array


_tiled_log_hazard = solver(Configuration.log_mean_hazard)


def _mixture_at(given: Configuration, s: Array, log_weight: Array, *, tiled: bool) -> _Mixture:
    z = capped_exp(s)
    log_hazard = _tiled_log_hazard(given, z) if tiled else given.log_mean_hazard(z)
    mass = softmax(given.log_density(s, log_hazard) + log_weight)
    return _Mixture(z, mass, log_hazard, given.failures, given.top, given.failure_mean, given.width)


@stage
def _mixture(rows: Rows, fit: Estimate) -> _Mixture:
    given = configuration(rows, fit)
    return _mixture_at(given, *given.nodes(_NODES), tiled=False)


def _coarse_mixture(given: Configuration) -> _Mixture:
    # The density falls like a normal one above its mode, and only exponentially below.
    reach = jnp.full_like(given.width, 7.5)
    points, log_weight = between(-reach - 22 * lax.rsqrt(given.failures - 1), reach, _FEW_NODES)
    return _mixture_at(given, given.width * points - given.width**2, log_weight, tiled=True)


def _terms(unknown: Array, known: Array, law: _Mixture, of: Choice) -> tuple[Array, ...]:
    """Each node's part of P(w' <= w), and of its two derivatives in the unknown.

    At a time, u is the fitted log cumulative hazard and w the true one.
    """
    of_time = of.is_("reliability")
    u, w = either(of_time, lambda: (known, unknown), lambda: (unknown, known))
    rate = either(of_time, lambda: jnp.ones_like(law.z), lambda: -law.z)
    gamma = gamma_law(law.failures, w + (law.top - u) * law.z + law.log_hazard)
    return tuple(kept(law.mass * part * rate**order) for order, part in enumerate(gamma))


def _excess_of(below: Array, p: Array, of: Choice) -> Array:
    excess = log_odds(jnp.minimum(below, 1)) - log_odds(p)
    return either(of.is_("reliability"), lambda: excess, lambda: -excess)


def _excess(unknown: Array, known: Array, law: _Mixture, p: Array, of: Choice) -> Array:
    return _excess_of(_terms(unknown, known, law, of)[0].sum(), p, of)


@solver
def _solve(known: Array, law: _Mixture, p: Array, of: Choice, start: Array) -> tuple[Array, Array]:
    """The root, and how far the even nodes are from the odd ones there, as a share of the tail."""
    spread = law.width * jnp.hypot(1.3, known - law.top - law.failure_mean - 1)
    signs = np.resize(np.array([1, -1], p.dtype), len(law.z))

    def unknown(x: Array) -> Array:  # with few failures, the tails are heavy
        return known + 3 * spread * jnp.sinh(x / 3)

    def excess(x: Array, _: Array) -> tuple[Array, Array, Array]:
        parts = _terms(kept(unknown(x)[None])[0], known, law, of)
        below, rate, bend = (part.sum() for part in parts)
        # The rule's error oscillates with the unknown, so its slope tells what its value may hide.
        gap = jnp.abs(jnp.sum(signs * parts[0])) / (p * (1 - p))
        gap += jnp.abs(jnp.sum(signs * parts[1]) / (3 * rate))
        value, stretch = _excess_of(below, p, of), spread * jnp.cosh(x / 3)
        slope = stretch * rate / (below * (1 - below))
        curving = jnp.tanh(x / 3) / 3 + stretch * bend / rate - slope * (1 - 2 * below)
        return value, halley_slope(value, jnp.abs(slope), jnp.abs(slope) * curving), gap

    root = find_root(excess, start, tolerance=HALLEY_STEP(p), state=jnp.zeros_like(p))
    return jnp.where(root.converged, unknown(root.x), jnp.nan), root.state


def _bound_and_gap(
    law: _Mixture, fit: Estimate, of: Choice, request: Request
) -> tuple[Array, Array]:
    target, of_time = Target.under(fit, of, request.at), of.is_("reliability")
    known, start = either(
        of_time,
        lambda: (fit.shape * target.place - fit.offset, -request.z),
        lambda: (target.log_cumhazard(fit.shape), request.z),
    )
    args = known, law, 1 - request.p, of  # a later time, or a lower hazard, lies further up
    root, gap = _solve(*args, start)
    found = implicit_root(_excess, root, None, *args)
    return either(of_time, lambda: -found, lambda: (found + fit.offset) / fit.shape), gap


@stage
def _bound(law: _Mixture, fit: Estimate, of: Choice, request: Request) -> Array:
    return _bound_and_gap(law, fit, of, request)[0]


def _bounds(rows: Rows, fit: Estimate, of: Choice, requests: Request) -> Array:
    return each(_bound, _mixture(rows, fit), fit, of, over=requests)


def _on_few_nodes(rows: Rows, fit: Estimate, of: Choice, requests: Request) -> tuple[Array, Array]:
    law = _coarse_mixture(configuration(rows, fit))
    bounds, gaps = each(_bound_and_gap, law, fit, of, over=requests)
    ends = (law.mass[0] + law.mass[-1]) / (requests.p * (1 - requests.p))
    sure = (gaps < _HALF_RULE_ERROR(gaps)) & (ends < _END_MASS(gaps)) & jnp.isfinite(bounds)
    return bounds, sure.all() | (fit.fault != 0)


_batched_bounds = differentiated_as(_bounds, solver(_bounds, shortcut=_on_few_nodes))


def exact_bounds(rows: Rows, fit: Estimate, of: Choice, requests: Request) -> Array:
    """For the scale, a quantile or a reliability."""
    args = rows, fit, of, requests
    return _batched_bounds(*args) if is_traced(args) else _bounds(*args)
