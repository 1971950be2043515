"""Turning what callers pass into arrays, keys and checked options."""

import operator
from collections.abc import Collection
from contextlib import nullcontext
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from jweib.runtime._arrays import Numeric, is_traced
from jweib.runtime._device import loose_copy
from jweib.runtime._errors import DataError
from jweib.runtime._precision import eagerly

Key: TypeAlias = jax.Array | int | None

DEFAULT_SEED = 0
_RAW_KEYS: dict[tuple[int, ...], str] = {(2,): "threefry2x32", (4,): "rbg"}


def _holds_jax(value: Any) -> bool:
    return isinstance(value, list | tuple) and any(isinstance(v, jax.Array) for v in value)


def as_array(value: Any, name: str) -> Numeric:
    """A real JAX or NumPy array, without a copy where `value` already is one."""
    if type(value) is np.ndarray and value.dtype.kind == "f":
        return value
    if isinstance(value, jax.Array) and value.dtype.kind != "c":
        return value
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise DataError(f"{name} has masked cells; LifeData.dropna turns them into padding")
    try:
        array: Numeric = jnp.asarray(value) if _holds_jax(value) else np.asarray(value)
        if array.dtype == object and not any(isinstance(cell, str) for cell in np.ravel(array)):
            array = array.astype(np.float64)
    except jax.errors.TracerArrayConversionError:
        return jnp.asarray(value)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"{name} must be a rectangular array of numbers ({error});"
            " for samples of different lengths use LifeData.stack"
        ) from None
    if array.dtype.kind not in "biuf" and not jnp.issubdtype(array.dtype, jnp.floating):
        kind = {"m": "durations", "M": "dates", "c": "complex numbers"}.get(
            array.dtype.kind, "text"
        )
        raise DataError(f"{name} must hold real numbers, not {kind}; convert it first")
    return array


def check_key(key: Key) -> None:
    """Refuse what `as_key` would, without the compilation that making a key costs."""
    if isinstance(key, int | np.integer):
        if not 0 <= key < 2**63:
            raise DataError(f"an integer key must lie between 0 and 2**63 - 1, not {key}")
        return
    if isinstance(key, jax.Array | np.ndarray):
        kinds = jax.dtypes.prng_key, jnp.integer
        single = key.shape == () and any(jnp.issubdtype(key.dtype, kind) for kind in kinds)
        if single or (key.shape in _RAW_KEYS and key.dtype == np.uint32):
            return
    if key is not None:
        raise DataError(f"key must be one JAX key or an integer, not {key!r}")


def as_key(key: Key) -> jax.Array:
    """A typed JAX key from a key of either style, an integer seed, or None."""
    check_key(key)
    if key is None or isinstance(key, int | np.integer):
        with eagerly(np.float64):
            return jax.random.key(DEFAULT_SEED if key is None else int(key))
    with nullcontext() if is_traced(key) else eagerly(np.float64):
        if jnp.issubdtype(key.dtype, jax.dtypes.prng_key):
            return key if is_traced(key) else loose_copy(key)
        words: Any = key if is_traced(key) else np.asarray(key)
        if not words.shape:
            return jax.random.key(words)
        default = jax.eval_shape(jax.random.PRNGKey, 0).shape == words.shape
        return jax.random.wrap_key_data(words, impl=None if default else _RAW_KEYS[words.shape])


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    if not isinstance(value, str | int | float | np.number) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise DataError(f"unknown {name} {value!r}; choose from {listed}")


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """A static integer within [low, high]; a float such as 1e6 will do."""
    try:
        number = (
            int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
        )
    except TypeError:
        if is_traced(value):
            raise DataError(
                f"{name} sets the size of arrays, so it must be a whole number that is not traced,"
                " as the values of over are; loop over it, or pad with rows of count 0"
            ) from None
        raise DataError(f"{name} must be a whole number, not {value!r}") from None
    if not low <= number <= high:
        raise DataError(
            f"{name} must lie between {low:,} and the limit of {high:,}, not {number:,}"
        )
    return number


def within(name: str, value: Any, low: float, high: float, wanted: str) -> Numeric:
    """`value` as an array strictly between the limits. A traced one is NaN where it is not."""
    array = as_array(value, name)
    if is_traced(array):
        return jnp.where((array > low) & (array < high), array, jnp.nan)
    cells = np.asarray(array)
    outside = ~((cells > low) & (cells < high))
    if outside.any():
        raise DataError(f"{name} must be {wanted}, not {cells[outside].flat[0]}")
    return array


def probability(name: str, value: Any) -> Numeric:
    return within(name, value, 0, 1, "strictly between 0 and 1")


def row_parameter(name: str, value: Any, *, positive: bool = False) -> Numeric:
    """A parameter that may differ by sample. A bad scalar raises; a bad element fails its row."""
    if isinstance(value, float) and (0 if positive else -np.inf) < value < np.inf:
        return np.array(value)
    array = as_array(value, name)
    if array.ndim > 0:
        return array
    if positive:
        return within(name, array, 0, np.inf, "positive and finite")
    return within(name, array, -np.inf, np.inf, "finite")
