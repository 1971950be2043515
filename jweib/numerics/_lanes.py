"""Elementwise work under `vmap` with the batch along the last axis, where it fills the vectors."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_batching import custom_vmap

from jweib.numerics._implicit import differentiated_as
from jweib.numerics._promotion import promoting


def lanewise(function: Callable[..., Array]) -> Callable[..., Array]:
    """For a function that broadcasts over all the leaves of its arguments, and reads each.

    It may also work along axis 0, if all of them that are not scalars have that axis.
    """
    plain = promoting(function)
    call = custom_vmap(lambda *args: plain(*args))

    @call.def_vmap
    def batch_last(_: int, batched: Any, *args: Any) -> tuple[Array, bool]:
        moved = jax.tree.map(
            lambda x, has: jnp.moveaxis(x, 0, -1) if has else x[..., None], list(args), batched
        )
        return jnp.moveaxis(plain(*moved), -1, 0), True

    return differentiated_as(plain, lambda *args: call(*args))
