"""What the laws that hold several others have in common."""

from collections.abc import Iterable, Mapping
from functools import reduce
from operator import and_
from typing import Any

import jax.numpy as jnp
from jax import Array

from jweib.model._law import Composite, Law, as_law
from jweib.runtime._errors import DataError


def as_laws(laws: Any) -> tuple[Law, ...]:
    if not isinstance(laws, Iterable) or isinstance(laws, str | Mapping):
        raise DataError(f"laws must be a list of laws, not {type(laws).__name__}")
    parts = tuple(as_law("each of laws", law) for law in laws)
    if not parts:
        raise DataError("laws is empty")
    return parts


class OfParts(Composite):
    laws: tuple[Law, ...]

    def _checked_parts(self) -> tuple[tuple[Law, ...], Array]:
        laws, valid = zip(*(law._checked() for law in self.laws), strict=True)
        return laws, reduce(and_, valid)

    def _start(self) -> Array | float:
        return reduce(jnp.minimum, (law._start() for law in self.laws))

    def _knots(self, levels: Array) -> Array:
        return jnp.concatenate([law._knots(levels) for law in self.laws])
