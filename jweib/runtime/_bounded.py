"""Holding a function to the memory budget under any `vmap`, the caller's included."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.custom_batching import custom_vmap

from jweib.numerics._implicit import differentiated_as
from jweib.numerics._shards import on_each_shard, under_mesh_of
from jweib.runtime._arrays import is_key
from jweib.runtime._budget import cost_of, rows_in_budget
from jweib.runtime._tiling import in_tiles, one_row, rows_of_batch

_Value = TypeVar("_Value")


def _apart_by(flags: Any, args: Any) -> tuple[list[Any], list[Any], Callable[[Any, Any], Any]]:
    """The leaves that are flagged, the others, and the function that makes them `args` again."""
    (leaves, tree), marks = jax.tree.flatten(args), jax.tree.leaves(flags)

    def whole(flagged: Any, others: Any) -> Any:
        sources = iter(others), iter(flagged)
        return jax.tree.unflatten(tree, [next(sources[mark]) for mark in marks])

    pairs = list(zip(leaves, marks, strict=True))
    return [x for x, mark in pairs if mark], [x for x, mark in pairs if not mark], whole


def batched_with(args: Any, out: Any) -> Any:
    """`out`, unchanged, but with every leaf batched under `vmap` if any argument is."""
    leaves = (jax.random.key_data(x) if is_key(x) else x for x in jax.tree.leaves(args))
    never = reduce(or_, (jnp.ravel(x)[:0].any() for x in leaves))
    return jax.tree.map(lambda y: jnp.where(never, y, y), out)


@dataclass(frozen=True)
class _Mapped:
    """A function of one pytree, over the batch axes that it has gained so far."""

    run: Callable[[Any, bool], Any]
    """Of the arguments, and whether to work in tiles."""
    foreign: bool

    def over(self, flags: Any) -> "_Mapped":
        """With a new first axis on the flagged leaves."""

        def run(args: Any, tiled: bool) -> Any:
            rows, common, whole = _apart_by(flags, args)

            def own(rows: Any, common: Any) -> Any:
                def one(row: Any) -> Any:
                    return self.run(whole(row, common), tiled)

                count = rows_of_batch(rows)
                most = rows_in_budget(cost_of(one, one_row(rows))) if tiled else count
                if most >= count:
                    return jax.vmap(one)(rows)
                tile = -(-count // -(-count // most))  # tiles of one size, with little overlap
                return in_tiles(jax.vmap(one), rows, jax.eval_shape(one, one_row(rows)), tile, most)

            with under_mesh_of(args):
                return own(rows, common) if self.foreign else on_each_shard(own, rows, common)

        return _Mapped(run, self.foreign)

    def __call__(self, args: Any) -> Any:
        tiled = custom_vmap(lambda args: self.run(args, True))

        @tiled.def_vmap
        def further_axis(_: int, flags: Any, args: Any) -> Any:
            out = self.over(flags[0])(args)
            return out, jax.tree.map(lambda _: True, out)

        def plain(args: Any) -> Any:  # JAX needs it batched just as the rule above says
            return batched_with(args, self.run(args, False))

        return differentiated_as(plain, lambda args: tiled(args))(args)


def within_budget(
    function: Callable[..., _Value], axes: Sequence[Any] = (), *, foreign: bool = False
) -> Callable[..., _Value]:
    """`function`, which must close over no tracer, in tiles when a batch would need too much.

    For each of the batch's own `axes`, a pytree like the arguments flags the leaves that have it.
    A derivative is not tiled, since it keeps what it needs for the whole batch anyway. A `foreign`
    function holds a caller's frozen program, whose types cannot enter a `shard_map`.
    """
    mapped = _Mapped(lambda args, _: function(*args), foreign)
    for flags in reversed(axes):
        mapped = mapped.over(flags)
    return lambda *args: mapped(args)
