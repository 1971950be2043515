"""`Law`: what every law of life offers, and the little that each has to supply."""

import math
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.model import _law_numerics as generic
from jweib.model._arguments import Key, as_array, as_key, ranged_parameter, whole_number
from jweib.model._law_methods import evaluate
from jweib.numerics._elementary import log_one_minus_exp
from jweib.numerics._implicit import with_derivatives_of
from jweib.numerics._logs import largest_exponent, level_of, safe_exp, safe_log
from jweib.numerics._random import exponential
from jweib.runtime._arrays import Numeric, is_traced
from jweib.runtime._elementwise import elementwise, generate
from jweib.runtime._errors import DataError, warn

_MAX_DRAWS = 2**31


def _share(p: ArrayLike, example: str) -> Numeric:
    share = as_array(p, "p")
    if not is_traced(share) and np.any((np.asarray(share) < 0) | (np.asarray(share) > 1)):
        raise DataError(f"p must lie between 0 and 1 (B10 is p={example}), not {share}")
    return share


def _tamed(formula: Callable[..., Array], law: "Law", t: Array) -> Array:
    """`formula(law, t)`, as a constant where it is about to overflow and so spoil a gradient."""
    value = formula(*jax.lax.stop_gradient((law, t)))
    wild = ~(value < largest_exponent(value) / 2) | (value == -jnp.inf)
    tame = with_derivatives_of(formula, value, law, jnp.where(wild, 1, t))
    return jnp.where(wild, value, tame)


class Law:
    """The base of every law of life. A law is a pytree, whose parameters broadcast as in NumPy.

    To write one, keep its parameters as attributes, and give the log of its cumulative hazard at
    positive times as an elementwise JAX function. The rest is derived from that; at 0
    itself, the density and the hazard are taken to be 0.

    >>> class Gompertz(Law):
    ...     def __init__(self, rate, growth):
    ...         self.rate, self.growth = rate, growth
    ...
    ...     def _log_cumhazard(self, t):
    ...         return jnp.log(self.rate / self.growth * jnp.expm1(self.growth * t))
    >>> print(f"{Gompertz(1e-4, 0.085).median():.2f}")
    75.06
    """

    __slots__ = ()
    _static: ClassVar[tuple[str, ...]] = ()
    """The attributes that are no parameters."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.tree_flatten is Law.tree_flatten:
            jax.tree_util.register_pytree_node_class(cls)

    def pdf(self, x: ArrayLike) -> Numeric:
        """The probability density. At a Weibull's loc it is the limit from above."""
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
        """The cumulative hazard, which is minus `logsf`."""
        return self._apply("cumhazard", x)

    def quantile(self, p: ArrayLike) -> Numeric:
        """The age by which a fraction `p` has failed: the B10 life is `quantile(0.1)`."""
        return self._apply("quantile", _share(p, "0.1"))

    def isf(self, p: ArrayLike) -> Numeric:
        """The age that a fraction `p` outlives, accurate however small that is."""
        return self._apply("isf", _share(p, "0.9"))

    def median(self) -> Numeric:
        """The age by which half have failed."""
        return self._apply("quantile", 0.5)

    def mode(self) -> Numeric:
        """The age at which the density is highest."""
        return self._apply("mode")

    def mean(self) -> Numeric:
        """The mean life."""
        return self._apply("mean")

    def var(self) -> Numeric:
        """The variance of life."""
        return self._apply("var")

    def std(self) -> Numeric:
        """The standard deviation of life."""
        return self._apply("std")

    def moment(self, k: ArrayLike) -> Numeric:
        """The mean of life to the power `k`, which is at least 0."""
        return self._apply("moment", ranged_parameter("k", k, "at least 0"))

    def remaining(self, age: ArrayLike) -> "Law":
        """The law of the further life of a unit that has survived to `age`.

        Its times count from that age: `law.remaining(80).sf(20)` is the chance of reaching 100.
        """
        from jweib.model._remaining import Remaining  # which is itself a Law

        return Remaining(self, age)

    def sample(self, key: Key = None, size: int | tuple[int, ...] | None = None) -> Numeric:
        """Random lifetimes, differentiable in the parameters.

        As in SciPy, `size` is the shape of the result, and broadcasts with the parameters.
        """
        law = self._arrays()
        shapes = [parameter.shape for parameter in jax.tree.leaves(law)]
        if size is None and not any(shapes) and type(key) is int and key > 1:
            warn(
                f"sample({key}) is one draw with the seed {key}; for {key} draws give a key and a"
                f" size, as in sample(0, {key}), and for one give size=()"
            )
        key = as_key(key)
        sizes = () if size is None else size if isinstance(size, tuple | list) else (size,)
        size = tuple(whole_number("size", length, 0, _MAX_DRAWS) for length in sizes)
        try:
            size = np.broadcast_shapes(size, *shapes)
        except ValueError:
            raise DataError(
                f"size {size} does not broadcast with parameters of shapes {shapes}; for one sample"
                " a row, give the parameters a last axis of length 1"
            ) from None
        whole_number("the number of draws", math.prod(size), 0, _MAX_DRAWS)
        draws = generate(exponential, key, law, size=size)
        return elementwise(evaluate, law, draws, drawing=True, method="from_exponential")

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value}" for name, value in vars(self).items())
        return f"{type(self).__name__}({fields})"

    def tree_flatten(self) -> tuple[tuple[Any, ...], Any]:
        moving = {name: value for name, value in vars(self).items() if name not in self._static}
        return tuple(moving.values()), (tuple(moving), *(vars(self)[x] for x in self._static))

    @classmethod
    def tree_unflatten(cls, fixed: Any, parameters: Iterable[Any]) -> Self:
        law, (names, *static) = object.__new__(cls), fixed
        vars(law).update(zip((*names, *cls._static), (*parameters, *static), strict=True))
        return law

    @classmethod
    def _of(cls, **fields: Any) -> Self:
        """A law from estimates, unchecked since failed samples are NaN."""
        law = object.__new__(cls)
        vars(law).update(fields)
        return law

    def _arrays(self) -> Self:
        """The law with every parameter as an array."""

        def converted(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(map(converted, value))
            return value._arrays() if isinstance(value, Law) else as_array(value, "a parameter")

        parameters, fixed = self.tree_flatten()
        return self.tree_unflatten(fixed, converted(parameters))

    def _apply(self, method: str, x: ArrayLike = 0.0) -> Numeric:
        return elementwise(evaluate, self._arrays(), as_array(x, "the argument"), method=method)

    # What a user's law supplies. Only the first is needed.

    def _log_cumhazard(self, t: Array) -> Array:
        """At finite, positive times. It rises from minus to plus infinity."""
        raise DataError(f"{type(self).__name__} must define _log_cumhazard(self, t) to be a law")

    def _log_hazard(self, t: Array) -> Array:
        """At finite, positive times."""
        level, slope = jax.jvp(self._log_cumhazard, (t,), (jnp.ones_like(t),))
        return jnp.where(jnp.isinf(level), level, level + safe_log(slope))

    def _time_at(self, level: Array) -> Array:
        """The inverse of `_log_cumhazard`."""
        return generic.time_at(self, level)

    def _is_valid(self) -> Array | bool:
        """Where the parameters are in range. Elsewhere every method gives NaN."""
        return True

    # What the methods and the likelihood use. These hold at any time, infinite ones too.

    def _tuned(self, method: str, x: Array) -> Array | None:
        """A public method, where the law has a quicker formula for it."""
        return None

    def _checked(self) -> tuple[Self, Array]:
        """The law, made harmless where it is not valid; and where it is."""
        valid = jnp.asarray(self._is_valid())
        for parameter in jax.tree.leaves(self):
            valid &= jnp.isfinite(parameter)
        return jax.tree.map(lambda parameter: jnp.where(valid, parameter, 1), self), valid

    def _start(self) -> Array | float:
        """A finite time before which nothing fails."""
        return 0.0

    def _level(self, t: Array) -> Array:
        inside = (t > 0) & (t < jnp.inf)
        level = _tamed(type(self)._log_cumhazard, self, jnp.where(inside, t, 1))
        return jnp.where(inside, level, jnp.where(t > 0, jnp.inf, -jnp.inf))

    def _ln_sf(self, t: Array) -> Array:
        """Like `_ln_cdf`, it need be accurate only as a probability, and not near 0."""
        return -safe_exp(self._level(t))

    def _ln_cdf(self, t: Array) -> Array:
        return log_one_minus_exp(self._level(t))

    def _ln_hazard(self, t: Array) -> Array:
        inside = jnp.minimum(jnp.where(t > 0, t, 1), jnp.finfo(t.dtype).max / 8)
        return jnp.where(t > 0, _tamed(type(self)._log_hazard, self, inside), -jnp.inf)

    def _ln_gain(self, age: Array, further: Array) -> Array:
        """The log of the cumulative hazard that accrues in a `further` time after `age`."""
        return generic.log_gain(self, age, further)

    def _ln_within(self, age: Array, further: Array) -> Array:
        """The log of the chance of failing in that time."""
        return log_one_minus_exp(self._ln_gain(age, further))

    def _further_life(self, age: Array, level: Array) -> Array | None:
        """The inverse of `_ln_gain`, if there is a formula for it."""
        return None

    def _knots(self, levels: Array) -> Array:
        """Times, along axis 0, between which the law is smooth: where its parts reach `levels`."""
        return self._time_at(levels)

    def _moment(self, k: Array) -> Array:
        return generic.mean_power(self, k, jnp.zeros_like(k))

    def _mean(self) -> Array:
        return self._moment(generic.filled(self, 1))

    def _var(self) -> Array:
        mean = self._mean()
        finite = jnp.isfinite(mean)
        spread = generic.mean_power(self, generic.filled(self, 2), jnp.where(finite, mean, 0))
        return jnp.where(finite, spread, jnp.inf)

    def _mode(self) -> Array:
        return generic.mode(self)


class Composite(Law):
    """A law made of others, which gives its two tails in place of a cumulative hazard."""

    def _level(self, t: Array) -> Array:
        return level_of(self._ln_cdf(t), self._ln_sf(t))


def as_law(name: str, value: Any) -> Law:
    """`value`, with its parameters as arrays."""
    if not isinstance(value, Law):
        advice = "; take its .dist" if hasattr(value, "dist") and hasattr(value, "status") else ""
        raise DataError(
            f"{name} must be a Weibull or another jweib law, not {type(value).__name__}{advice}"
        )
    return value._arrays()
