"""`pooled_fit`: several populations with one shape and a scale each (Park's three estimators)."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jweib.estimation._likelihood_equations import existence_fault, rough_offset
from jweib.estimation._mle import Estimate, maximum_likelihood, time_unit
from jweib.model._arguments import check_choice
from jweib.model._call import Call
from jweib.model._data import Data, LifeData, rows_of, stack_rows
from jweib.model._likelihood import Placed, log_likelihood, place_on_log_axis
from jweib.model._result import Result, label, result
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import data_fault, require_plain
from jweib.model._weibull import Weibull, fitted
from jweib.numerics._implicit import implicit_root
from jweib.numerics._roots import solve
from jweib.runtime._arrays import Numeric
from jweib.runtime._errors import DataError
from jweib.runtime._tiling import solver

POOLINGS = ("average", "joint", "normalized")
Samples = Iterable[Data] | Mapping[Any, Data] | LifeData


class Pooled(NamedTuple):
    shape: Array
    log_scales: Array
    loglik: Array
    fault: Array

    def log_cumhazard(self, rows: Rows) -> Array:
        inside = rows.live & (rows.time > 0)
        log_time = jnp.log(jnp.where(inside, rows.time, 1))
        return jnp.where(inside, self.shape * (log_time - self.log_scales[:, None]), -jnp.inf)


def worst(faults: Array) -> Array:
    """One fault for all groups; invalid data has the lowest codes, and so comes first."""
    return jnp.where(
        jnp.any(faults != 0), jnp.min(jnp.where(faults == 0, jnp.max(faults), faults)), 0
    )


def separate_fits(rows: Rows) -> Estimate:
    return jax.vmap(maximum_likelihood, in_axes=(0, None))(rows, jnp.zeros((), rows.time.dtype))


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


def pooled(rows: Rows, method: str) -> Pooled:
    """The estimates for rows of shape (groups, length)."""
    zero = jnp.zeros((), rows.time.dtype)
    across = jax.tree.map(jnp.transpose, rows)
    unit = time_unit(across, zero)
    placed = place_on_log_axis(across, zero, unit)
    if method == "joint":
        shape = jnp.exp(implicit_root(_shape_equation, _solve_joint(placed), None, placed))
        each = first_fault(data_fault(across, zero), existence_fault(across))
        tied = each == Fault.SHAPE_UNBOUNDED.value  # one group with a spread bounds the shape
        fault = first_fault(worst(jnp.where(tied, 0, each)), (tied.all(), Fault.SHAPE_UNBOUNDED))
    else:
        own = separate_fits(rows)
        shape, fault = own.shape.mean(), worst(own.fault)
    if method == "normalized":
        time = jnp.where(rows.live, rows.time, 0) / own.scale[:, None]
        merged = maximum_likelihood(jax.tree.map(jnp.ravel, rows._replace(time=time)), zero)
        shape, fault = merged.shape, first_fault(fault, merged.fault)
    offsets = own.offset / own.shape * shape if method == "average" else rough_offset(placed, shape)
    loglik = log_likelihood(placed, shape, offsets).sum()
    return Pooled(shape, jnp.log(unit) + offsets / shape, loglik, fault)


def pooled_kernel(rows: Rows, *, method: str) -> tuple[tuple[Array, Array, Array], Array]:
    fit = pooled(rows, method)
    scales = jnp.exp(fit.log_scales)
    fault = first_fault(fit.fault, (jnp.isinf(scales).any(), Fault.OVERFLOW))
    return (fit.shape, scales, fit.loglik), fault


def group_rows(samples: Samples, method: str, fewest: int) -> tuple[Rows, tuple[Any, ...] | None]:
    """Rows with the groups on the last axis but one, and the groups' labels if they have any."""
    whole = isinstance(samples, LifeData) or hasattr(samples, "shape")
    rows = rows_of(samples) if whole else stack_rows(samples, axis=-2)  # type: ignore[arg-type]
    if rows.time.ndim < 2 or rows.time.shape[-2] < fewest:
        raise DataError(
            f"{method} needs at least {fewest} samples, in a list, a mapping or an array"
        )
    require_plain(rows, method)
    return rows, tuple(samples) if isinstance(samples, Mapping) else None


@result
class PooledResult(Result):
    """A common shape, and `scales` with the groups last. `labels` are a mapping's keys."""

    _title: ClassVar[str] = "Weibull fit with a common shape"
    shape: Numeric
    scales: Numeric
    loglik: Numeric
    status: Numeric
    method: str = label()
    labels: tuple[Any, ...] | None = label()

    @property
    def dist(self) -> Weibull:
        """The groups' distributions, along the last axis."""
        return fitted(self.shape[..., None], self.scales, 0.0)


def pooled_fit(samples: Samples, *, method: str = "joint") -> PooledResult:
    """Fit one shape, and a scale for each group, to complete or right-censored samples.

    `samples` is a list or a mapping of samples, or an array with the groups on its last axis but
    one. "joint" is maximum likelihood; "average" is the mean of the groups' own shapes, with their
    own scales; "normalized" refits all the data after dividing each group by its own scale.

    >>> result = pooled_fit([[12, 19, 25, 31, 40], [30, 44, 61, 75]])
    >>> print(f"{result.shape:.3f}", result.scales.round(1))
    3.153 [28.9 57.8]
    """
    check_choice("method", method, POOLINGS)
    rows, labels = group_rows(samples, "pooled_fit", 1)
    call = Call(rows, groups=True)
    out = call.map(pooled_kernel, call.rows, method=method)
    (shape, scales, loglik), status = call.finish(*out, loc=0.0)
    return PooledResult(shape, scales, loglik, status, method, labels)
