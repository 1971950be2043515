"""The further life of a unit that has survived to some age."""

from typing import Self

import jax.numpy as jnp
from jax import Array
from numpy.typing import ArrayLike

from jweib.model._arguments import ranged_parameter
from jweib.model._law import Law


class Remaining(Law):
    """What `law.remaining(age)` returns. It never divides one reliability by another."""

    law: Law
    age: Array

    def __init__(self, law: Law, age: ArrayLike) -> None:
        vars(self).update(law=law._arrays(), age=ranged_parameter("age", age, "at least 0"))

    def __repr__(self) -> str:
        return f"{self.law!r}.remaining({self.age})"

    def _checked(self) -> tuple[Self, Array]:
        (law, valid), aged = self.law._checked(), (self.age >= 0) & (self.age < jnp.inf)
        return self._of(law=law, age=jnp.where(aged, self.age, 0)), valid & aged

    def _start(self) -> Array:
        return jnp.maximum(self.law._start() - self.age, 0)

    def _level(self, t: Array) -> Array:
        return self.law._ln_gain(self.age, jnp.where(t > 0, t, 0))

    def _ln_hazard(self, t: Array) -> Array:
        return jnp.where(t < 0, -jnp.inf, self.law._ln_hazard(self.age + t))

    def _ln_gain(self, age: Array, further: Array) -> Array:
        further = jnp.where(age < 0, jnp.maximum(age + further, 0), further)
        return self.law._ln_gain(self.age + jnp.where(age < 0, 0, age), further)

    def _further_life(self, age: Array, level: Array) -> Array | None:
        return self.law._further_life(self.age + age, level)

    def _time_at(self, level: Array) -> Array:
        known = self.law._further_life(self.age, level)
        return super()._time_at(level) if known is None else known

    def _knots(self, levels: Array) -> Array:
        own = self.law._further_life(self.age, levels)
        if own is not None:
            return own
        later = self.law._time_at(jnp.logaddexp(self.law._level(self.age), levels))
        return jnp.concatenate([later, self.law._knots(levels)]) - self.age
