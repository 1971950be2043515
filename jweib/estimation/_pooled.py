"""`pooled_fit`: several populations with one shape and a scale each (Park's three estimators)."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, cast, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.estimation._likelihood_equations import existence_fault, rough_offset
from jweib.estimation._mle import Estimate, maximum_from_zero, time_unit
from jweib.estimation._options import Pooling
from jweib.model._arguments import check_choice
from jweib.model._call import Call
from jweib.model._conversion import stacked
from jweib.model._data import Data, LifeData, rows_of, samples_of
from jweib.model._likelihood import Placed, log_likelihood, place_on_log_axis
from jweib.model._result import Result, label, result
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import data_fault, require_plain
from jweib.model._weibull import Weibull, fitted
from jweib.numerics._implicit import implicit_root
from jweib.numerics._roots import solve
from jweib.runtime._arrays import Numeric, namespace
from jweib.runtime._errors import DataError
from jweib.runtime._stages import composed, each, stage
from jweib.runtime._tiling import solver

Samples = Iterable[Data] | Mapping[Any, Data] | LifeData


class Pooled(NamedTuple):
    shape: Array
    log_scales: Array
    scales: Array
    loglik: Array
    fault: Array


def worst(faults: Array) -> Array:
    """One fault for all groups; invalid data has the lowest codes, and so comes first."""
    return namespace(faults).where(faults == 0, faults.max(), faults).min()


def separate_fits(rows: Rows) -> Estimate:
    return each(maximum_from_zero, over=rows)


def _shape_equation(log_shape: Array, placed: Placed) -> Array:
    """Minus the joint profile score. Groups lie along the last axis."""
    shape, (v, present) = jnp.exp(log_shape), placed.lower
    tilt = jnp.where(present, placed.weight, 0) * jnp.exp(shape * v)
    expected = placed.failures * jnp.sum(tilt * v, axis=0) / tilt.sum(axis=0)
    observed = jnp.sum(jnp.where(placed.exact, placed.weight * v, 0))
    return (expected.sum() - observed) / placed.failures.sum() - 1 / shape


@solver
def _solve_joint(placed: Placed) -> Array:
    # The slope is at least -1 / (the failures' mean v), and usually not far above.
    mean = (
        jnp.sum(jnp.where(placed.exact, placed.weight * placed.lower.v, 0)) / placed.failures.sum()
    )
    return solve(lambda x: _shape_equation(x, placed), 0.4 - jnp.log(-mean))


def _side_by_side(rows: Rows) -> tuple[Rows, Placed, Array]:
    """The rows with the groups along the last axis, their places, and each group's unit."""
    across, zero = jax.tree.map(jnp.transpose, rows), jnp.zeros((), rows.time.dtype)
    unit = time_unit(across, zero)
    return across, place_on_log_axis(across, zero, unit), unit


@stage
def _joint_shape(rows: Rows) -> tuple[Array, Array]:
    across, placed, _ = _side_by_side(rows)
    shape = jnp.exp(implicit_root(_shape_equation, _solve_joint(placed), None, placed))
    faults = first_fault(data_fault(across, jnp.zeros_like(shape)), existence_fault(across))
    tied = faults == Fault.SHAPE_UNBOUNDED.value  # one group with a spread bounds the shape
    return shape, first_fault(
        worst(jnp.where(tied, 0, faults)), (tied.all(), Fault.SHAPE_UNBOUNDED)
    )


@stage
def _normalized(rows: Rows, scales: Array) -> Rows:
    time = jnp.where(rows.live, rows.time, 0) / scales[:, None]
    return jax.tree.map(jnp.ravel, rows._replace(time=time))


@stage
def _with_scales(rows: Rows, shape: Array, own: Estimate | None, fault: Array) -> Pooled:
    """The groups' `own` scales, or else the best ones at this shape."""
    _, placed, unit = _side_by_side(rows)
    offsets = rough_offset(placed, shape) if own is None else own.offset / own.shape * shape
    log_scales, loglik = jnp.log(unit) + offsets / shape, log_likelihood(placed, shape, offsets)
    return Pooled(shape, log_scales, jnp.exp(log_scales), loglik.sum(), fault)


def pooled(rows: Rows, method: Pooling) -> Pooled:
    """The estimates for rows of shape (groups, length). It calls only stages."""
    if method == "joint":
        shape, fault = _joint_shape(rows)
        return _with_scales(rows, shape, None, fault)
    own = separate_fits(rows)
    if method == "average":
        return _with_scales(rows, own.shape.mean(), own, worst(own.fault))
    merged = maximum_from_zero(_normalized(rows, own.scale))
    return _with_scales(rows, merged.shape, None, first_fault(worst(own.fault), merged.fault))


@composed
def pooled_kernel(rows: Rows, *, method: Pooling) -> tuple[tuple[Array, Array, Array], Array]:
    fit = pooled(rows, method)
    fault = first_fault(fit.fault, ((fit.scales == np.inf).any(), Fault.OVERFLOW))
    return (fit.shape, fit.scales, fit.loglik), fault


def group_rows(samples: Samples, method: str, fewest: int) -> tuple[Rows, tuple[Any, ...] | None]:
    """Rows with the groups on the last axis but one, and the groups' labels if they have any."""
    if isinstance(samples, LifeData) or hasattr(samples, "shape"):
        rows = rows_of(cast(Data, samples))
        labels = samples.labels if isinstance(samples, LifeData) else None
    else:
        parts, labels = samples_of(samples)
        rows = stacked(parts, axis=-2)
    if rows.time.ndim < 2 or rows.time.shape[-2] < fewest:
        raise DataError(
            f"{method} needs at least {fewest} samples, in a list, a mapping or an array"
        )
    require_plain(rows, method)
    return rows, labels


@result
class PooledResult(Result):
    """A common shape, and `scales` with the groups last. `labels` are a mapping's keys."""

    _title: ClassVar[str] = "Weibull fit with a common shape"
    shape: Numeric
    scales: Numeric
    loglik: Numeric
    status: Numeric
    method: Pooling = label()
    labels: tuple[Any, ...] | None = label()

    def _groups(self) -> Sequence[Any]:
        return self.labels or range(self.scales.shape[-1])

    @property
    def dist(self) -> Weibull:
        """The groups' distributions, along the last axis."""
        return fitted(self.shape[..., None], self.scales, 0.0)


def pooled_fit(samples: Samples, *, method: Pooling = "joint") -> PooledResult:
    """Fit one shape, and a scale for each group, to complete or right-censored samples.

    `samples` is a list or a mapping of samples, or an array with the groups on its last axis but
    one. "joint" is maximum likelihood; "average" is the mean of the groups' own shapes, with their
    own scales; "normalized" refits all the data after dividing each group by its own scale.

    >>> result = pooled_fit([[12, 19, 25, 31, 40], [30, 44, 61, 75]])
    >>> print(f"{result.shape:.3f}", result.scales.round(1))
    3.153 [28.9 57.8]
    """
    check_choice("method", method, get_args(Pooling))
    rows, labels = group_rows(samples, "pooled_fit", 1)
    call = Call(rows, groups=True)
    out = call.map(pooled_kernel, call.rows, method=method)
    (shape, scales, loglik), status = call.finish(*out, loc=0.0)
    return PooledResult(shape, scales, loglik, status, method, labels)
