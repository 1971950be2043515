"""JAX's loops and `cond`, fit for use inside a caller's `shard_map`.

There, a value's type says over which mesh axes it varies. A carry that starts as a constant and
then meets the data would change its type, which JAX refuses.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
from jax import Array, lax

_Carry = TypeVar("_Carry")


def _varying_axes(tree: Any) -> frozenset[Any]:
    types = (getattr(x, "manual_axis_type", None) for x in jax.tree.leaves(tree))
    return frozenset().union(*(kind.varying for kind in types if kind is not None))


def _varying_over(axes: frozenset[Any], tree: _Carry) -> _Carry:
    def widen(leaf: Array) -> Array:
        missing = axes - _varying_axes(jax.typeof(leaf))
        return lax.pcast(leaf, tuple(missing), to="varying") if missing else leaf

    return jax.tree.map(widen, tree) if axes else tree


def varying(tree: _Carry) -> _Carry:
    """`tree`, typed to vary over every axis of the caller's `shard_map`, if there is one."""
    return _varying_over(frozenset(jax.sharding.get_abstract_mesh().manual_axes), tree)


def _aligner(*outcomes: Callable[[], Any]) -> Callable[[Any], Any]:
    """A function that makes a pytree vary over every axis that any of the `outcomes` does."""
    if not types_vary():
        return lambda tree: tree
    return partial(_varying_over, _varying_axes([jax.eval_shape(o) for o in outcomes]))


def types_vary() -> bool:
    """Whether this is inside a `shard_map` that has `check_vma` on."""
    inside = jax.sharding.get_abstract_mesh().manual_axes
    return bool(inside and _varying_axes(jax.typeof(varying(lax.full((), 0)))))


def while_loop(
    going: Callable[[_Carry], Array], step: Callable[[_Carry], _Carry], first: _Carry
) -> _Carry:
    align = _aligner(lambda: (first, going(first), step(first)))
    return lax.while_loop(going, lambda carry: align(step(carry)), align(first))


def fori_loop(
    count: int, step: Callable[[Any, _Carry], _Carry], first: _Carry, *, unroll: bool = False
) -> _Carry:
    align = _aligner(lambda: (first, step(lax.full((), 0), first)))
    return lax.fori_loop(0, count, lambda i, c: align(step(i, c)), align(first), unroll=unroll)


def scan(
    step: Callable[[_Carry, Any], tuple[_Carry, Any]], first: _Carry, items: Any
) -> tuple[_Carry, Any]:
    align = _aligner(lambda: (first, step(first, jax.tree.map(lambda x: x[0], items))[0]))

    def aligned(carry: _Carry, item: Any) -> tuple[_Carry, Any]:
        carry, out = step(carry, item)
        return align(carry), out

    return lax.scan(aligned, align(first), items)


def cond(condition: Any, if_true: Callable[[], _Carry], if_false: Callable[[], _Carry]) -> _Carry:
    align = _aligner(lambda: condition, if_true, if_false)
    return lax.cond(condition, lambda: align(if_true()), lambda: align(if_false()))
