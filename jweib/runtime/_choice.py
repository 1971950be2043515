"""An option that is static in a large job, and an array in a small one, to share its kernels."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jweib.numerics._roots import choose
from jweib.runtime._arrays import Numeric

_Value = TypeVar("_Value")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Choice:
    """One of `options`. A kernel holds code for all of them, and for no others."""

    options: tuple[str, ...] = field(metadata={"static": True})
    index: Numeric | None = None

    @classmethod
    def of(cls, chosen: str, among: tuple[str, ...] = ()) -> "Choice":
        if chosen not in among or len(among) == 1:
            return cls((chosen,))
        return cls(among, np.array(float(among.index(chosen))))

    def is_(self, *names: str) -> bool | Numeric:
        """Whether it is one of `names`: a Python bool if the options settle that."""
        places = [i for i, option in enumerate(self.options) if option in names]
        if self.index is None or len(places) in (0, len(self.options)):
            return bool(places)
        return reduce(or_, (self.index == place for place in places))


def either(
    condition: bool | Numeric, if_true: Callable[[], _Value], if_false: Callable[[], _Value]
) -> _Value:
    """`jnp.where` of two pytrees, of which only one is computed if `condition` is static."""
    if isinstance(condition, bool):
        return if_true() if condition else if_false()
    return choose(jnp.asarray(condition), if_true(), if_false())
