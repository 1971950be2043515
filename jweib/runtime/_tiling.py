"""Batches as loops over tiles, which stay in cache and stop at their own slowest row."""

from collections.abc import Callable
from functools import cache, partial, wraps
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jweib.runtime._budget import cost_of, tile_rows
from jweib.runtime._device import on_cpu

_FEW_ROWS = 4  # so few are better taken in turn: batching a loop is slow to trace and compile
_MIN_LANES = 8  # fewer rows than this do not fill a vector register


def one_row(batch: Any) -> Any:
    """The abstract shape of one row of a batched pytree."""
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], x.dtype), batch)


def map_tiles(function: Callable[[Any], Any], batch: Any, *, lanes: bool = False) -> Any:
    """`jax.vmap(function)(batch)`, a tile at a time.

    With `lanes`, `function` is written to take a tile itself, with the rows along the last axis.
    Sums over a sample then add whole vectors, which on CPU is several times faster.
    """
    function = jax.jit(function)
    rows = jax.tree.leaves(batch)[0].shape[0]
    few = rows <= _FEW_ROWS and on_cpu()
    tile = 1 if few else min(rows, tile_rows(cost_of(function, one_row(batch))))

    def on_tile(part: Any) -> Any:
        if tile == 1:
            return jax.tree.map(lambda y: y[None], function(jax.tree.map(lambda x: x[0], part)))
        if lanes and tile >= _MIN_LANES and on_cpu():
            out = function(jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), part))
            return jax.tree.map(lambda y: jnp.moveaxis(y, -1, 0), out)
        return jax.vmap(function)(part)

    if tile == rows:
        return on_tile(batch)

    def fill(index: Array, out: Any) -> Any:
        first = jnp.minimum(index * tile, rows - tile)  # the last tile overlaps the one before
        part = on_tile(jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, first, tile), batch))
        return jax.tree.map(lambda o, y: lax.dynamic_update_slice_in_dim(o, y, first, 0), out, part)

    shapes = jax.eval_shape(function, one_row(batch))
    empty = jax.tree.map(lambda y: jnp.zeros((rows, *y.shape), y.dtype), shapes)
    return lax.fori_loop(0, -(-rows // tile), fill, empty)


def _with_tiled_vmap(function: Callable[[Any], Any], lanes: bool) -> Callable[[Any], Any]:
    one = custom_vmap(function)
    many = custom_vmap(lambda batch: map_tiles(function, batch, lanes=lanes))

    def spread(size: int, batched: Any, args: Any) -> Any:
        return jax.tree.map(
            lambda x, has: x if has else jnp.broadcast_to(x, (size, *x.shape)), args, batched[0]
        )

    @one.def_vmap
    def first_axis(size: int, batched: Any, args: Any) -> Any:
        out = many(spread(size, batched, args))
        return out, jax.tree.map(lambda _: True, out)

    @many.def_vmap
    def further_axis(size: int, batched: Any, args: Any) -> Any:
        args = spread(size, batched, args)
        inner = jax.tree.leaves(args)[0].shape[1]
        out = many(jax.tree.map(lambda x: x.reshape(size * inner, *x.shape[2:]), args))
        out = jax.tree.map(lambda y: y.reshape(size, inner, *y.shape[1:]), out)
        return out, jax.tree.map(lambda _: True, out)

    return one


def solver(function: Callable[..., Any], *, lanes: bool = False) -> Callable[..., Any]:
    """Mark a function of one problem as a solver: tiled under any `vmap`, never differentiated.

    Positional arguments are pytrees of arrays; keyword arguments are static.
    """

    @cache
    def specialised(**static: Any) -> Callable[[Any], Any]:
        return _with_tiled_vmap(jax.jit(lambda args: function(*args, **static)), lanes)

    @wraps(function)
    def call(*args: Any, **static: Any) -> Any:
        return specialised(**static)(lax.stop_gradient(args))

    return call


lane_solver = partial(solver, lanes=True)
"""`solver` for a function that sums over axis 0 only and is elementwise in any later axis."""


def total(x: Array) -> Array:
    """The sum over axis 0. Over lanes, XLA's CPU matrix product beats its reduction."""
    return jnp.ones(len(x), x.dtype) @ x if x.ndim == 2 and on_cpu() else x.sum(axis=0)
