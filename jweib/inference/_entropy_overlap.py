"""`entropy_overlap`: the entropy-norm paper's whole procedure, as reconstructed. It is no test."""

import math
from collections import Counter
from functools import cache
from itertools import combinations_with_replacement
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from jweib.estimation._entropy import open_call, sample_curve
from jweib.estimation._entropy_norms import Criterion, Curve, Minimum, minimum_of, with_fallback
from jweib.estimation._options import EmpiricalRanks
from jweib.model._arguments import check_single, probability
from jweib.model._containers import SampleAxis
from jweib.model._data import Data, rows_of
from jweib.model._labelled import labelled
from jweib.model._result import Result, label, result
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._weibull import Weibull, fitted
from jweib.model._weibull_formulas import Parameters
from jweib.numerics._implicit import implicit_root
from jweib.numerics._logs import reliability_at
from jweib.numerics._roots import bisect
from jweib.runtime._arrays import Numeric
from jweib.runtime._stages import composed, each, stage

_CRITERIA = 6
_CELLS = 64  # for each of the two densities


@result
class EntropyOverlapResult(Result):
    """The paper's procedure. `reject` is its rule, which does not hold its level.

    `estimate`, `low` and `high` hold the mean of the six criteria's parameters and its bootstrap
    bounds. The areas are those shared by the estimate's density and each bound's. `fallbacks`
    counts the weighted criteria that collapsed and were replaced by their unweighted twins.
    """

    _title: ClassVar[str] = "Overlap of entropy-norm densities"
    estimate: Weibull
    low: Weibull
    high: Weibull
    area_low: Numeric
    area_high: Numeric
    reject: Numeric
    fallbacks: Numeric
    status: Numeric
    ranks: EmpiricalRanks = label()

    @property
    def curves(self) -> tuple[Weibull, Weibull]:
        """The two laws whose overlaps are `area_low` and `area_high`."""
        return fitted(self.high.shape, self.low.scale, self.low.loc), self.high

    def _notes(self) -> list[str]:
        return [
            "Caution: this rule does not hold its level. It is not a valid test, and rejects many"
            " true Weibull samples; use entropy_test or gof_test for a p-value."
        ]


@cache
def _bootstrap_outcomes() -> tuple[np.ndarray, np.ndarray]:
    """The 462 distinct resamples of six values, as shares of each, and their numbers of ways."""
    tallies = [Counter(c) for c in combinations_with_replacement(range(_CRITERIA), _CRITERIA)]
    counts = np.array([[tally[i] for i in range(_CRITERIA)] for tally in tallies])
    ways = [math.factorial(_CRITERIA) // math.prod(map(math.factorial, row)) for row in counts]
    return counts / _CRITERIA, np.array(ways)


def _bootstrap_bounds(values: Array, alpha: Array) -> Array:
    """The inverted-CDF quantiles of the mean of a resample of the six values."""
    shares, ways = (jnp.asarray(x, values.dtype) for x in _bootstrap_outcomes())
    means = jnp.sum(shares * values, axis=1)
    order = jnp.argsort(means)
    reached = jnp.cumsum(ways[order])
    levels = jnp.stack([alpha / 2, 1 - alpha / 2]) * reached[-1]
    index = jnp.searchsorted(reached, levels, method="compare_all")
    return means[order][index]


def _log_density_ratio(t: Array, first: Parameters, second: Parameters) -> Array:
    """At times above both locations."""

    def log_density(law: Parameters) -> Array:
        v = jnp.log((t - law.loc) / law.scale)
        return jnp.log(law.shape / law.scale) + (law.shape - 1) * v - jnp.exp(law.shape * v)

    return log_density(first) - log_density(second)


def _reliability(t: Array, law: Parameters) -> Array:
    above = t > law.loc
    v = jnp.log(jnp.where(above, t - law.loc, law.scale) / law.scale)
    return jnp.where(above, reliability_at(law.shape * v), 1)


@stage
def _overlap(first: Parameters, second: Parameters) -> Array:
    """The integral of the lesser density: exact from the CDFs between the densities' crossings."""
    start = jnp.maximum(first.loc, second.loc)
    hazards = np.exp(np.linspace(-24, 3.6, _CELLS)).astype(start.dtype)
    fixed = lax.stop_gradient((first, second))
    ages = jnp.concatenate([d.scale * hazards ** (1 / d.shape) for d in fixed])
    edges = start + jnp.sort(jnp.append(ages, 0))
    left, right = lax.stop_gradient((edges[:-1], edges[1:]))
    signs = jnp.sign(_log_density_ratio(lax.stop_gradient(edges), *fixed))
    sign = signs[1:]
    crosses = (sign * signs[:-1] < 0) & (left > start)
    share = bisect(
        lambda s: sign * _log_density_ratio(left + s * (right - left), *fixed),
        jnp.zeros_like(left),
        jnp.ones_like(left),
    )

    def residual(t: Array, crosses: Array, first: Parameters, second: Parameters) -> Array:
        safe = jnp.where(crosses, t, first.loc + second.loc + first.scale)
        return jnp.where(crosses, _log_density_ratio(safe, first, second), t)

    cuts = jax.vmap(lambda t, c: implicit_root(residual, t, None, c, first, second))(
        left + share * (right - left), crosses
    )
    points = jnp.stack([edges[:-1], jnp.where(crosses, cuts, edges[:-1]), edges[1:]])
    masses = [-jnp.diff(_reliability(points, d), axis=0) for d in (first, second)]
    return jnp.sum(jnp.minimum(*masses))


class _Laws(NamedTuple):
    estimate: Parameters
    low: Parameters
    high: Parameters
    curves: Parameters
    """The two that are compared with the estimate, along the first axis."""


@stage
def _laws(minima: Minimum, alpha: Array) -> _Laws:
    """From the minima of the three plain criteria, then of the three weighted ones."""
    plain, weighted = (jax.tree.map(lambda x, i=i: x[i : i + 3], minima) for i in (0, 3))
    used = plain, with_fallback(weighted, plain)
    six = jnp.concatenate([jnp.stack([m.shape, m.scale, m.loc], axis=1) for m in used])
    low, high = jax.vmap(_bootstrap_bounds, in_axes=(1, None), out_axes=1)(six, alpha)
    curves = Parameters(jnp.stack([high[0], high[0]]), *jnp.stack([low[1:], high[1:]], axis=1))
    return _Laws(Parameters(*six.mean(axis=0)), Parameters(*low), Parameters(*high), curves)


class _Fields(NamedTuple):
    estimate: Weibull
    low: Weibull
    high: Weibull
    area_low: Array
    area_high: Array
    reject: Array
    fallbacks: Array


def _minimum(curve: Curve, skip: Array, criterion: Criterion) -> Minimum:
    return minimum_of(curve, criterion, skip)


@composed
def _procedure(
    rows: Rows, ranks: Array, alpha: Array, *, units: int | None
) -> tuple[_Fields, Array]:
    curve, fault = sample_curve(rows, ranks, units)
    criteria = Criterion(*np.array([[1, 2, np.inf] * 2, [0, 0, 0, 1, 1, 1]], alpha.dtype))
    minima = each(_minimum, curve, fault != 0, over=criteria)
    fallbacks = (~minima.found[3:] & (fault == 0)).sum(dtype=np.int32)
    laws = _laws(minima, alpha)
    areas = each(_overlap, laws.estimate, over=laws.curves)
    fault = first_fault(
        fault, (~minima.found[:3].all(), Fault.NOT_CONVERGED), (alpha != alpha, Fault.BAD_PARAMETER)
    )
    reject = (areas.mean() <= 1 - alpha / 2) & (fault == 0)
    estimate, low, high = (fitted(law.shape, law.scale, law.loc) for law in laws[:3])
    return _Fields(estimate, low, high, areas[0], areas[1], reject, fallbacks), fault


@labelled
def entropy_overlap(
    data: Data, *, alpha: ArrayLike = 0.1, ranks: EmpiricalRanks = "mean", axis: SampleAxis = -1
) -> EntropyOverlapResult:
    """The paper's procedure: six entropy fits, a bootstrap of the six, and overlaps of densities.

    The rule rejects when the mean area is at most 1 - alpha / 2. It does not hold its level, and
    its bounds are not confidence bounds: use `entropy_test` for a test.

    >>> hours = [156.5, 213.4, 265.7, 265.7, 337.7, 337.7, 406.3, 573.5, 573.5, 644.6, 744.8]
    >>> result = entropy_overlap([*hours, 774.8, 1023.6])
    >>> print(f"{result.area_low:.4f} {result.area_high:.4f}", result.reject)
    0.9454 0.9398 True
    """
    alpha = probability("alpha", alpha)
    check_single("alpha", alpha)
    call, offset, units = open_call(rows_of(data, axis), ranks, "entropy_overlap", alpha)
    fields, fault = call.map(_procedure, call.rows, shared=(offset, alpha), units=units)
    fields, status = call.finish(fields, fault, loc=0.0)
    return EntropyOverlapResult(*fields, status, ranks)
