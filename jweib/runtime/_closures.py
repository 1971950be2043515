"""Freezing a user's function, so that its closure is explicit and its compilation reusable."""

import hashlib
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, cast

import jax
import numpy as np
from jax.extend import core

from jweib.numerics._shards import on_mesh
from jweib.runtime._arrays import is_key, is_traced
from jweib.runtime._device import loose_copy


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
    fingerprint: bytes = field(default=b"", compare=False)
    """Equal for the same program in another process, whose constants may round otherwise."""

    @property
    def holds_mesh(self) -> bool:
        return any(not cast(Any, v.aval).sharding.mesh.empty for v in self.jaxpr.constvars)

    @property
    def reads_first_argument(self) -> bool:
        needed = {v for v in self.jaxpr.outvars if isinstance(v, core.Var)}
        for equation in reversed(self.jaxpr.eqns):
            if equation.effects or not needed.isdisjoint(equation.outvars):
                needed.update(v for v in equation.invars if isinstance(v, core.Var))
        return self.jaxpr.invars[0] in needed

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


def _on_host(constant: Any) -> np.ndarray:
    return np.asarray(jax.random.key_data(constant) if is_key(constant) else constant)


def _fingerprint(text: str, arrays: list[np.ndarray]) -> bytes:
    """Of a program's text, less its numbers, and of those to the digits that all machines share."""
    digest = hashlib.sha256(re.sub(r"dense<[^>]*>|backend_config = \S+", "", text).encode())
    for array in arrays:
        if array.dtype == np.float64:
            fractions, exponents = np.frexp(array)
            array = np.ldexp(fractions.astype(np.float32).astype(np.float64), exponents)
        digest.update(array.tobytes())
    return digest.digest()


def freeze(
    function: Callable[..., Any], *args: Any, differentiated: bool = False
) -> tuple[Frozen, list[Any]]:
    """Trace `function` afresh on `args`; also return the tracers that it closed over.

    Arrays on a mesh count as tracers, since the program then holds the mesh in its types.
    """
    closed, shapes = jax.make_jaxpr(lambda *a: function(*a), return_shape=True)(*args)
    constants = [None if is_traced(c) or on_mesh(c) else loose_copy(c) for c in closed.consts]
    tracers = [c for c, kept in zip(closed.consts, constants, strict=True) if kept is None]
    frozen = Frozen(object(), jax.tree.structure(shapes), closed.jaxpr, constants)
    if tracers or is_traced(args) or jax.sharding.get_abstract_mesh().manual_axes:
        return frozen, tracers
    text = jax.jit(lambda *a: frozen([], *a), keep_unused=True).lower(*args).as_text()
    arrays = [_on_host(constant) for constant in _constants(closed)]
    if jax.process_count() > 1:
        frozen = replace(frozen, fingerprint=_fingerprint(text, arrays))
    if "callback" in text:  # the text does not say which Python function is called
        return frozen, tracers
    if differentiated:  # stop_gradient and custom rules leave no mark on the lowered text
        text += str(closed.jaxpr)
    digest = hashlib.sha256(text.encode())
    for array in arrays:
        digest.update(array.tobytes())
    return replace(frozen, digest=digest.digest()), []
