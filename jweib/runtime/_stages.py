"""Stages: the parts of kernels that small jobs compile once and share.

For one host sample, compiling is nearly all the cost. A `composed` kernel then runs as Python, and
each `stage` that it calls is an executable of its own, so the fit that `fit` compiled also serves
every bound and test. In a trace all of this melts away, and the kernel is one program.
"""

from collections.abc import Callable, Hashable
from functools import lru_cache, partial, wraps
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jweib.numerics._loops import cond
from jweib.numerics._promotion import promoting
from jweib.runtime._arrays import Numeric, is_traced
from jweib.runtime._cache_keys import spelled
from jweib.runtime._compiling import HostFunction
from jweib.runtime._effort import Effort, effort_for
from jweib.runtime._packing import Packed
from jweib.runtime._rehearsal import pretending, rehearse

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")
_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])

_MOST_CALLS = 1024  # more items than this are worth a compilation for their own number


@lru_cache(maxsize=512)
def _executable(
    function: Callable[..., Any], static: tuple[tuple[str, Hashable], ...], effort: Effort
) -> HostFunction[Packed]:
    def packed(*args: Any) -> Packed:
        return Packed.of(promoting(function)(*args, **dict(static)))

    packed.__name__, name = function.__name__, (function, static)
    if spelled(name) is None:  # a user's model may do any amount of work on a few rows
        effort = Effort.ONE_LARGE
    return HostFunction(packed, name, effort)


def run_stage(function: Callable[..., _Value], /, *args: Any, **static: object) -> _Value:
    """`function(*args, **static)`: inline in a trace, and otherwise compiled, giving NumPy."""
    leaves = jax.tree.leaves(args)
    if is_traced(leaves):
        return function(*args, **static)
    effort = effort_for(max(leaf.size for leaf in leaves) * getattr(function, "weight", 1))
    return _executable(function, tuple(static.items()), effort)(*args).unpack()


def stage(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """Mark a JAX function as a stage. Positional arguments are arrays, and keywords static."""

    @wraps(function)
    def call(*args: _Arguments.args, **static: _Arguments.kwargs) -> _Value:
        return run_stage(function, *args, **static)

    return call


def weighing(weight: int) -> Callable[[_Kernel], _Kernel]:
    """Have a stage compiled as if its arrays were `weight` times as large, for it works harder."""

    def mark(function: _Kernel) -> _Kernel:
        function.__dict__["weight"] = weight
        return function

    return mark


def composed(kernel: _Kernel) -> _Kernel:
    """Mark a kernel that leaves all its arithmetic to stages. Any other kernel is one stage."""
    kernel.__dict__["composed"] = True
    return kernel


def run_on_host(kernel: Callable[..., _Value], /, *args: Any, **static: Hashable) -> _Value:
    """A kernel's NumPy results for one concrete sample."""
    if not getattr(kernel, "composed", False):
        return run_stage(kernel, *args, **static)
    return rehearse(lambda: kernel(*args, **static))


def _vmapped(items: Any, common: Any, *, function: Callable[..., Any], **static: Hashable) -> Any:
    return jax.vmap(partial(function, *common, **static))(jax.tree.map(jnp.asarray, items))


def each(function: Callable[..., _Value], *args: Any, over: Any, **static: Hashable) -> _Value:
    """`function(*args, item)`, stacked, for each item along the first axis of the pytree `over`.

    `function` is a stage, or calls only stages. On the host it takes the items in turn, so that one
    compilation serves any number of them.
    """
    count = len(jax.tree.leaves(over)[0])
    if count > _MOST_CALLS or is_traced((args, over)):
        return run_stage(_vmapped, over, args, function=function, **static)
    items = (jax.tree.map(lambda x, i=i: x[i], over) for i in range(count))
    parts = [function(*args, next(items), **static)]
    parts += (
        parts * (count - 1) if pretending() else [function(*args, item, **static) for item in items]
    )
    return jax.tree.map(lambda *leaves: np.stack(leaves), *parts)


def branch(
    condition: Numeric, if_true: Callable[[], _Value], if_false: Callable[[], _Value]
) -> _Value:
    """`lax.cond`, where on the host the branch not taken is not even compiled."""
    if is_traced(condition):
        return cond(condition, if_true, if_false)
    return if_true() if condition else if_false()


def constant(tree: _Value) -> _Value:
    """`lax.stop_gradient`, which leaves host arrays on the host."""
    return lax.stop_gradient(tree) if is_traced(tree) else tree
