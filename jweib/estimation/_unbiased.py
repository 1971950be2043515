"""The shape freed of its small-sample bias."""

import jax.numpy as jnp
from jax import Array
from jax.nn import logsumexp

from jweib.estimation._conditional import configuration
from jweib.estimation._mle import Estimate, maximum_likelihood, with_known_shape
from jweib.model._ordering import last_failure
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.runtime._stages import stage

_NODES = 64


@stage
def _corrected_shape(rows: Rows, fit: Estimate) -> tuple[Array, Array]:
    given = configuration(rows, fit)
    s, log_weight = given.nodes(_NODES)
    runs_on = jnp.any(rows.live & (rows.time > last_failure(rows)))
    log_mass = given.log_density(s) + log_weight + jnp.where(runs_on, s, 0)
    shape = fit.shape * jnp.exp(logsumexp(log_mass) - logsumexp(log_mass - s))
    return shape, first_fault(fit.fault, (given.failures < 3, Fault.TOO_FEW_FAILURES))


def unbiased(rows: Rows, loc: Array) -> Estimate:
    """Divide the likelihood's shape by E[shape_hat / shape], given the sample's configuration.

    That is exactly unbiased for complete and type II censored data. When observation runs on
    past the last failure, that last gap informs the shape too, and the density gains one power
    of z. This is exact in the limit of heavy type I censoring and approximate otherwise.
    The scale is the likelihood's at the corrected shape.
    """
    shape, fault = _corrected_shape(rows, maximum_likelihood(rows, loc))
    return with_known_shape(rows, loc, shape)._replace(fault=fault)
