"""From the columns that callers pass to `Rows`, and from several samples to one batch."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jweib.model._arguments import as_array, positive_number
from jweib.model._containers import check_together, described, origin_of
from jweib.model._ragged import Ragged
from jweib.model._rows import Rows, pad_rows, widened
from jweib.model._validation import describe_bad_value
from jweib.numerics._shards import under_mesh_of
from jweib.runtime._arrays import Numeric, common_shape, is_traced, namespace
from jweib.runtime._errors import DataError

ROUNDINGS = {"nearest": (-0.5, 0.5), "up": (-1.0, 0.0), "down": (0.0, 1.0)}
"""Where the true value lies, in steps from the one recorded."""
MAX_ROWS = 100_000_000


def _column(value: Any, name: str, shape: tuple[int, ...] | None = None) -> Numeric:
    if hasattr(value, "columns"):
        raise DataError(
            f"{name} is a table; pass its columns, as in LifeData(df['time'], df['event']),"
            " or df.to_numpy() for a batch with one sample a row"
        )
    array = as_array(value, name := described(name, value))
    if shape is not None:
        if array.ndim and array.shape[-1] != shape[-1]:
            raise DataError(
                f"mismatched lengths: {name} has {array.shape[-1]} values for {shape[-1]} times"
            )
    elif array.ndim == 0:
        raise DataError(f"{name} must be a sequence of times, not the single value {value!r}")
    elif array.size == 0:
        raise DataError(f"the data are empty: {name} has shape {array.shape}")
    elif array.shape[-1] > MAX_ROWS:
        raise DataError(
            f"a sample of {array.shape[-1]:,} rows is past the limit of {MAX_ROWS:,};"
            " merge equal rows and give their counts"
        )
    return array


def as_rows(time: Any, name: str = "time", **others: Any) -> Rows:
    """Check shapes and broadcast."""
    columns = {"time": _column(time, name)}
    for label, value in others.items():
        if value is not None:
            check_together(label, value, origin_of(time))
            columns[label] = _column(value, label, columns["time"].shape)
    try:
        shape = common_shape(*(column.shape for column in columns.values()))
    except ValueError:
        shapes = ", ".join(f"{label} {column.shape}" for label, column in columns.items())
        raise DataError(f"mismatched batch shapes: {shapes}") from None

    def convert(column: Numeric) -> Any:
        host = isinstance(columns["time"], np.ndarray) or column.dtype.kind in "biu"
        if host and not is_traced(column):
            column = np.asarray(column)
        if isinstance(column, np.ndarray) and len(shape) == 1:  # a batch is too large to copy
            column = np.array(column, np.float64)
        return column if column.shape == shape else namespace(column).broadcast_to(column, shape)

    return Rows(**{label: convert(column) for label, column in columns.items()})


def checked(rows: Rows) -> Rows:
    if rows.time.ndim == 1 and not is_traced(rows):
        problem = describe_bad_value(jax.tree.map(np.asarray, rows), None)
        if problem:
            raise DataError(problem)
    return rows


def as_intervals(rows: Rows, resolution: Any, to: str) -> Rows:
    """Rounded failures as the intervals that they stand for. Suspensions stay as they are."""
    step = positive_number("resolution", resolution)
    try:
        shape = common_shape(rows.time.shape, step.shape)
    except ValueError:
        shapes = f"resolution {step.shape}, time {rows.time.shape}"
        raise DataError(f"mismatched shapes: {shapes}") from None
    xp, time, event = namespace(rows, step), rows.time, widened(rows, "event")
    if isinstance(time, jax.Array):
        step = jnp.asarray(step, jnp.result_type(time, float))
    low, high = (time + side * step for side in ROUNDINGS[to])
    positive = ~(rows.live & (time < 0)).any(axis=-1, keepdims=True)
    low = xp.where(event == 1, xp.where(positive & (low < 0), 0, low), time)
    high = xp.where(event == 1, high, xp.where(event == 0, np.inf, np.nan))
    rows = rows._replace(time=low, upper=high, event=None)
    return jax.tree.map(lambda x: namespace(x).broadcast_to(x, shape), rows)


def _alike(parts: list[Rows]) -> list[Rows]:
    """The samples with the columns that any of them needs."""
    if not parts:
        raise DataError("the data are empty: there are no samples")
    names = {name for p in parts for name in Rows._fields if getattr(p, name) is not None}
    if "upper" in names:
        names.discard("event")
    return [Rows(**{name: widened(part, name) for name in names}) for part in parts]


def end_to_end(parts: list[Rows], labels: tuple[Any, ...] | None) -> Ragged:
    """Of single host samples."""
    rows = jax.tree.map(lambda *columns: np.concatenate(columns), *_alike(parts))
    return Ragged(rows, np.array([len(part.time) for part in parts]), labels)


def stacked(parts: list[Rows], axis: int) -> Rows:
    """Samples along a new axis, with the columns and the length that all of them need."""
    parts = _alike(parts)
    lengths = {part.time.shape[-1] for part in parts}
    if len(lengths) > 1:
        with under_mesh_of(parts):
            parts = [pad_rows(part, max(lengths)) for part in parts]

    def join(*columns: Numeric) -> Numeric:
        xp = namespace(columns)
        if xp is jnp:  # host columns take the precision of the JAX ones
            dtype = jnp.result_type(float, *(c for c in columns if isinstance(c, jax.Array)))
            columns = tuple(jnp.asarray(column, dtype) for column in columns)
        return xp.stack(xp.broadcast_arrays(*columns), axis=axis)

    try:
        with under_mesh_of(parts):
            return jax.tree.map(join, *parts)
    except ValueError:
        shapes = ", ".join(str(part.time.shape[:-1]) for part in parts)
        raise DataError(f"the samples have mismatched batch shapes: {shapes}") from None
