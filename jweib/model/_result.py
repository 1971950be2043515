"""What all results share: frozen pytrees that print, render in Jupyter and convert to dicts."""

import dataclasses
import html
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias, TypeVar, dataclass_transform

import jax
import numpy as np

from jweib.model._status import Case, Status
from jweib.model._weibull import Weibull
from jweib.runtime._arrays import is_traced
from jweib.runtime._extras import require

if TYPE_CHECKING:
    from pandas import DataFrame

_Class = TypeVar("_Class", bound=type)
_CODES = {"status": Status, "case": Case}


Axes: TypeAlias = tuple[tuple[Any, Sequence[Any]], ...]
"""The name and the values of each leading axis that has them."""


def optional_label(default: Any) -> Any:
    """A private static field, which older pickles lack."""
    return dataclasses.field(default=default, repr=False, metadata={"static": True})


def optional_array() -> Any:
    """A field that older pickles lack."""
    return dataclasses.field(default=None, repr=False)


def leading_axes() -> Any:
    """The field `_axes`, for a result that keeps them through JAX's transforms."""
    return optional_label(())


def label() -> Any:
    """A field that is static: an option of the call rather than an array."""
    return dataclasses.field(metadata={"static": True})


@dataclass_transform(frozen_default=True)
def result(cls: _Class) -> _Class:
    """Make a `Result` subclass a frozen dataclass and a pytree."""
    jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True, eq=False)(cls))
    return cls


def _format(name: str, value: Any) -> str:
    if isinstance(value, str | tuple) or is_traced(value):
        return str(value)
    array = np.asarray(value)
    codes = _CODES.get(name.rpartition(".")[2])
    if codes is not None and array.dtype.kind == "i":
        names = {int(code): code.name for code in codes}
        found, counts = np.unique(array, return_counts=True)
        words = [names.get(int(code), "undetermined") for code in found]
        if array.ndim == 0:
            return words[0]
        return ", ".join(f"{count:,} {word}" for word, count in zip(words, counts, strict=True))
    text = np.array2string(
        array, max_line_width=1000, threshold=12, formatter={"float_kind": "{:.6g}".format}
    )
    return " ".join(text.split())


def _shortened(values: Sequence[Any]) -> str:
    cells = [*values[:3], "...", *values[-3:]] if len(values) > 12 else values
    return f"({', '.join(map(str, cells))})"


def as_json(value: Any) -> Any:
    """Plain containers and numbers. JSON has no NaN or infinity, so they become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: as_json(inner) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return list(map(as_json, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Result):
        yield from ((f"{name}.{inner}", leaf) for inner, leaf in value._items())
    elif isinstance(value, Weibull):
        yield from ((f"{name}.{p}", getattr(value, p)) for p in ("shape", "scale", "loc"))
    else:
        for path, leaf in jax.tree.leaves_with_path(value):
            if callable(leaf):  # as the activation of a network
                continue
            inner = jax.tree_util.keystr(path, simple=True, separator=".")
            yield f"{name}.{inner}" if path else name, leaf


class Result:
    """Base of every result."""

    _title: ClassVar[str]
    _group_name: ClassVar[str] = "group"
    _axes: Axes = ()

    def _heading(self) -> str:
        return self._title

    def _notes(self) -> list[str]:
        """Sentences printed under the numbers."""
        return []

    def _derived(self) -> dict[str, Any]:
        """Properties that are printed below the fields."""
        return {}

    def _reconcile(self, parts: Sequence[Any]) -> None:
        """Mend the labels of a result that was joined from these, and took those of the first."""

    def _items(self) -> Iterator[tuple[str, Any]]:
        """Every public field by name, with nested results and pytrees flattened."""
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            if value is None or field.name.startswith("_"):
                continue
            if field.metadata.get("static"):
                yield field.name, value
            else:
                yield from _flattened(field.name, value)

    def _row_shape(self) -> tuple[int, ...]:
        """The leading axes that `to_dict` turns into the rows of a table."""
        return np.shape(getattr(self, "status", 0))

    def to_dict(self) -> dict[str, Any]:
        """The fields by name: plain Python values for one sample, and columns for a batch.

        `pandas.DataFrame(result.to_dict())` has a row for each sample of a batch. Nested results
        get dotted names, and in a batch a vector field becomes columns `name[0]`, `name[1]`, ...
        """
        if rows := self._row_shape():
            return self._columns(rows)
        return {
            name: list(value) if isinstance(value, tuple) else np.asarray(value).tolist()
            for name, value in self._items()
        }

    def to_json(self) -> str:
        """`to_dict()` as strict JSON, in which NaN and infinity are null."""
        return json.dumps(as_json(self.to_dict()), default=str)

    def to_frame(self) -> "DataFrame":
        """A pandas DataFrame with a row for each sample, cell of a study's grid, and group.

        The values of the grid and the labels of the groups are its index.
        """
        pandas = require("pandas", "pandas", "to_frame")
        rows, groups = self._row_shape(), self._groups()
        if groups is None:
            return pandas.DataFrame(self._columns(rows), index=self._index(rows))
        index = self._index(rows, (self._group_name, groups))
        return pandas.DataFrame(self._columns((*rows, len(groups))), index=index)

    def _index(self, rows: tuple[int, ...], *last: tuple[str, Sequence[Any]]) -> Any:
        """The pandas index of these leading axes, and of any `last` one."""
        pandas = require("pandas", "pandas", "a frame")
        axes = [*self._axes, *((None, range(n)) for n in rows[len(self._axes) :]), *last]
        levels = [pandas.Index(values, name=name, tupleize_cols=False) for name, values in axes]
        return (
            pandas.MultiIndex.from_product(levels) if len(levels) > 1 else next(iter(levels), None)
        )

    def _groups(self) -> Sequence[Any] | None:
        """The labels along the last axis of the fields that have a value for each group."""
        return None

    def _columns(self, rows: tuple[int, ...]) -> dict[str, np.ndarray]:
        table = {}
        for name, value in self._items():
            if isinstance(value, tuple):  # the labels of groups, which are the same in every row
                continue
            array = np.asarray(value)
            if array.ndim < len(rows):
                array = array.reshape(array.shape + (1,) * (len(rows) - array.ndim))
                array = np.broadcast_to(array, rows)
            for index in np.ndindex(array.shape[len(rows) :]):
                suffix = "".join(f"[{i}]" for i in index)
                table[name + suffix] = array[(..., *index)].reshape(-1)
        return table

    def _lines(self) -> list[tuple[str, str]]:
        axes = ((str(name), values) for name, values in self._axes if name != "replicate")
        grid = [(name, _shortened(values)) for name, values in axes]
        derived = (item for pair in self._derived().items() for item in _flattened(*pair))
        return grid + [(name, _format(name, value)) for name, value in (*self._items(), *derived)]

    def __str__(self) -> str:
        lines = self._lines()
        width = max(len(name) for name, _ in lines)
        body = [f"  {name:<{width}}  {text}" for name, text in lines]
        return "\n".join([self._heading(), *body, *self._notes()])

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{html.escape(name)}</th><td>{html.escape(text)}</td></tr>"
            for name, text in self._lines()
        )
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self._notes())
        return f"<table><caption>{html.escape(self._heading())}</caption>{rows}</table>{notes}"


def with_axes(tree: Any, axes: Axes) -> Any:
    """`tree`, whose results are new and now know the names and values of their leading axes."""
    for node in jax.tree.leaves(tree, is_leaf=lambda node: isinstance(node, Result)):
        if isinstance(node, Result):
            object.__setattr__(node, "_axes", (*axes, *node._axes))
    return tree
