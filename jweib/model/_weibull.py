"""The Weibull distribution, and the Gumbel limit that a three-parameter fit can reach."""

import math
from collections.abc import Iterable
from typing import Any, Self

import jax
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.model._arguments import Key, as_array, as_key, row_parameter, whole_number
from jweib.model._weibull_formulas import evaluate
from jweib.numerics._random import exponential
from jweib.runtime._arrays import Numeric, is_traced
from jweib.runtime._elementwise import elementwise, generate
from jweib.runtime._errors import DataError, warn

_MAX_DRAWS = 2**31


@jax.tree_util.register_pytree_node_class
class Weibull:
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

    def _apply(self, method: str, x: ArrayLike = 0.0) -> Numeric:
        return elementwise(
            evaluate, parameters_of(self), as_array(x, "the argument"), method=method
        )

    def pdf(self, x: ArrayLike) -> Numeric:
        """The probability density. At loc it is the limit from above."""
        return self._apply("pdf", x)

    def logpdf(self, x: ArrayLike) -> Numeric:
        """The log of the density."""
        return self._apply("logpdf", x)

    def cdf(self, x: ArrayLike) -> Numeric:
        """The probability of failing by `x`."""
        return self._apply("cdf", x)

    def logcdf(self, x: ArrayLike) -> Numeric:
        """The log of `cdf`, finite even where that underflows."""
        return self._apply("logcdf", x)

    def sf(self, x: ArrayLike) -> Numeric:
        """The reliability: the probability of outliving `x`."""
        return self._apply("sf", x)

    def logsf(self, x: ArrayLike) -> Numeric:
        """The log of `sf`, finite even where that underflows."""
        return self._apply("logsf", x)

    def hazard(self, x: ArrayLike) -> Numeric:
        """The failure rate at age `x`."""
        return self._apply("hazard", x)

    def cumhazard(self, x: ArrayLike) -> Numeric:
        """The cumulative hazard, ((x - loc) / scale) ** shape."""
        return self._apply("cumhazard", x)

    def quantile(self, p: ArrayLike) -> Numeric:
        """The age by which a fraction `p` has failed: the B10 life is `quantile(0.1)`."""
        share = as_array(p, "p")
        if not is_traced(share) and np.any((np.asarray(share) < 0) | (np.asarray(share) > 1)):
            raise DataError(f"p must lie between 0 and 1 (B10 is p=0.1), not {share}")
        return self._apply("quantile", share)

    def mean(self) -> Numeric:
        """The mean life."""
        return self._apply("mean")

    def var(self) -> Numeric:
        """The variance of life."""
        return self._apply("var")

    def sample(self, key: Key = None, size: int | tuple[int, ...] | None = None) -> Numeric:
        """Random lifetimes, differentiable in the parameters.

        As in SciPy, `size` is the shape of the result, and broadcasts with the parameters.
        """
        single = size is None and not any(map(np.ndim, self._parameters))
        if single and type(key) is int and key > 1:
            warn(
                f"sample({key}) is one draw with the seed {key}; for {key} draws give a key and a"
                f" size, as in sample(0, {key}), and for one give size=()"
            )
        key = as_key(key)
        sizes = () if size is None else size if isinstance(size, tuple | list) else (size,)
        size = tuple(whole_number("size", length, 0, _MAX_DRAWS) for length in sizes)
        shapes = [np.shape(parameter) for parameter in self._parameters]
        try:
            size = np.broadcast_shapes(size, *shapes)
        except ValueError:
            raise DataError(
                f"size {size} does not broadcast with parameters of shapes {shapes}; for one sample"
                " a row, give the parameters a last axis of length 1"
            ) from None
        whole_number("the number of draws", math.prod(size), 0, _MAX_DRAWS)
        draws = generate(exponential, key, self, size=size)
        return elementwise(
            evaluate, parameters_of(self), draws, drawing=True, method="from_exponential"
        )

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


def fitted(*parameters: Numeric | float) -> Weibull:
    """A distribution from estimates, unchecked since failed rows are NaN.

    After shape, scale and loc may come the Gumbel loc and scale that hold where shape is infinite.
    """
    return Weibull.tree_unflatten(None, parameters)


def parameters_of(dist: Weibull) -> tuple[Numeric, ...]:
    return tuple(as_array(value, "a parameter") for value in dist._parameters)
