"""The `over` of a study: named values, and every combination of them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np
from numpy.typing import ArrayLike

from jweib.model._arguments import as_array, whole_number
from jweib.model._result import Axes
from jweib.runtime._arrays import Numeric, is_traced
from jweib.runtime._errors import DataError

Over: TypeAlias = Mapping[str, ArrayLike] | None

_MAX_CELLS = 1_000_000


def _labels(values: Any) -> Any:
    return tuple(map(_labels, values)) if isinstance(values, list) else values


def _values(name: Any, values: Any) -> Numeric:
    if not isinstance(name, str):
        raise DataError(f"the names in over are keyword arguments, so {name!r} must be a string")
    try:
        array = as_array(values, f"over[{name!r}]")
    except DataError as error:
        raise DataError(
            f"over[{name!r}] must be an array of numbers, which are traced; loop in Python over"
            " anything else, such as methods or laws"
        ) from error
    if array.ndim == 0 or len(array) == 0:
        raise DataError(f"over[{name!r}] must be a sequence of one or more values, not {values!r}")
    return array if is_traced(array) else np.array(array)


class StudyGrid(NamedTuple):
    """Each array's first axis runs over its values. The last name varies fastest."""

    names: tuple[str, ...]
    arrays: tuple[Numeric, ...]

    @classmethod
    def of(cls, over: Over) -> "StudyGrid":
        if over is None:
            return cls((), ())
        if not isinstance(over, Mapping):
            raise DataError("over must map names to values, as in {'shape': [1, 2]}")
        grid = cls(tuple(over), tuple(_values(*item) for item in over.items()))
        whole_number("the number of combinations in over", math.prod(grid.shape), 1, _MAX_CELLS)
        return grid

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.arrays))

    @property
    def axes(self) -> Axes:
        """The names with their values, or with positions where those are traced."""
        return tuple(
            (name, range(len(x)) if is_traced(x) else _labels(x.tolist()))
            for name, x in zip(self.names, self.arrays, strict=True)
        )

    def cells(self, dtype: np.dtype) -> list[list[np.ndarray]]:
        """The values in each combination. Floats take `dtype`, and whole numbers its width."""

        def typed(name: str, x: Any) -> np.ndarray:
            if x.dtype.kind == "b":
                return x
            cast = x.astype(f"i{dtype.itemsize}" if x.dtype.kind in "iu" else dtype)
            if x.dtype.kind in "iu" and np.any(cast != x):
                raise DataError(f"over[{name!r}] does not fit in {cast.dtype}; give floats")
            return cast

        arrays = list(map(typed, self.names, self.arrays))
        return [
            [np.array(x[i]) for x, i in zip(arrays, index, strict=True)]
            for index in np.ndindex(self.shape)
        ]

    def unravel(self, tree: Any) -> Any:
        """Leaves with an axis for each name, in place of their first, over the combinations."""
        return jax.tree.map(lambda y: y.reshape(self.shape + y.shape[1:])[()], tree)
