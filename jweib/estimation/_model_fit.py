"""`fit_model`: maximum likelihood for any JAX function from parameters to Weibull laws."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import cache, partial
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jweib.estimation._likelihood_equations import existence_fault
from jweib.model._arguments import as_array, whole_number
from jweib.model._call import Call
from jweib.model._data import Data, rows_of
from jweib.model._likelihood import distribution_loglik
from jweib.model._result import Result, result
from jweib.model._rows import Rows
from jweib.model._status import Fault, Status, first_fault
from jweib.model._validation import data_fault
from jweib.model._weibull import Weibull, fitted, parameters_of
from jweib.numerics._implicit import implicit_root, with_derivatives_of
from jweib.numerics._linear import eigh
from jweib.numerics._roots import choose
from jweib.numerics._tolerances import HALF_THE_DIGITS, Tolerance, epsilon
from jweib.runtime._arrays import Numeric, namespace
from jweib.runtime._closures import Frozen, freeze
from jweib.runtime._errors import DataError, warn
from jweib.runtime._precision import Precision, Verbatim, eagerly

_DENSE_LIMIT = 500  # parameters up to which the Hessian takes part in the verdict
_PATIENCE = 500  # steps without a better loss; a line search needs far fewer to show a stall
_LINE_SEARCH_PATIENCE = 20
_LEVEL = Tolerance(0.65)  # a gradient, or a promised gain, that one Newton step takes to rounding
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


@cache
def _default_optimizer() -> Any:
    import optax

    return optax.lbfgs()


class _Descent(NamedTuple):
    params: Any
    state: Any
    best: Any
    least: Array
    slope: Array
    """The gradient norm at `best`."""
    idle: Array
    steps: Array


def _descend(
    loss: Callable[[Any], Array], params: Any, optimizer: Any, max_steps: int, skip: Array
) -> _Descent:
    import optax

    patience = _LINE_SEARCH_PATIENCE if optimizer is _default_optimizer() else _PATIENCE
    optimizer = optax.with_extra_args_support(optimizer)
    endless = jnp.full((), jnp.inf, ravel_pytree(params)[0].dtype)
    eps = epsilon(endless)

    def advance(s: _Descent) -> _Descent:
        value, gradient = jax.value_and_grad(loss)(s.params)
        sizes = jnp.maximum(jnp.abs(ravel_pytree(s.params)[0]), 1)
        slope = jnp.max(jnp.abs(ravel_pytree(gradient)[0]) * sizes)
        # Once the loss is level to rounding, the smaller gradient decides.
        noise = 8 * eps * (1 + jnp.abs(value))
        better = (value < s.least - noise) | ((value <= s.least + noise) & (slope < s.slope))
        updates, state = optimizer.update(
            gradient, s.state, s.params, value=value, grad=gradient, value_fn=loss
        )
        state = jax.tree.map(lambda new, old: jnp.asarray(new, old.dtype), state, s.state)
        best, least, slope = choose(better, (s.params, value, slope), (s.best, s.least, s.slope))
        idle = jnp.where(better, 0, jnp.where(jnp.isnan(value), patience, s.idle + 1))
        return _Descent(
            optax.apply_updates(s.params, updates), state, best, least, slope, idle, s.steps + 1
        )

    def going(s: _Descent) -> Array:
        return (s.slope > _LEVEL(endless)) & (s.idle < patience) & (s.steps <= max_steps) & ~skip

    state, zero = jax.tree.map(jnp.asarray, optimizer.init(params)), jnp.int32(0)
    return lax.while_loop(
        going, advance, _Descent(params, state, params, endless, endless, zero, zero)
    )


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
    gradient = vectors.T @ (unit * jax.grad(loss)(x))
    firm = values > HALF_THE_DIGITS(x)
    newton = jnp.where(firm, gradient / jnp.where(firm, values, 1), 0)
    step = unit * (vectors @ newton)
    converged = (
        (gradient @ newton + gradient @ gradient <= _LEVEL(x))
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
    rows: Rows, start: Any, closure: Verbatim, *, model: Frozen, optimizer: Any, max_steps: int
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
    end = _descend(lambda params: loss(params, *fixed), start, optimizer, max_steps, fault != 0)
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


def _freeze_model(
    model: Callable[[Any], Weibull], params: Any, precision: Precision | Call, length: int
) -> Any:
    def parameters(params: Any) -> tuple[Numeric, ...]:
        dist = model(params)
        if not isinstance(dist, Weibull):
            raise DataError(f"model must return a Weibull, not {type(dist).__name__}")
        values = parameters_of(dist)
        if any(value.shape not in ((), (1,), (length,)) for value in values):
            shapes = ", ".join(str(value.shape) for value in values)
            raise DataError(f"mismatched lengths: the model gave shapes {shapes} for {length} rows")
        return values

    abstract = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, precision.dtype), params)
    with nullcontext() if precision.traced else eagerly(precision.dtype):
        return freeze(parameters, abstract, differentiated=True)


def fit_model(
    model: Callable[[Any], Weibull],
    params: Any,
    data: Data,
    *,
    optimizer: Any = None,
    max_steps: int = 10_000,
) -> ModelFitResult:
    """Maximise the likelihood of `data` over the pytree `params`, from the values given.

    `model(params)` returns a `Weibull` whose parameters are scalars or have one value a row.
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
    rows, params = rows_of(data), jax.tree.map(lambda x: as_array(x, "params"), params)
    if not jax.tree.leaves(params):
        raise DataError("params is empty")
    if optimizer is None:
        optimizer = _default_optimizer()
    elif not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise DataError(
            f"optimizer must be an optax optimizer such as optax.adam(0.01), not {optimizer!r}"
        )
    length, first = rows.time.shape[-1], Precision(rows, params, times=rows.time)
    frozen, tracers = _freeze_model(model, params, first, length)
    call = Call(rows, others=(params, tracers))
    if (call.traced, call.dtype) != (first.traced, first.dtype):  # the closure changed the rules
        frozen, tracers = _freeze_model(model, params, call, length)
    options = {"model": frozen, "optimizer": optimizer, "max_steps": max_steps}
    (outcome, parameters), fault = call.map(
        _fit, call.rows, shared=(params, Verbatim(tracers)), **options
    )
    parameters = tuple(value[..., :length] for value in parameters)
    stalled = ~outcome.converged & (fault == 0)
    code = namespace(fault).where(stalled, int(Status.NOT_CONVERGED), 0).astype(np.int32)
    (outcome, parameters, code), status = call.finish((outcome, parameters, code), fault)
    if not call.traced and np.any(stalled):
        warn(
            "fit_model did not converge to a maximum, so its parameters are only the best found;"
            " raise max_steps, rescale the parameters, or check that a maximum exists"
        )
    return ModelFitResult(*outcome, status + code, parameters)
