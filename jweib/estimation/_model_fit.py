"""`fit_model`: maximum likelihood for any JAX function from parameters to Weibull laws."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jweib.estimation._descent import LEVEL, Method, descend, method_of
from jweib.estimation._likelihood_equations import existence_fault
from jweib.estimation._trainable import trainable
from jweib.model._arguments import whole_number
from jweib.model._call import Call, unless_failed
from jweib.model._containers import SampleAxis
from jweib.model._data import Data, rows_of
from jweib.model._labelled import labelled
from jweib.model._likelihood import distribution_loglik
from jweib.model._result import Result, result
from jweib.model._rows import Rows
from jweib.model._status import FAULTS_PER_STATUS, Fault, first_fault
from jweib.model._validation import data_fault
from jweib.model._weibull import Weibull, fitted, parameters_of
from jweib.numerics._implicit import implicit_root, with_derivatives_of
from jweib.numerics._linear import dot, eigh
from jweib.numerics._loops import types_vary, varying
from jweib.numerics._shards import outside_mesh
from jweib.numerics._tolerances import HALF_THE_DIGITS, Tolerance
from jweib.runtime._arrays import Numeric, is_traced
from jweib.runtime._closures import Frozen, freeze
from jweib.runtime._errors import DataError, warn
from jweib.runtime._jax_settings import jax_setting
from jweib.runtime._precision import Precision, Verbatim, eagerly

_DENSE_LIMIT = 500  # parameters up to which the Hessian takes part in the verdict
_LEVEL_UNPOLISHED = Tolerance(0.4)  # what a line search on a rounded loss can reach by itself
_SADDLE = Tolerance(0.3)  # less negative curvature is a flat direction, seen from near the minimum
_DRIFT = Tolerance(0.25)  # a longer Newton step means a parameter on its way to infinity
_RIDGE = Tolerance(0.8)  # above the Hessian's rounding, and far below any curvature that counts


@result
class ModelFitResult(Result):
    """A fitted model. Unless `converged`, `params` are just the best found, and are no estimate.

    `dist` holds the fitted law of each row, and `gradient_norm` the largest derivative of the
    log-likelihood per failure, each scaled by its parameter where that exceeds 1.
    """

    _title: ClassVar[str] = "Weibull model fit"
    params: Any
    loglik: Numeric
    gradient_norm: Numeric
    steps: Numeric
    converged: Numeric
    status: Numeric
    _parameters: tuple[Numeric, ...]

    @property
    def dist(self) -> Weibull:
        """The fitted distribution of each row."""
        return fitted(*self._parameters)


def _verdict(loss: Callable[[Array], Array], x: Array, slope: Array) -> tuple[Array, Array, Array]:
    """The polished point, whether it is a minimum, and the size of the loss's curvature along x.

    A small gradient alone also passes a saddle, or a parameter drifting off to infinity; the
    Newton step exposes both. Directions that the model does not identify are left out of it.
    """
    if len(x) > _DENSE_LIMIT:
        return x, slope <= _LEVEL_UNPOLISHED(x), jnp.ones_like(x)
    hessian = jnp.nan_to_num(jax.hessian(loss)(x))
    curvature = jnp.where(jnp.diagonal(hessian) != 0, jnp.abs(jnp.diagonal(hessian)), 1)
    unit = lax.rsqrt(curvature)
    values, vectors = eigh(unit[:, None] * hessian * unit)
    gradient = dot(vectors.T, unit * jax.grad(loss)(x))
    firm = values > HALF_THE_DIGITS(x)
    newton = jnp.where(firm, gradient / jnp.where(firm, values, 1), 0)
    step = unit * dot(vectors, newton)
    converged = (
        (dot(gradient, newton + gradient) <= LEVEL(x))
        & (values[0] > -_SADDLE(x))
        & jnp.all(jnp.abs(step) <= _DRIFT(x) * (1 + jnp.abs(x)))
    )
    return jnp.where(converged, x - step, x), converged, curvature


def _row_parameters(
    model: Frozen, tracers: list[Any], params: Any, rows: Rows
) -> tuple[Array, ...]:
    """The model's shape, scale and loc for each row; padding beyond its output repeats the last."""

    def spread(value: Array) -> Array:
        value = jnp.atleast_1d(value).astype(rows.time.dtype)
        return jnp.pad(value, (0, len(rows.time) - len(value)), mode="edge")

    params = jax.tree.map(lambda x: x.astype(rows.time.dtype), params)  # a line search may widen
    return tuple(map(spread, model(tracers, params)))


class _Outcome(NamedTuple):
    params: Any
    loglik: Array
    gradient_norm: Array
    steps: Array
    converged: Array


def _fit(
    rows: Rows, start: Any, closure: Verbatim, *, model: Frozen, method: Method, max_steps: int
) -> tuple[tuple[_Outcome, tuple[Array, ...]], Array]:
    unravel = ravel_pytree(start)[1]
    failures = lax.stop_gradient(rows.failure_weight.sum())

    def loss(params: Any, rows: Rows, tracers: list[Any], failures: Array) -> Array:
        value, fault = distribution_loglik(rows, _row_parameters(model, tracers, params, rows))
        return jnp.where((fault == 0) & jnp.isfinite(value), -value / failures, jnp.inf)

    def stationary(x: Array, ridge: Array, *given: Any) -> Array:
        # The ridge is zero in value; it only keeps unidentified directions out of derivatives.
        return jax.grad(lambda x: loss(unravel(x), *given))(x) + ridge * (x - lax.stop_gradient(x))

    given = rows, closure.value, failures
    start, fixed = lax.stop_gradient((start, given))
    opening = ravel_pytree(jax.value_and_grad(loss)(start, *fixed))[0]
    fault = first_fault(
        data_fault(rows, None),
        existence_fault(rows, slope_known=True),
        (~jnp.isfinite(opening).all(), Fault.BAD_START),
    )
    end = descend(lambda params: loss(params, *fixed), start, method, max_steps, fault != 0)
    x, converged, curvature = _verdict(
        lambda x: loss(unravel(x), *fixed), ravel_pytree(end.best)[0], end.slope
    )
    moving = jax.tree.map(partial(_moving_if, converged), given)
    x = implicit_root(stationary, x, None, _RIDGE(x) * curvature, *moving)
    parameters = _row_parameters(model, closure.value, unravel(x), rows)
    loglik = distribution_loglik(rows, parameters)[0]
    steps = jnp.maximum(end.steps - 1, 0)
    outcome = _Outcome(unravel(x), loglik, end.slope, steps, converged & (fault == 0))
    return (outcome, parameters), fault


def _moving_if(condition: Array, leaf: Array) -> Array:
    """`leaf`, cut off from differentiation unless `condition`."""
    if not jnp.issubdtype(leaf.dtype, jnp.floating):
        return leaf
    return with_derivatives_of(lambda x, c: jnp.where(c, x, 0), leaf, leaf, condition)


def _abstract(params: Any, dtype: np.dtype) -> Any:
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, dtype), params)


def _freeze_model(
    model: Callable[[Any], Weibull], params: Any, precision: Precision | Call, length: int
) -> Any:
    def parameters(params: Any) -> tuple[Numeric, ...]:
        with jax.default_matmul_precision(jax_setting("jax_default_matmul_precision") or "highest"):
            dist = model(params)
        if not isinstance(dist, Weibull):
            raise DataError(f"model must return a Weibull, not {type(dist).__name__}")
        values = parameters_of(dist)
        if any(value.shape not in ((), (1,), (length,)) for value in values):
            shapes = ", ".join(str(value.shape) for value in values)
            raise DataError(f"mismatched lengths: the model gave shapes {shapes} for {length} rows")
        return values

    abstract = _abstract(params, precision.dtype)
    if precision.traced and types_vary():
        abstract = jax.tree.map(lambda x: jnp.asarray(x, precision.dtype), params)
    with outside_mesh() if precision.traced else eagerly(precision.dtype):
        frozen, tracers = freeze(parameters, abstract, differentiated=True)
        if not frozen.holds_mesh:
            return frozen, tracers
        with jax.disable_jit():  # an inner `jit` would keep the mesh's types on each shard
            return freeze(parameters, abstract, differentiated=True)


@labelled
def fit_model(
    model: Callable[[Any], Weibull],
    params: Any,
    data: Data,
    *,
    optimizer: Any = None,
    max_steps: int = 10_000,
    axis: SampleAxis = -1,
) -> ModelFitResult:
    """Maximise the likelihood of `data` over the pytree `params`, from the values given.

    `model(params)` returns a `Weibull` whose parameters are scalars or have one value a row.
    `params` may be an Equinox module, whose functions and settings stay as they are.
    `optimizer` is any optax optimizer; L-BFGS unless given. A fit that does not converge warns,
    has status `NOT_CONVERGED`, and keeps its best parameters, as a neural network needs.
    Converged parameters have implicit gradients in the data and in whatever `model` closes over.

    >>> import jax.numpy as jnp
    >>> model = lambda p: Weibull(jnp.exp(p["log_shape"]), jnp.exp(p["log_scale"]))
    >>> result = fit_model(model, {"log_shape": 0.0, "log_scale": 3.0}, [12, 19, 25, 31, 40])
    >>> print(result.converged, f"{np.exp(result.params['log_shape']):.4f}")
    True 2.9227
    """
    max_steps = whole_number("max_steps", max_steps, 1, 10**8)
    rows, (params, whole) = rows_of(data, axis), trainable(params)

    def law(arrays: Any) -> Weibull:
        return model(whole(arrays))

    if types_vary() and is_traced(rows):
        if optimizer is None:
            raise DataError("inside shard_map, optax's L-BFGS needs check_vma=False")
        params = varying(jax.tree.map(jnp.asarray, params))
    length, first = rows.time.shape[-1], Precision(rows, params, times=rows.time)
    frozen, tracers = _freeze_model(law, params, first, length)
    call = Call(rows, others=(params, tracers))
    if (call.traced, call.dtype) != (first.traced, first.dtype):  # the closure changed the rules
        frozen, tracers = _freeze_model(law, params, call, length)
    with outside_mesh() if call.traced else eagerly(call.dtype):
        method = method_of(optimizer, _abstract(params, call.dtype))
    options = {"model": frozen, "method": method, "max_steps": max_steps}
    (outcome, parameters), fault = call.map(
        _fit, call.rows, shared=(params, Verbatim(tracers)), **options
    )
    parameters = tuple(value[..., :length] for value in parameters)
    stalled = ~outcome.converged & (fault == 0)
    status = unless_failed(fault, stalled, Fault.NOT_CONVERGED) // FAULTS_PER_STATUS
    (outcome, parameters, status), _ = call.finish((outcome, parameters, status), fault)
    if not call.traced and np.any(stalled):
        warn(
            "fit_model did not converge to a maximum, so its parameters are only the best found;"
            " raise max_steps, rescale the parameters, or check that a maximum exists"
        )
    return ModelFitResult(*outcome._replace(params=whole(outcome.params)), status, parameters)
