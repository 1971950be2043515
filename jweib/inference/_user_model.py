"""Tracing a user's function from parameters to laws, under the precision of a call."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jweib.model._call import Call
from jweib.model._law import Law, as_law
from jweib.numerics._loops import types_vary
from jweib.numerics._shards import outside_mesh
from jweib.runtime._closures import Frozen, freeze
from jweib.runtime._errors import DataError
from jweib.runtime._jax_settings import jax_setting
from jweib.runtime._precision import Precision, eagerly


def abstract_params(params: Any, dtype: np.dtype) -> Any:
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, dtype), params)


def freeze_model(function: Callable[[Any], Any], params: Any, precision: Precision | Call) -> Any:
    def exactly(params: Any) -> Any:
        with jax.default_matmul_precision(jax_setting("jax_default_matmul_precision") or "highest"):
            return function(params)

    abstract = abstract_params(params, precision.dtype)
    if precision.traced and types_vary():
        abstract = jax.tree.map(lambda x: jnp.asarray(x, precision.dtype), params)
    with outside_mesh() if precision.traced else eagerly(precision.dtype):
        frozen, tracers = freeze(exactly, abstract, differentiated=True)
        if not frozen.holds_mesh:
            return frozen, tracers
        with jax.disable_jit():  # an inner `jit` would keep the mesh's types on each shard
            return freeze(exactly, abstract, differentiated=True)


def checked_law(dist: Any, length: int | None = None) -> Law:
    if not isinstance(dist, Law):
        raise DataError(f"model must return a Weibull or another law, not {type(dist).__name__}")
    law = as_law("model", dist)
    values = jax.tree.leaves(law)
    length = length or max(value.size for value in values)
    if any(value.shape not in ((), (1,), (length,)) for value in values):
        shapes = ", ".join(str(value.shape) for value in values)
        raise DataError(f"mismatched lengths: the model gave shapes {shapes} for {length} rows")
    return law


def call_with_model(
    function: Callable[[Any], Any], params: Any, first: Precision, open_call: Callable[[Any], Call]
) -> tuple[Call, Frozen, list[Any]]:
    """The call, once the tracers that `function` closes over have had their say in it."""
    frozen, tracers = freeze_model(function, params, first)
    call = open_call(tracers)
    if (call.traced, call.dtype) != (first.traced, first.dtype):
        frozen, tracers = freeze_model(function, params, call)
    return call, frozen, tracers
