"""Results that name the method that each sample got, and say when a better one exists."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import jax
import numpy as np

from jweib.inference.bounds._method_choice import PAIRS, WITH_FALLBACK
from jweib.model._result import Result
from jweib.model._rows import Rows
from jweib.runtime._arrays import Numeric, is_traced

_Result = TypeVar("_Result", bound="NamesItsMethod")

_FEW_FAILURES = 50  # from here on, a likelihood bound for 2.5% misses about 3% at most


class NamesItsMethod(Result):
    """A result whose method may differ from sample to sample."""

    _method: str
    _exact: Numeric
    """Whether the preferred method of a pair was used."""
    _few_failures = False

    @property
    def method(self) -> str | np.ndarray:
        """The method used: a string, or an array of them if the samples of a batch differ."""
        if self._method not in PAIRS or is_traced(self._exact):
            return self._method
        names = np.where(np.asarray(self._exact), *PAIRS[self._method])
        return str(names.flat[0]) if np.all(names == names.flat[0]) else names

    def _reconcile(self, parts: Sequence[Any]) -> None:
        used = {part._method for part in parts}
        if len(used) > 1:
            pair = next(name for name, both in PAIRS.items() if used <= {name, *both})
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
