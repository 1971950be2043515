"""Meshes as they show in the types of traced arrays, and keeping a split batch split."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import jax
import jax.numpy as jnp
from jax.sharding import NamedSharding, PartitionSpec


def _type_sharding(leaf: Any) -> Any:
    """A leaf's mesh, and what of its sharding is explicit; None without a mesh."""
    sharding = jax.typeof(leaf).sharding if isinstance(leaf, jax.Array) else None
    if isinstance(leaf, jax.ShapeDtypeStruct):
        sharding = leaf.sharding
    return sharding if isinstance(sharding, NamedSharding) and not sharding.mesh.empty else None


def on_mesh(leaf: Any) -> bool:
    return _type_sharding(leaf) is not None


def row_type(leaf: Any) -> jax.ShapeDtypeStruct:
    sharding = _type_sharding(leaf)
    if sharding is None:
        return jax.ShapeDtypeStruct(leaf.shape[1:], leaf.dtype)
    return jax.ShapeDtypeStruct(
        leaf.shape[1:],
        leaf.dtype,
        sharding=sharding.update(spec=PartitionSpec(*sharding.spec[1:])),
        manual_axis_type=jax.typeof(leaf).manual_axis_type,
    )


def zero_rows(row: jax.ShapeDtypeStruct, batch: Any) -> jax.Array:
    """Zeros of the type `row` for each row of the batch, and split as that is."""
    leaves, own = jax.tree.leaves(batch), _type_sharding(row)
    spec = _explicit_axes(leaves, 0), *(own.spec if own else ())
    sharding = NamedSharding(_mesh_of((row, batch)), PartitionSpec(*spec)) if any(spec) else None
    return jnp.zeros((len(leaves[0]), *row.shape), row.dtype, out_sharding=sharding)


def _mesh_of(tree: Any) -> Any:
    ambient = jax.sharding.get_abstract_mesh()
    found = filter(None, map(_type_sharding, jax.tree.leaves(tree)))
    return next((sharding.mesh for sharding in found), ambient) if ambient.empty else ambient


def _explicit_axes(leaves: list[Any], axis: int) -> Any:
    """The explicit mesh axis or axes along which any leaf's `axis` is split; else None."""
    specs = (sharding.spec for sharding in map(_type_sharding, leaves) if sharding)
    return next((spec[axis] for spec in specs if len(spec) > axis and spec[axis]), None)


def _resharded(leaf: Any, mesh: Any, spec: list[Any]) -> Any:
    sharding = _type_sharding(leaf)
    if sharding and list(sharding.spec) == spec:
        return leaf
    return jax.reshard(leaf, NamedSharding(mesh, PartitionSpec(*spec)))


def split_alike(leaves: list[Any], axes: list[list[bool]]) -> list[Any]:
    """The leaves with their explicit shardings in agreement, and with each sample whole.

    `axes` says, for each axis of the batch, which leaves have it.
    """
    mesh = _mesh_of(leaves)
    if not mesh.explicit_axes:
        return leaves
    specs: list[list[Any]] = [[] for _ in leaves]
    for flags in axes:
        owners = [(x, spec) for x, spec, has in zip(leaves, specs, flags, strict=True) if has]
        names = next(filter(None, (_explicit_axes([x], len(spec)) for x, spec in owners)), None)
        for _, spec in owners:
            spec.append(names)
    pairs = zip(leaves, specs, strict=True)
    return [_resharded(x, mesh, spec + [None] * (x.ndim - len(spec))) for x, spec in pairs]


def row_axes(rows: Any) -> tuple[Any, ...]:
    """The mesh axes to split the first axis of a pytree over; none if it has no mesh.

    Explicit axes are the caller's word. Auto ones do not show in a trace, so all that fit are used.
    """
    leaves, mesh = jax.tree.leaves(rows), _mesh_of(rows)
    if explicit := _explicit_axes(leaves, 0):
        return explicit if isinstance(explicit, tuple) else (explicit,)
    names, left = [], leaves[0].shape[0]
    for name in mesh.auto_axes:
        if mesh.shape[name] > 1 and left % mesh.shape[name] == 0:
            names.append(name)
            left //= mesh.shape[name]
    return tuple(names)


def on_each_shard(function: Callable[..., Any], rows: Any, *common: Any) -> Any:
    """`function(rows, *common)`, which works row by row, with each device taking its own rows.

    Loops then end on each device when its own rows are done, with no word to the others.
    """
    names = row_axes(rows)
    if not names:
        return function(rows, *common)
    mesh, split = _mesh_of((rows, common)), PartitionSpec(names)

    def like_the_rest(leaf: Any) -> Any:
        sharding = _type_sharding(leaf)
        rest = sharding.spec[1:] if sharding else [None] * (leaf.ndim - 1)
        return _resharded(leaf, mesh, [first, *rest])

    if first := _explicit_axes(jax.tree.leaves(rows), 0):
        rows = jax.tree.map(like_the_rest, rows)
    return jax.shard_map(
        function,
        mesh=mesh,
        in_specs=(split, *[PartitionSpec()] * len(common)),
        out_specs=split,
        axis_names=set(names),
        check_vma=False,
    )(rows, *common)


def possible_shards(rows: Any) -> int:
    """Into how many parts the rows may be split. The `in_shardings` of a `jit` leave no mark."""
    mesh = _mesh_of(rows)
    if not mesh.empty:
        return math.prod(mesh.shape[name] for name in row_axes(rows))
    return math.gcd(len(jax.tree.leaves(rows)[0]), jax.device_count())


def outside_mesh() -> AbstractContextManager[Any]:
    """For tracing a program that may later run inside a `shard_map` of ours."""
    if jax.sharding.get_abstract_mesh().manual_axes:
        return nullcontext()
    return jax.sharding.use_abstract_mesh(jax.sharding.AbstractMesh((), ()))


def under_mesh_of(tree: Any) -> AbstractContextManager[Any]:
    """The mesh of the arrays as the current one. Without it, some steps fail under `vmap`."""
    mesh = _mesh_of(tree)
    if mesh.explicit_axes and jax.sharding.get_abstract_mesh().empty:
        return jax.sharding.use_abstract_mesh(mesh)
    return nullcontext()
