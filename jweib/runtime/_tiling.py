"""Batches as loops over tiles, which stay in cache and stop at their own slowest row."""

import math
from collections.abc import Callable
from functools import lru_cache, partial, wraps
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jweib.numerics._loops import cond, fori_loop, while_loop
from jweib.numerics._promotion import promoting
from jweib.numerics._shards import on_each_shard, possible_shards, row_axes, row_type, zero_rows
from jweib.runtime._budget import cost_of, rarely_run, rows_in_budget, tile_rows
from jweib.runtime._device import on_cpu
from jweib.runtime._vectors import as_lanes

_FEW_ROWS = 4  # so few are better taken in turn: batching a loop is slow to trace and compile
_MIN_LANES = 8  # fewer rows than this do not fill a vector register


def one_row(batch: Any) -> Any:
    """The abstract type of one row of a batched pytree."""
    return jax.tree.map(row_type, batch)


def rows_of_batch(batch: Any) -> int:
    return jax.tree.leaves(batch)[0].shape[0]


def in_tiles(on_tile: Callable[[Any], Any], batch: Any, shapes: Any, tile: int, most: int) -> Any:
    """`on_tile(batch)`, about `tile` rows at a time and never over `most`. `shapes` are a row's.

    A tile takes equally from each part that the batch may be split into, so that no row need move.
    """
    parts = possible_shards(batch)
    parts = parts if parts <= most or row_axes(batch) else math.gcd(parts, most)
    length = rows_of_batch(batch) // parts
    share = -(-tile // parts)

    def apart(x: Array) -> Array:
        return x if parts == 1 else x.reshape(parts, len(x) // parts, *x.shape[1:])

    def joined(x: Array) -> Array:
        return x if parts == 1 else x.reshape(parts * x.shape[1], *x.shape[2:])

    empty = jax.tree.map(lambda y: apart(zero_rows(y, batch)), shapes)
    axis, batch = int(parts > 1), jax.tree.map(apart, batch)

    def fill(index: Array, out: Any) -> Any:
        first = jnp.minimum(index * share, length - share)  # the last tile overlaps the one before
        part = jax.tree.map(
            lambda x: joined(lax.dynamic_slice_in_dim(x, first, share, axis)), batch
        )
        return jax.tree.map(
            lambda o, y: lax.dynamic_update_slice_in_dim(o, apart(y), first, axis),
            out,
            on_tile(part),
        )

    return jax.tree.map(joined, fori_loop(-(-length // share), fill, empty))


def map_tiles(function: Callable[[Any], Any], batch: Any, *, lanes: bool = False) -> Any:
    """`jax.vmap(function)(batch)`, a tile at a time.

    With `lanes`, `function` is written to take a tile itself, with the rows along the last axis.
    Sums over a sample then add whole vectors, which on CPU is several times faster.
    """
    function, rows = jax.jit(function), rows_of_batch(batch)

    def on_tile(part: Any) -> Any:
        size = rows_of_batch(part)
        if size == 1:
            return jax.tree.map(lambda y: y[None], function(jax.tree.map(lambda x: x[0], part)))
        if lanes and size >= _MIN_LANES:
            out = function(jax.tree.map(as_lanes, part))
            return jax.tree.map(lambda y: jnp.moveaxis(y, -1, 0), out)
        return jax.vmap(function)(part)

    if rows <= _FEW_ROWS and on_cpu():
        tile = most = 1
    else:
        cost = cost_of(function, one_row(batch))
        tile, most = tile_rows(cost), rows_in_budget(cost)
    if tile >= rows:
        return on_tile(batch)
    return in_tiles(on_tile, batch, jax.eval_shape(function, one_row(batch)), tile, most)


def _by_shortcut(function: Callable[[Any], Any], shortcut: Callable[..., Any], batch: Any) -> Any:
    def unless_sure(row: Any) -> Any:  # as a loop, so that a tile does nothing if all are sure
        args, *state = row
        return while_loop(lambda s: ~s[1], lambda s: [function(args), ~s[1]], state)[0]

    values, sure = jax.vmap(lambda args: shortcut(*args))(batch)
    return cond(sure.all(), lambda: values, lambda: map_tiles(unless_sure, (batch, values, sure)))


def _with_tiled_vmap(
    function: Callable[[Any], Any], lanes: bool, shortcut: Callable[..., Any] | None
) -> Callable[[Any], Any]:
    def own_tiles(rows: Any) -> Any:
        if shortcut is None or rows_of_batch(rows) < _MIN_LANES:
            return map_tiles(function, rows, lanes=lanes)
        return _by_shortcut(function, promoting(shortcut), rows)

    def tiles(batch: Any) -> Any:
        return on_each_shard(own_tiles, batch)

    one, many = custom_vmap(function), custom_vmap(tiles)

    def spread(size: int, batched: Any, args: Any) -> Any:
        return jax.tree.map(lambda x, has: x if has else lax.broadcast(x, [size]), args, batched[0])

    @one.def_vmap
    def first_axis(size: int, batched: Any, args: Any) -> Any:
        out = many(spread(size, batched, args))
        return out, jax.tree.map(lambda _: True, out)

    @many.def_vmap
    def further_axis(size: int, batched: Any, args: Any) -> Any:
        args = spread(size, batched, args)
        if row_axes(args):
            out = on_each_shard(jax.vmap(many), args)
        elif row_axes(one_row(args)):  # merging the axes would move rows between devices
            out = jax.vmap(tiles)(args)
        else:
            inner = rows_of_batch(one_row(args))
            out = many(jax.tree.map(lambda x: x.reshape(size * inner, *x.shape[2:]), args))
            out = jax.tree.map(lambda y: y.reshape(size, inner, *y.shape[1:]), out)
        return out, jax.tree.map(lambda _: True, out)

    return one


def solver(
    function: Callable[..., Any], *, lanes: bool = False, shortcut: Callable[..., Any] | None = None
) -> Callable[..., Any]:
    """Mark a function of one problem as a solver: tiled under any `vmap`, never differentiated.

    Positional arguments are pytrees of arrays; keyword arguments are static. A batch first tries
    the `shortcut`, which returns the same values and whether it is sure of them.
    """

    @lru_cache(maxsize=64)
    def specialised(**static: Any) -> Callable[[Any], Any]:
        run = jax.jit(promoting(lambda args: function(*args, **static)))
        tiled = _with_tiled_vmap(run, lanes, shortcut)
        return tiled if shortcut is None else rarely_run(tiled)

    @wraps(function)
    def call(*args: Any, **static: Any) -> Any:
        return specialised(**static)(lax.stop_gradient(args))

    return call


lane_solver = partial(solver, lanes=True)
"""`solver` for a function that sums over axis 0 only and is elementwise in any later axis."""
