"""Which method of inference holds for which data, shared by `interval` and `shape_test`."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import jax
import numpy as np
from jax import Array

from jweib.inference._options import BoundsMethod
from jweib.model._ordering import is_censored, is_type_two
from jweib.model._result import Result
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import require_plain, rounding_fault
from jweib.runtime._arrays import Numeric, is_traced
from jweib.runtime._stages import branch

_Value = TypeVar("_Value")


def _has_exact(rows: Rows) -> Numeric:
    return is_type_two(rows) & (rows.failure_weight.sum(axis=0) >= 2)


def settle_method(method: BoundsMethod, rows: Rows) -> BoundsMethod:
    """Refuse a method that cannot use these rows, and resolve "auto" if the whole batch agrees."""
    if method in ("exact", "vertex", "edge"):
        require_plain(rows, f"method={method!r}")
    if method != "auto":
        return method
    if not rows.plain:
        return "likelihood"
    if rows.event is None and rows.count is None:
        return "exact"
    if is_traced(rows):  # without suspensions, only counts that sum to under 2 could tell
        return "exact" if rows.event is None else "auto"
    host = jax.tree.map(lambda column: np.moveaxis(np.asarray(column), -1, 0), rows)
    exact = _has_exact(host)
    return "exact" if exact.all() else "auto" if exact.any() else "likelihood"


def method_fault(method: BoundsMethod, rows: Rows) -> Array:
    if method in ("vertex", "edge"):
        return first_fault((is_censored(rows), Fault.CENSORED))
    rounding = first_fault() if method == "wald" else rounding_fault(rows)
    if method != "exact":
        return rounding
    few = rows.failure_weight.sum() < 2
    kind = ~is_type_two(rows), Fault.NOT_TYPE_TWO
    return first_fault(kind, (few, Fault.ONE_FAILURE_TIME), rounding)


def by_method(
    method: BoundsMethod, rows: Rows, compute: Callable[[BoundsMethod], _Value]
) -> tuple[_Value, Numeric]:
    """`compute(method)`, choosing for this one sample if it is "auto"; and whether it was exact."""
    if method != "auto":
        return compute(method), np.array(method == "exact")
    exact = _has_exact(rows)
    return branch(exact, lambda: compute("exact"), lambda: compute("likelihood")), exact


class NamesItsMethod(Result):
    """A result whose method, when left to "auto", may differ from sample to sample."""

    _method: BoundsMethod
    _exact: Numeric

    @property
    def method(self) -> str | np.ndarray:
        """The method used: a string, or an array of them if the samples of a batch differ."""
        if self._method != "auto" or is_traced(self._exact):
            return self._method
        names = np.where(np.asarray(self._exact), "exact", "likelihood")
        return str(names.flat[0]) if np.all(names == names.flat[0]) else names

    def _reconcile(self, parts: Sequence[Any]) -> None:
        if len({part._method for part in parts}) > 1:
            object.__setattr__(self, "_method", "auto")

    def _items(self) -> Iterator[tuple[str, Any]]:
        yield from super()._items()
        yield "method", self.method
