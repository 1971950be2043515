"""What all results share: frozen pytrees that print, render in Jupyter and convert to dicts."""

import dataclasses
import html
from collections.abc import Iterator
from typing import Any, ClassVar, TypeVar, dataclass_transform

import jax
import numpy as np

from jweib.model._status import Case, Status
from jweib.model._weibull import Weibull
from jweib.runtime._arrays import is_traced

_Class = TypeVar("_Class", bound=type)
_CODES = {"status": Status, "case": Case}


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


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Result):
        yield from ((f"{name}.{inner}", leaf) for inner, leaf in value._items())
    elif isinstance(value, Weibull):
        yield from ((f"{name}.{p}", getattr(value, p)) for p in ("shape", "scale", "loc"))
    else:
        for path, leaf in jax.tree.leaves_with_path(value):
            inner = jax.tree_util.keystr(path, simple=True, separator=".")
            yield f"{name}.{inner}" if path else name, leaf


class Result:
    """Base of every result."""

    _title: ClassVar[str]

    def _heading(self) -> str:
        return self._title

    def _notes(self) -> list[str]:
        """Sentences printed under the numbers."""
        return []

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
        rows = self._row_shape()
        table: dict[str, Any] = {}
        for name, value in self._items():
            if isinstance(value, tuple):  # the labels of groups, which are the same in every row
                table.update({} if rows else {name: list(value)})
                continue
            array = np.asarray(value)
            if not rows:
                table[name] = array.tolist()
                continue
            if array.ndim < len(rows):
                array = array.reshape(array.shape + (1,) * (len(rows) - array.ndim))
                array = np.broadcast_to(array, rows)
            for index in np.ndindex(array.shape[len(rows) :]):
                suffix = "".join(f"[{i}]" for i in index)
                table[name + suffix] = array[(..., *index)].reshape(-1)
        return table

    def _lines(self) -> list[tuple[str, str]]:
        return [(name, _format(name, value)) for name, value in self._items()]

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
