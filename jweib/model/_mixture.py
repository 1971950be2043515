"""`Mixture`: a population in which each unit is of one kind."""

from functools import reduce
from operator import add, and_
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.model._arguments import as_array, ranged_parameter
from jweib.model._parts import OfParts, as_laws
from jweib.numerics._logs import level_of, log_product, log_ratios, log_sum, safe_exp
from jweib.runtime._arrays import Numeric, is_traced, namespace
from jweib.runtime._errors import DataError

_SUM_TOLERANCE = 1e-4


def _as_weights(weights: Any, count: int) -> tuple[Numeric, ...]:
    if not isinstance(weights, list | tuple):
        array = as_array(weights, "weights")
        weights = [array[..., i] for i in range(array.shape[-1])] if array.ndim else [array]
    if len(weights) != count:
        raise DataError(f"mismatched lengths: {len(weights)} weights for {count} laws")
    shares = tuple(ranged_parameter("a weight", weight, "at least 0") for weight in weights)
    if not is_traced(shares):
        try:
            total = np.asarray(reduce(add, map(np.asarray, shares)))
        except ValueError:
            shapes = [share.shape for share in shares]
            raise DataError(f"weights of shapes {shapes} do not broadcast") from None
        if np.any(wrong := np.abs(total - 1) > _SUM_TOLERANCE):
            raise DataError(f"weights must add up to 1, not {total[wrong].flat[0]:g}")
    return shares


class Mixture(OfParts):
    """Each unit follows one of the `laws`, with the probabilities `weights`.

    `weights` is a list with an entry for each law, or an array with the laws on its last axis.
    They must add up to 1; traced ones are divided by their sum.

    >>> from jweib import Weibull
    >>> weak_lot = Mixture([Weibull(0.8, 50.0), Weibull(3.0, 1000.0)], [0.05, 0.95])
    >>> print(f"{weak_lot.quantile(0.1):.1f}")
    379.0
    """

    _shares: tuple[Any, ...]

    def __init__(self, laws: Any, weights: Any) -> None:
        self.laws = as_laws(laws)
        self._shares = _as_weights(weights, len(self.laws))

    @property
    def weights(self) -> Numeric:
        """With the laws along the last axis."""
        xp = namespace(self._shares)
        return xp.stack(xp.broadcast_arrays(*self._shares), axis=-1)

    def __repr__(self) -> str:
        return f"Mixture({list(self.laws)}, [{', '.join(map(str, self._shares))}])"

    def _checked(self) -> tuple[Self, Array]:
        (laws, valid), total = self._checked_parts(), reduce(add, self._shares)
        usable = reduce(and_, (w >= 0 for w in self._shares), (total > 0) & (total < jnp.inf))
        total = jnp.where(usable, total, len(laws))
        shares = tuple(jnp.where(usable, w, 1) / total for w in self._shares)
        return self._of(laws=laws, _shares=shares), valid & usable

    @jax.jit
    def _ln_sf(self, t: Array) -> Array:
        return log_sum([law._ln_sf(t) for law in self.laws], self._shares)

    @jax.jit
    def _ln_cdf(self, t: Array) -> Array:
        return log_sum([law._ln_cdf(t) for law in self.laws], self._shares)

    def _among_survivors(self, age: Array, values: list[Array]) -> Array:
        """The log of the mean of exp(value), with the kinds reweighted by survival to `age`."""
        ratios = log_ratios([law._ln_sf(age) for law in self.laws], self._shares)
        return log_sum(list(map(log_product, ratios, values)), self._shares)

    def _ln_hazard(self, t: Array) -> Array:
        return self._among_survivors(t, [law._ln_hazard(t) for law in self.laws])

    def _ln_within(self, age: Array, further: Array) -> Array:
        return self._among_survivors(age, [law._ln_within(age, further) for law in self.laws])

    def _ln_gain(self, age: Array, further: Array) -> Array:
        lasting = [-safe_exp(law._ln_gain(age, further)) for law in self.laws]
        return level_of(self._ln_within(age, further), self._among_survivors(age, lasting))

    def _average(self, values: list[Array]) -> Array:
        """A kind that has no weight cannot make it infinite."""
        pairs = list(zip(self._shares, values, strict=True))
        finite = reduce(add, (w * jnp.where(jnp.isinf(x), 0, x) for w, x in pairs))
        return finite + reduce(add, (jnp.where(jnp.isinf(x) & (w > 0), x, 0) for w, x in pairs))

    def _moment(self, k: Array) -> Array:
        return self._average([law._moment(k) for law in self.laws])

    def _mean(self) -> Array:
        return self._average([law._mean() for law in self.laws])

    def _var(self) -> Array:
        means = [jnp.nan_to_num(law._mean(), nan=jnp.nan, posinf=0) for law in self.laws]
        mean = self._average(means)
        pairs = zip(self.laws, means, strict=True)
        return self._average([law._var() + (own - mean) ** 2 for law, own in pairs])
