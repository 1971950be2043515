"""Freezing a user's function, so that its closure is explicit and its compilation reusable."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from jax.extend import core

from jweib.runtime._arrays import is_traced


@dataclass(frozen=True)
class Frozen:
    """A traced function, called as `frozen(tracers, *args)`. Equal programs compare equal.

    `jax.jit` goes by a function's identity, so it would recompile each new lambda and yet miss a
    global that changed between two notebook cells. Going by the program does neither.
    """

    digest: object
    tree: Any
    jaxpr: core.Jaxpr = field(compare=False)
    constants: list[Any] = field(compare=False)

    def __call__(self, tracers: list[Any], *args: Any) -> Any:
        supplied = iter(tracers)
        constants = [next(supplied) if c is None else c for c in self.constants]
        out = jax.core.eval_jaxpr(self.jaxpr, constants, *jax.tree.leaves(args))
        return self.tree.unflatten(out)


def _constants(program: Any) -> Iterator[Any]:
    """Every constant of a jaxpr and of those inside it. Lowered text may leave large ones out."""
    yield from getattr(program, "consts", ())
    jaxpr = getattr(program, "jaxpr", program)
    for equation in jaxpr.eqns:
        yield from (v.val for v in equation.invars if isinstance(v, core.Literal))
        for value in equation.params.values():
            for inner in value if isinstance(value, tuple | list) else (value,):
                if isinstance(inner, core.Jaxpr | core.ClosedJaxpr):
                    yield from _constants(inner)
    yield from (v.val for v in jaxpr.outvars if isinstance(v, core.Literal))


def _as_bytes(constant: Any) -> bytes:
    if isinstance(constant, jax.Array) and jax.dtypes.issubdtype(
        constant.dtype, jax.dtypes.prng_key
    ):
        constant = jax.random.key_data(constant)
    return np.asarray(constant).tobytes()


def freeze(
    function: Callable[..., Any], *args: Any, differentiated: bool = False
) -> tuple[Frozen, list[Any]]:
    """Trace `function` afresh on `args`; also return the tracers that it closed over."""
    closed, shapes = jax.make_jaxpr(lambda *a: function(*a), return_shape=True)(*args)
    tracers = [c for c in closed.consts if is_traced(c)]
    constants = [None if is_traced(c) else c for c in closed.consts]
    frozen = Frozen(object(), jax.tree.structure(shapes), closed.jaxpr, constants)
    if tracers or is_traced(args):
        return frozen, tracers
    text = jax.jit(lambda *a: frozen([], *a), keep_unused=True).lower(*args).as_text()
    if "callback" in text:  # the text does not say which Python function is called
        return frozen, tracers
    if differentiated:  # stop_gradient and custom rules leave no mark on the lowered text
        text += str(closed.jaxpr)
    digest = hashlib.sha256(text.encode())
    for constant in _constants(closed):
        digest.update(_as_bytes(constant))
    return Frozen(digest.digest(), frozen.tree, frozen.jaxpr, constants), []
