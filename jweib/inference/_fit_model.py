"""`fit_model`: any JAX function from parameters to laws, with bounds on any quantity."""

import math
from collections.abc import Callable
from numbers import Number
from typing import Any, ClassVar, NamedTuple, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.estimation._descent import stepper_of
from jweib.estimation._model_fit import model_fit
from jweib.estimation._trainable import trainable
from jweib.inference._interval import IntervalResult
from jweib.inference._options import Alternative, ModelMethod
from jweib.inference._user_model import abstract_params, call_with_model, checked_law, freeze_model
from jweib.inference.bounds._any_function import function_bounds
from jweib.inference.bounds._requests import Ends, ends_of, requests_for, tail_probability
from jweib.model._arguments import check_choice, whole_number
from jweib.model._call import Call, earliest, unless_failed
from jweib.model._containers import SampleAxis
from jweib.model._data import Data, rows_of
from jweib.model._labelled import labelled
from jweib.model._law import Law
from jweib.model._result import Result, optional_array, result
from jweib.model._rows import Rows
from jweib.model._status import FAULTS_PER_STATUS, Fault
from jweib.model._weibull import Weibull, fitted
from jweib.numerics._loops import types_vary, varying
from jweib.numerics._shards import outside_mesh
from jweib.runtime._arrays import Numeric, copied, is_traced, namespace
from jweib.runtime._closures import Frozen
from jweib.runtime._errors import DataError, warn
from jweib.runtime._precision import Precision, Verbatim, eagerly


class _Source(NamedTuple):
    """What bounds need of a fit. It is no part of the result's pytree, since models differ."""

    rows: Rows
    start: Any
    parameters: Callable[[Any], Any]
    model: Frozen
    """`parameters`, as they were at the time of the fit."""
    tracers: list[Any]
    dtype: np.dtype
    fault: Numeric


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
    _parameters: Law | tuple[Numeric, ...]
    """Older pickles hold the parameters of a Weibull law."""
    _cov: Numeric | None = optional_array()
    _source: ClassVar[_Source | None] = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_source"}

    @property
    def dist(self) -> Law:
        """The fitted distribution of each row."""
        law = self._parameters
        return law if isinstance(law, Law) else fitted(*law)

    @property
    def cov(self) -> Numeric | None:
        """The inverse of the observed information, in the order of `ravel_pytree(params)`.

        It is infinite unless the fit converged and the data determine every parameter, and None
        for more than 100 parameters.
        """
        return self._cov

    @property
    def stderr(self) -> Any:
        """The roots of the diagonal of `cov`, as a pytree like `params`."""
        if self._cov is None:
            return None
        (arrays, whole), xp = trainable(self.params), namespace(self._cov)
        leaves, tree = jax.tree.flatten(arrays)
        spread = xp.sqrt(xp.diagonal(self._cov, axis1=-2, axis2=-1))
        ends = np.cumsum([math.prod(leaf.shape[np.ndim(self.status) :]) for leaf in leaves])
        parts = zip(xp.split(spread, ends[:-1], axis=-1), leaves, strict=True)
        return whole(jax.tree.unflatten(tree, [x.reshape(leaf.shape)[()] for x, leaf in parts]))

    def _heading(self) -> str:
        return self._title if isinstance(self.dist, Weibull) else "Model fit"

    def _derived(self) -> dict[str, Any]:
        return {"stderr": self.stderr}

    def interval(
        self,
        quantity: Callable[[Any], ArrayLike],
        *,
        method: ModelMethod = "likelihood",
        confidence_level: ArrayLike = 0.95,
        alternative: Alternative = "two-sided",
    ) -> IntervalResult:
        """Bounds on `quantity(params)`, a JAX function; on each element, if it gives an array.

        Likelihood bounds do not depend on the scale of the quantity. Wald bounds are symmetric.
        """
        check_choice("method", method, get_args(ModelMethod))
        level, alpha = tail_probability(confidence_level, alternative)
        if not callable(quantity):
            raise DataError(f"quantity must be a function of the params, not {quantity!r}")
        if (source := self._source) is None:
            raise DataError(
                "interval needs the model, which a result does not keep when it is pickled,"
                " copied, or passed into or out of a JAX transform; call it beside fit_model"
            )
        (params, whole), shapes = trainable(self.params), []

        def numbers(arrays: Any) -> Array:
            value = quantity(whole(arrays))
            if not isinstance(value, Array | np.ndarray | Number) or not np.size(value):
                raise DataError(
                    f"quantity must return a number or an array, not {type(value).__name__}"
                )
            shapes.append(np.shape(value))
            return jnp.asarray(value)

        first = Precision(source.rows, params, level, times=source.rows.time)
        frozen, tracers = freeze_model(numbers, source.start, first)
        call = Call(source.rows, others=(params, source.tracers, tracers, level))
        model, own = source.model, source.tracers
        if call.dtype != source.dtype or call.traced != first.traced:  # a closure changed the rules
            frozen, tracers = freeze_model(numbers, source.start, call)
            model, own = freeze_model(source.parameters, source.start, call)
        requests = requests_for(
            np.arange(math.prod(shapes[0]), dtype=call.dtype), alpha, alternative
        )
        answers, fault = call.map(
            function_bounds,
            call.rows,
            params,
            shared=(Verbatim((own, tracers)), requests),
            model=model,
            quantity=frozen,
            method=method,
        )
        fault = call.check_options(earliest(source.fault, fault), alpha)
        ends = call.blank(ends_of(answers, "quantity", -np.inf, alternative), fault)
        ends = Ends(*(end.reshape(call.batch + shapes[0]) for end in ends))
        values = None, *ends, call.for_each_sample(level), None
        (values, exact), status = call.finish_inference((values, answers.preferred), fault)
        return IntervalResult(*values, status, exact, "quantity", alternative, method)


@labelled
def fit_model(
    model: Callable[[Any], Law],
    params: Any,
    data: Data,
    *,
    optimizer: Any = None,
    max_steps: int = 10_000,
    axis: SampleAxis = -1,
) -> ModelFitResult:
    """Maximise the likelihood of `data` over the pytree `params`, from the values given.

    `model(params)` returns a law whose parameters are scalars or have one value a row.
    `params` may be an Equinox module, whose functions and settings stay as they are.
    `optimizer` is any optax optimizer; L-BFGS unless given. A fit that does not converge warns,
    has status `NOT_CONVERGED`, and keeps its best parameters, as a neural network needs.
    Converged parameters have implicit gradients in the data and in whatever `model` closes over.

    >>> from jweib import Weibull
    >>> model = lambda p: Weibull(jnp.exp(p["log_shape"]), jnp.exp(p["log_scale"]))
    >>> result = fit_model(model, {"log_shape": 0.0, "log_scale": 3.0}, [12, 19, 25, 31, 40])
    >>> print(result.converged, f"{np.exp(result.params['log_shape']):.4f}")
    True 2.9227
    >>> b10 = result.interval(lambda p: model(p).quantile(0.1))
    >>> print(f"{b10.estimate:.1f} [{b10.low:.1f}, {b10.high:.1f}]")
    13.2 [3.9, 21.8]
    """
    max_steps = whole_number("max_steps", max_steps, 1, 10**8)
    rows, (params, whole) = rows_of(data, axis), trainable(params)

    def law(arrays: Any) -> Law:
        return checked_law(model(whole(arrays)), length)

    if types_vary() and is_traced(rows):
        if optimizer is None:
            raise DataError("inside shard_map, optax's L-BFGS needs check_vma=False")
        params = varying(jax.tree.map(jnp.asarray, params))
    length, first = rows.time.shape[-1], Precision(rows, params, times=rows.time)
    call, frozen, tracers = call_with_model(
        law, params, first, lambda tracers: Call(rows, others=(params, tracers))
    )
    with outside_mesh() if call.traced else eagerly(call.dtype):
        method = stepper_of(optimizer, abstract_params(params, call.dtype))
    options = {"model": frozen, "method": method, "max_steps": max_steps}
    (outcome, laws, cov), fault = call.map(
        model_fit, call.rows, shared=(params, Verbatim(tracers)), **options
    )
    laws = jax.tree.map(lambda value: value[..., :length], laws)
    stalled = ~outcome.converged & (fault == 0)
    reason = unless_failed(fault, stalled, Fault.NOT_CONVERGED)
    kept = reason // FAULTS_PER_STATUS, laws, cov
    (outcome, rest), _ = call.finish((outcome, kept), fault)
    if not call.traced and np.any(stalled):
        warn(
            "fit_model did not converge to a maximum, so its parameters are only the best found;"
            " raise max_steps, rescale the parameters, or check that a maximum exists"
        )
    found = ModelFitResult(*outcome._replace(params=whole(outcome.params)), *rest)
    rows = copied(rows)
    object.__setattr__(
        found, "_source", _Source(rows, params, law, frozen, tracers, call.dtype, reason)
    )
    return found
