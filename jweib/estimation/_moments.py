"""The method of moments: the law that has the sample's mean and variance."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from jweib.estimation._mle import Estimate, positive_fault, time_unit
from jweib.model._likelihood import log_likelihood, place_on_log_axis
from jweib.model._ordering import is_censored, last_failure
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import data_fault
from jweib.numerics._implicit import implicit_root
from jweib.numerics._log_gamma import log_moment_ratio
from jweib.numerics._roots import solve
from jweib.runtime._stages import stage
from jweib.runtime._tiling import solver


def _mismatch(log_shape: Array, log_ratio: Array) -> Array:
    """`log_ratio` is log(E x^2 / (E x)^2). In logs again, the equation is nearly linear."""
    return jnp.log(log_ratio / log_moment_ratio(jnp.exp(-log_shape)))


@solver
def _solve_shape(log_ratio: Array, skip: Array) -> Array:
    return solve(lambda x: _mismatch(x, log_ratio), -jnp.log(log_ratio) / 2, skip=skip)


@stage
def match_moments(rows: Rows, loc: Array, shape: Array | None) -> Estimate:
    """The variance is divided by the number of units. A known shape matches the mean alone."""
    distinct = last_failure(rows) > jnp.min(rows.failed_by)
    fault = first_fault(
        data_fault(rows, loc),
        (is_censored(rows), Fault.CENSORED),
        (~distinct, Fault.ONE_FAILURE_TIME) if shape is None else positive_fault(shape),
    )
    unit, share = time_unit(rows, loc), rows.weight / rows.weight.sum()
    life = jnp.where(rows.live, rows.time - loc, 0) / unit
    mean = jnp.sum(share * life)
    if shape is None:
        log_ratio = jnp.log1p(jnp.sum(share * (life - mean) ** 2) / mean**2)
        log_shape = _solve_shape(log_ratio, fault != 0)
        shape = jnp.exp(implicit_root(_mismatch, log_shape, None, log_ratio))
    offset = shape * (jnp.log(mean) - gammaln(1 + 1 / shape))
    loglik = log_likelihood(place_on_log_axis(rows, loc, unit), shape, offset)
    return Estimate.of(shape, offset, unit, loc, loglik, fault)
