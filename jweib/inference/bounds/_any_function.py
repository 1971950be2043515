"""Wald and likelihood bounds on any function of the parameters of a user's model."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jweib.estimation._model_fit import model_loglik
from jweib.inference.bounds._quantities import Answers, Request
from jweib.inference.bounds._tether import Problem, likelihood_bound
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import rounding_fault
from jweib.numerics._information import standard_axes, standard_error
from jweib.runtime._closures import Frozen
from jweib.runtime._precision import Verbatim


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Model:
    rugged: ClassVar[bool] = False
    rows: Rows
    params: Any
    closures: tuple[list[Any], list[Any]]
    model: Frozen = field(metadata={"static": True})
    quantity: Frozen = field(metadata={"static": True})

    @property
    def failures(self) -> Array:
        return self.rows.failure_weight.sum()

    def _params(self, x: Array) -> Any:
        return ravel_pytree(self.params)[1](x)

    def loglik(self, x: Array) -> Array:
        return model_loglik(self.model, self.closures[0], self._params(x), self.rows)

    def value(self, x: Array, at: Array) -> Array:
        values = jnp.ravel(self.quantity(self.closures[1], self._params(x)))
        return values[at.astype(jnp.int32)].astype(x.dtype)


def function_bounds(
    rows: Rows,
    params: Any,
    closures: Verbatim,
    requests: Request,
    *,
    model: Frozen,
    quantity: Frozen,
    method: str,
) -> tuple[Answers, Array]:
    """`at` is the number of an element of `quantity(params)`."""
    subject, flat = _Model(rows, params, closures.value, model, quantity), ravel_pytree(params)[0]
    axes, firm = standard_axes(-jax.hessian(subject.loglik)(flat))

    def one(request: Request) -> tuple[Array, Array, Array]:
        problem = Problem(subject, flat, axes, request.at)
        estimate, unit = problem.value(problem.origin), problem.unit
        if method == "wald":  # in units whose square cannot overflow
            spread = standard_error(
                problem.loglik, lambda x: problem.value(x) / unit, problem.origin
            )
            bound = estimate + request.z * unit * spread
        else:
            bound = likelihood_bound(problem, request.z)
        fixed, around = lax.stop_gradient(problem), 4 * jnp.eye(len(axes), dtype=axes.dtype)
        slope, nearby = (
            fixed.slope(fixed.origin),
            jax.vmap(fixed.value)(jnp.vstack([around, -around])),
        )
        constant = ~(slope > 0) & jnp.all(nearby == estimate)
        sloped = jnp.isfinite(estimate) & jnp.isfinite(slope) & (slope > 0)
        return estimate, jnp.where(constant, estimate, bound), constant | sloped

    estimates, bounds, sloped = jax.vmap(one)(jax.tree.map(jnp.asarray, requests))
    own = first_fault() if method == "wald" else rounding_fault(rows)
    fault = first_fault((~firm, Fault.NOT_IDENTIFIED), (~sloped.all(), Fault.FLAT_QUANTITY), own)
    return Answers(estimates, bounds), fault
