"""The methods by name, and how "auto" and "calibrated" pick among them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jax import Array

from jweib.inference.bounds._bootstrap import BOOTSTRAP
from jweib.inference.bounds._exact import EXACT
from jweib.inference.bounds._fiducial import FIDUCIAL
from jweib.inference.bounds._likelihood_ratio import LIKELIHOOD
from jweib.inference.bounds._method import Method, Question
from jweib.inference.bounds._rstar import RSTAR
from jweib.inference.bounds._vertex_edge import EDGE, VERTEX
from jweib.inference.bounds._wald import WALD
from jweib.model._ordering import is_progressive, is_type_two
from jweib.model._result import Result
from jweib.model._rows import Rows
from jweib.runtime._arrays import Numeric, is_traced
from jweib.runtime._errors import DataError
from jweib.runtime._stages import branch

_Value = TypeVar("_Value")
_Result = TypeVar("_Result", bound="NamesItsMethod")

METHODS: dict[str, Method] = {
    "exact": EXACT,
    "likelihood": LIKELIHOOD,
    "rstar": RSTAR,
    "fiducial": FIDUCIAL,
    "wald": WALD,
    "bootstrap": BOOTSTRAP,
    "vertex": VERTEX,
    "edge": EDGE,
}
WITH_FALLBACK = "likelihood or fiducial"
_PAIRS = {
    "auto": ("exact", "likelihood"),
    "calibrated": ("exact", "rstar"),
    WITH_FALLBACK: ("fiducial", "likelihood"),
}
"""Where the method goes by the sample: the preferred one, and the other."""
_FEW_FAILURES = 50  # from here on, a likelihood bound for 2.5% misses about 3% at most


def _has_exact(method: str, rows: Rows) -> Numeric:
    pattern = is_type_two if method == "auto" else is_progressive
    return pattern(rows) & (rows.failure_weight.sum(axis=0) >= 2)


def _pick(method: str, question: Question) -> str:
    """One method if it serves the whole batch, and otherwise the name of a pair."""
    rows, other = question.rows, _PAIRS[method][1]
    if question.known_shape and rows.upper is None:
        return "exact"
    if not rows.plain:
        return "likelihood"
    if question.parameters == 3:
        return WITH_FALLBACK if method == "auto" else "fiducial"
    if question.of == "mean" or question.survivor:
        return other
    if rows.event is None and rows.count is None:
        return "exact"
    if is_traced(rows):  # without suspensions, only counts that sum to under 2 could tell
        return "exact" if rows.event is None else method
    exact = _has_exact(method, jax.tree.map(lambda x: np.moveaxis(np.asarray(x), -1, 0), rows))
    return "exact" if exact.all() else method if exact.any() else other


def _check_survivor(method: str, question: Question) -> None:
    if question.of not in ("reliability", "quantile", "mean"):
        raise DataError(
            f"age applies to a reliability, a quantile or the mean, not the {question.of}"
        )
    if question.parameters == 3:
        raise DataError("age applies only with parameters=2, at a known loc")
    if method not in ("auto", "calibrated", "rstar", "likelihood", "wald") and not (
        method == "exact" and question.known_shape
    ):
        raise DataError(f"method={method!r} does not hold for a survivor; use 'calibrated'")


def settle_method(method: str, question: Question) -> str:
    """The method to use, or the reason why the one asked for does not hold."""
    if question.survivor:
        _check_survivor(method, question)
    if method in METHODS:
        METHODS[method].check(question)
    if question.of == "loc" and question.parameters == 2:
        raise DataError("loc is estimated only with parameters=3")
    if question.of == "shape" and question.known_shape:
        raise DataError("a fixed shape has no interval of its own")
    return method if method in METHODS else _pick(method, question)


class Chosen(NamedTuple):
    value: Any
    fault: Array
    preferred: Numeric


def by_method(method: str, rows: Rows, compute: Callable[[Method], _Value]) -> Chosen:
    """`compute` by a method, or by the one of a pair that suits this sample."""
    if method in METHODS:
        found = METHODS[method]
        return Chosen(compute(found), found.fault(rows), np.array(method == "exact"))
    (first, second), exact = (METHODS[name] for name in _PAIRS[method]), _has_exact(method, rows)
    value = branch(exact, lambda: compute(first), lambda: compute(second))
    return Chosen(value, second.fault(rows), exact)


class NamesItsMethod(Result):
    """A result whose method may differ from sample to sample."""

    _method: str
    _exact: Numeric
    """Whether the preferred method of a pair was used."""
    _few_failures = False

    @property
    def method(self) -> str | np.ndarray:
        """The method used: a string, or an array of them if the samples of a batch differ."""
        if self._method not in _PAIRS or is_traced(self._exact):
            return self._method
        names = np.where(np.asarray(self._exact), *_PAIRS[self._method])
        return str(names.flat[0]) if np.all(names == names.flat[0]) else names

    def _reconcile(self, parts: Sequence[Any]) -> None:
        used = {part._method for part in parts}
        if len(used) > 1:
            pair = next(name for name, both in _PAIRS.items() if used <= {name, *both})
            object.__setattr__(self, "_method", pair)
        object.__setattr__(self, "_few_failures", any(part._few_failures for part in parts))

    def _items(self) -> Iterator[tuple[str, Any]]:
        yield from super()._items()
        yield "method", self.method

    def _is_rough(self) -> bool:
        """Whether "calibrated" would be markedly better."""
        return self._few_failures and bool(np.isin(self.method, ("likelihood", "wald")).any())

    def _notes(self) -> list[str]:
        if not self._is_rough():
            return []
        return [
            "With few failures this method errs more often than stated, and more on one side;"
            " method='calibrated' holds each tail."
        ]


def advising(result: _Result, rows: Rows | None) -> _Result:
    """`result`, which when printed points to "calibrated" if that would do better on `rows`."""
    rough = result._method in ("auto", "likelihood", "wald", WITH_FALLBACK)
    if not rough or rows is None or not rows.plain or is_traced((rows, result)):
        return result
    if isinstance(rows.time, np.ndarray) or rows.time.ndim == 1:  # a device's batch stays there
        failures = jax.tree.map(np.asarray, rows).failure_weight.sum(axis=-1)
        object.__setattr__(result, "_few_failures", bool(np.any(failures < _FEW_FAILURES)))
    return result
