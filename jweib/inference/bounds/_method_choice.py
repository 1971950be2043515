"""The methods by name, and how "auto" and "calibrated" pick among them."""

from collections.abc import Callable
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
from jweib.model._rows import Rows
from jweib.runtime._arrays import Numeric, is_traced
from jweib.runtime._errors import DataError
from jweib.runtime._stages import branch

_Value = TypeVar("_Value")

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
PAIRS = {
    "auto": ("exact", "likelihood"),
    "calibrated": ("exact", "rstar"),
    WITH_FALLBACK: ("fiducial", "likelihood"),
}
"""Where the method goes by the sample: the preferred one, and the other."""


def _has_exact(method: str, rows: Rows) -> Numeric:
    pattern = is_type_two if method == "auto" else is_progressive
    return pattern(rows) & (rows.failure_weight.sum(axis=0) >= 2)


def _pick(method: str, question: Question) -> str:
    """One method if it serves the whole batch, and otherwise the name of a pair."""
    rows, other = question.rows, PAIRS[method][1]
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
    (first, second), exact = (METHODS[name] for name in PAIRS[method]), _has_exact(method, rows)
    value = branch(exact, lambda: compute(first), lambda: compute(second))
    return Chosen(value, second.fault(rows), exact)
