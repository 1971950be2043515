"""The Weibull distribution, and the Gumbel limit that a three-parameter fit can reach."""

from collections.abc import Iterable
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.model import _weibull_formulas as formulas
from jweib.model._arguments import as_array, row_parameter
from jweib.model._law import Law
from jweib.runtime._arrays import Numeric, is_traced
from jweib.runtime._errors import warn

_GUMBEL_REACH = 750.0  # scales below loc, where the Gumbel law's probability underflows


@jax.tree_util.register_pytree_node_class
class Weibull(Law):
    """The law F(x) = 1 - exp(-((x - loc) / scale) ** shape). Parameters broadcast as in NumPy.

    >>> print(f"{Weibull(2.0, 1000.0).quantile(0.1):.2f}")
    324.59
    """

    __slots__ = ("_parameters",)
    _parameters: tuple[Numeric, ...]

    def __init__(self, shape: ArrayLike, scale: ArrayLike = 1.0, loc: ArrayLike = 0.0) -> None:
        given = (
            row_parameter("shape", shape, positive=True),
            row_parameter("scale", scale, positive=True),
            row_parameter("loc", loc),
        )
        self._parameters = tuple(
            p if isinstance(p, Array) else np.array(p, np.float64)[()] for p in given
        )
        if not is_traced(given):
            for name, value in zip(("shape", "scale"), map(np.asarray, given), strict=False):
                bad = np.count_nonzero((value <= 0) | np.isinf(value))
                if bad:
                    warn(f"{bad:,} values of {name} are not positive and finite; they give NaN")

    @property
    def shape(self) -> Numeric:
        return self._parameters[0]

    @property
    def scale(self) -> Numeric:
        return self._parameters[1]

    @property
    def loc(self) -> Numeric:
        return self._parameters[2]

    def __repr__(self) -> str:
        text = f"Weibull(shape={self.shape}, scale={self.scale}, loc={self.loc})"
        if len(self._parameters) > 3 and not is_traced(self) and np.any(self.shape == np.inf):
            text += " at its limit Gumbel(loc={}, scale={})".format(*self._parameters[3:])
        return text

    def tree_flatten(self) -> tuple[tuple[Numeric, ...], None]:
        return self._parameters, None

    @classmethod
    def tree_unflatten(cls, _: None, parameters: Iterable[Any]) -> Self:
        dist = object.__new__(cls)
        dist._parameters = tuple(parameters)
        return dist

    def _arrays(self) -> Any:
        return fitted(*(as_array(value, "a parameter") for value in self._parameters))

    def _tuned(self, method: str, x: Array) -> Array | None:
        return formulas.evaluate(parameters_of(self), x, method=method)

    @property
    def _inner(self) -> formulas.Parameters:
        return formulas.unchecked(parameters_of(self))

    def _checked(self) -> tuple[Any, Array]:
        valid = formulas.law_of(parameters_of(self))[1]
        return fitted(*(jnp.where(valid, value, 1) for value in self._parameters)), valid

    def _start(self) -> Array:
        law = self._inner
        return law.either(law.loc - _GUMBEL_REACH * law.scale, law.loc)

    def _level(self, t: Array) -> Array:
        return formulas.level(self._inner, t)

    def _ln_hazard(self, t: Array) -> Array:
        return formulas.log_hazard(self._inner, t)

    def _ln_gain(self, age: Array, further: Array) -> Array:
        return formulas.log_gain(self._inner, age, further)

    def _further_life(self, age: Array, level: Array) -> Array:
        return formulas.further_life(self._inner, age, level)

    def _time_at(self, level: Array) -> Array:
        return self._inner.time_at(level)

    def _mean(self) -> Array:
        return formulas.mean(self._inner)

    def _var(self) -> Array:
        return formulas.var(self._inner)

    def _mode(self) -> Array:
        return formulas.mode(self._inner)


def fitted(*parameters: Numeric | float) -> Weibull:
    """A distribution from estimates, unchecked since failed rows are NaN.

    After shape, scale and loc may come the Gumbel loc and scale that hold where shape is infinite.
    """
    return Weibull.tree_unflatten(None, parameters)


def parameters_of(dist: Weibull) -> tuple[Any, ...]:
    return dist._parameters
