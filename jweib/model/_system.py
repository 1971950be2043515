"""`System`: independent parts, of which so many must work."""

from functools import reduce
from operator import add
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array

from jweib.model._arguments import whole_number
from jweib.model._parts import OfParts, as_laws
from jweib.numerics._logs import log_product, log_ratios, log_sum
from jweib.numerics._loops import scan


@jax.jit
def _states(failed: Array, working: Array, hazards: Array | None) -> tuple[Array, Array]:
    """For 0, 1, ... working parts: the log of that chance, and of their mean total hazard.

    Each part in turn has failed, or adds one to the number working. No term is negative.
    """

    def shifted(x: Array) -> Array:
        return jnp.concatenate([jnp.full_like(x[:1], -jnp.inf), x[:-1]])

    def add_part(state: tuple[Array, Array], part: Any) -> tuple[tuple[Array, Array], None]:
        (chance, rate), (failed, working, hazard) = state, part
        ways = [chance + failed, shifted(chance) + working]
        if hazard is not None:
            rates = rate, log_sum([shifted(rate), hazard])
            rate = log_sum(list(map(log_product, log_ratios(ways), rates)))
        return (log_sum(ways), rate), None

    never = jnp.full((len(failed) + 1, *failed.shape[1:]), -jnp.inf, failed.dtype)
    return scan(add_part, (never.at[0].set(0), never), (failed, working, hazards))[0]


class System(OfParts):
    """A system of independent parts, which works while `needed` of them do.

    Left out, all are needed: a series system, or competing risks. With 1 they are in parallel.

    >>> from jweib import Weibull
    >>> pumps = System([Weibull(1.5, 2000.0)] * 3, needed=2)
    >>> print(f"{System([pumps, Weibull(1.0, 20_000.0)]).sf(500):.4f}")
    0.9381
    """

    _static: ClassVar[tuple[str, ...]] = ("needed",)
    needed: int

    def __init__(self, laws: Any, needed: int | None = None) -> None:
        self.laws = as_laws(laws)
        count = len(self.laws)
        self.needed = count if needed is None else whole_number("needed", needed, 1, count)

    def __repr__(self) -> str:
        return f"System({list(self.laws)}, needed={self.needed})"

    def _checked(self) -> tuple[Self, Array]:
        laws, valid = self._checked_parts()
        return self._of(laws=laws, needed=self.needed), valid

    @property
    def _in_series(self) -> bool:
        return self.needed == len(self.laws)

    def _each(self, method: str, t: Array) -> Array:
        return jnp.stack(jnp.broadcast_arrays(*(getattr(law, method)(t) for law in self.laws)))

    def _states(self, t: Array, *, with_hazards: bool = False) -> Any:
        hazards = self._each("_ln_hazard", t) if with_hazards else None
        return _states(self._each("_ln_cdf", t), self._each("_ln_sf", t), hazards)

    def _ln_sf(self, t: Array) -> Array:
        if self._in_series:
            return reduce(add, (law._ln_sf(t) for law in self.laws))
        return log_sum(list(self._states(t)[0][self.needed :]))

    def _ln_cdf(self, t: Array) -> Array:
        if not self._in_series:
            return log_sum(list(self._states(t)[0][: self.needed]))
        first, others_work = [], jnp.zeros_like(t)  # by the first part in the list that has failed
        for law in self.laws:
            first.append(others_work + law._ln_cdf(t))
            others_work += law._ln_sf(t)
        return log_sum(first)

    def _ln_hazard(self, t: Array) -> Array:
        if self._in_series:
            return log_sum([law._ln_hazard(t) for law in self.laws])
        chance, rate = (x[self.needed :] for x in self._states(t, with_hazards=True))
        lost = jnp.all(chance == -jnp.inf, axis=0)  # then no part is spare
        return log_product(jnp.where(lost, 0, log_ratios(list(chance))[0]), rate[0])

    def _ln_gain(self, age: Array, further: Array) -> Array:
        if self._in_series:
            return log_sum([law._ln_gain(age, further) for law in self.laws])
        return super()._ln_gain(age, further)
