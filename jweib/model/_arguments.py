"""Turning what callers pass into arrays, keys and checked options."""

import operator
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import nullcontext, suppress
from numbers import Number
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from jweib.runtime._arrays import Numeric, is_traced
from jweib.runtime._device import loose_copy
from jweib.runtime._errors import DataError, warn
from jweib.runtime._precision import eagerly

Key: TypeAlias = jax.Array | int | None

DEFAULT_SEED = 0
_RAW_KEYS: dict[tuple[int, ...], str] = {(2,): "threefry2x32", (4,): "rbg"}


def _holds_jax(value: Any) -> bool:
    return isinstance(value, list | tuple) and any(isinstance(v, jax.Array) for v in value)


def missing_as_nan(value: Any) -> Any:
    """`value`, with NaN for the missing cells of a pandas column."""
    nullable = hasattr(value, "iloc") and getattr(getattr(value, "dtype", None), "kind", "") == "b"
    return value.to_numpy(float, na_value=np.nan) if nullable else value


def _why_no_numbers(value: Any, cells: np.ndarray | None) -> str:
    """What is wrong with a value that gave no array of numbers. `cells` is None if it is ragged."""
    if cells is None:
        if any(type(part).__name__ == "LifeData" for part in value):
            return "holds several LifeData; join them with LifeData.stack"
        return "is not rectangular; for samples of different lengths use LifeData.stack"
    kind = {"m": "durations", "M": "dates", "c": "complex numbers"}.get(cells.dtype.kind)
    if kind == "durations":
        return "must hold real numbers, not durations; divide it by a unit, such as one hour"
    if kind:
        return f"must hold real numbers, not {kind}; convert it first"
    if isinstance(value, Mapping):
        return "is a mapping; pass one of its values, or for a batch use LifeData.stack"
    if cells.ndim == 0 and not isinstance(value, str):
        advice = "; make a list of it" if isinstance(value, Iterable) else ""
        return f"must be an array of numbers, not a {type(value).__name__}{advice}"
    for index in np.ndindex(cells.shape):
        cell = cells.item(index)
        place = f" at index {index[0] if len(index) == 1 else index}" if index else ""
        if type(cell).__name__ in ("NAType", "NaTType"):
            return f"is missing{place}"
        if isinstance(cell, list | tuple | np.ndarray):
            return _why_no_numbers((), None)
        if isinstance(cell, str) and not re.fullmatch(r"[-+.\deE]+", cell):
            return f"must hold real numbers, not text such as {cell!r}{place}; convert it first"
        if not isinstance(cell, str | Number | np.generic | None):
            return f"must hold real numbers, not a {type(cell).__name__}{place}; convert it first"
    return "must hold real numbers, not text; convert it first"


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
    except jax.errors.TracerArrayConversionError:
        return jnp.asarray(value)
    except (TypeError, ValueError) as error:
        ragged = isinstance(value, list | tuple)
        why = _why_no_numbers(value, None) if ragged else f"must be an array of numbers: {error}"
        raise DataError(f"{name} {why}") from None
    if array.dtype == object and not any(isinstance(cell, str) for cell in np.ravel(array)):
        with suppress(TypeError, ValueError):
            array = array.astype(np.float64)
    if array.dtype.kind not in "biuf" and not jnp.issubdtype(array.dtype, jnp.floating):
        raise DataError(f"{name} {_why_no_numbers(value, np.asarray(array))}")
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


def at_least_zero(name: str, value: Any, *, endless: bool = False) -> Numeric:
    """`within` for an age or a time, which may be 0, and if `endless` infinite."""
    array = as_array(value, name)
    if not array.size:
        raise DataError(f"{name} is empty")
    cells = array if is_traced(array) else np.asarray(array)
    fine = (cells >= 0) & ((cells < np.inf) | endless)
    if is_traced(array):
        return jnp.where(fine, array, jnp.nan)
    if not fine.all():
        wanted = "at least 0" if endless else "finite and at least 0"
        raise DataError(f"{name} must be {wanted}, not {cells[~fine].ravel()[0]}")
    return array


def whole_numbers(name: str, value: Any, least: int) -> Numeric:
    """`within` for a count that sizes no array. A traced one need not be whole."""
    array = as_array(value, name)
    if is_traced(array):
        return jnp.where((array >= least) & (array < np.inf), array, jnp.nan)
    cells = np.asarray(array, np.float64)
    fine = (cells >= least) & (cells < np.inf) & (cells == np.floor(cells))
    if not fine.all():
        raise DataError(f"{name} must be a whole number from {least}, not {cells[~fine].flat[0]:g}")
    return array


def positive_number(name: str, value: Any) -> Numeric:
    return within(name, value, 0, np.inf, "positive and finite")


def check_single(name: str, array: Numeric) -> None:
    if array.ndim:
        raise DataError(f"{name} must be a single number")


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
        return positive_number(name, array)
    return within(name, array, -np.inf, np.inf, "finite")


_RANGES: dict[str, Callable[[Any], Any]] = {
    "finite": np.isfinite,
    "positive and finite": lambda x: (x > 0) & (x < np.inf),
    "at least 0": lambda x: (x >= 0) & (x < np.inf),
    "above 0 and at most 1": lambda x: (x > 0) & (x <= 1),
    "from 0 to below 1": lambda x: (x >= 0) & (x < 1),
}


def ranged_parameter(name: str, value: Any, wanted: str) -> Numeric:
    """A parameter of a law. A bad scalar raises, and bad elements warn, unless they are NaN."""
    array = as_array(value, name)
    if is_traced(array):
        return array
    cells = np.array(array, np.float64)
    bad = ~_RANGES[wanted](cells)
    if not cells.ndim and bad:
        raise DataError(f"{name} must be {wanted}, not {cells}")
    if count := np.count_nonzero(bad & ~np.isnan(cells)):
        warn(f"{count:,} values of {name} are not {wanted}; they give NaN")
    return array if isinstance(array, jax.Array) else cells[()]
