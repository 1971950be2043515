"""Derivatives of solutions, by the implicit function theorem.

Solvers only ever see `stop_gradient` of their inputs. The functions here then attach derivatives
to what they found. Each rule is written in terms of itself, so every order and mode works.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jweib.numerics._linear import solve_linear
from jweib.numerics._promotion import promoting


def _on_perturbed(
    function: Callable[..., Any], args: Any, tangents: Any
) -> tuple[Callable[..., Any], list[Array], list[Array]]:
    """`function(*args)` as a function of the perturbed leaves alone, those, and their tangents."""
    leaves, tree = jax.tree.flatten(args)
    dots = jax.tree.leaves(tangents)
    moving = [
        i
        for i, dot in enumerate(dots)
        if not isinstance(dot, SymbolicZero) and jax.typeof(dot).dtype != jax.dtypes.float0
    ]

    def restricted(*values: Array) -> Any:
        replaced = dict(zip(moving, values, strict=True))
        return function(
            *jax.tree.unflatten(tree, [replaced.get(i, leaf) for i, leaf in enumerate(leaves)])
        )

    return restricted, [leaves[i] for i in moving], [dots[i] for i in moving]


def _tangent(function: Callable[..., Any], args: Any, tangents: Any) -> Any:
    return jax.jvp(*_on_perturbed(function, args, tangents))[1]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def with_derivatives_of(formula: Callable[..., Any], value: Any, *args: Any) -> Any:
    """`value`, already known to equal `formula(*args)`, with that formula's derivatives."""
    return value


@partial(with_derivatives_of.defjvp, symbolic_zeros=True)
@promoting
def _with_derivatives_jvp(formula: Callable[..., Any], primals: Any, tangents: Any) -> Any:
    return with_derivatives_of(formula, *primals), _tangent(formula, primals[1:], tangents[1:])


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def implicit_root(
    residual: Callable[..., Array], root: Array, jacobian: Array | None, *args: Any
) -> Array:
    """`root`, a scalar or vector with residual(root, *args) = 0, as a function of `args`.

    A solver that already has the residual's `jacobian` at the root saves a pass by giving it.
    """
    return root


@partial(implicit_root.defjvp, symbolic_zeros=True)
@promoting
def _implicit_root_jvp(residual: Callable[..., Array], primals: Any, tangents: Any) -> Any:
    _, known, *args = primals
    root = implicit_root(residual, *primals)
    if known is None:
        jacobian = jax.jacfwd(residual)(root, *args)
    else:
        jacobian = with_derivatives_of(jax.jacfwd(residual), known, root, *args)
    push = _tangent(partial(residual, root), args, list(tangents[2:]))
    return root, -solve_linear(jacobian, push)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def elementwise_root(residual: Callable[..., Array], root: Array, *args: Any) -> Array:
    """`implicit_root` for each element of a rising residual. Where that is flat, a root stays."""
    return root


@partial(elementwise_root.defjvp, symbolic_zeros=True)
@promoting
def _elementwise_root_jvp(residual: Callable[..., Array], primals: Any, tangents: Any) -> Any:
    root, args = elementwise_root(residual, *primals), list(primals[1:])
    slope = jax.jvp(lambda x: residual(x, *args), (root,), (jnp.ones_like(root),))[1]
    push, rising = _tangent(partial(residual, root), args, list(tangents[1:])), slope > 0
    return root, -jnp.where(rising, push, 0) / jnp.where(rising, slope, 1)


def differentiated_as(plain: Callable[..., Any], equal: Callable[..., Any]) -> Callable[..., Any]:
    """`equal`, which gives way to `plain`, a function with the same values, when differentiated."""
    function = jax.custom_jvp(equal)
    function.defjvp(
        lambda primals, tangents: jax.jvp(*_on_perturbed(plain, primals, tangents)),
        symbolic_zeros=True,
    )
    return function


def isolate(function: Callable[..., tuple[Any, Array]]) -> Callable[..., tuple[Any, Array]]:
    """Wrap `function(*args) -> (values, fault)` so that a nonzero fault makes the values NaN.

    A failed call also passes zero, not NaN, back to its inputs, so it cannot spoil the gradient
    of something that it shares with the rest of a batch.
    """

    @promoting
    def masked(*args: Any) -> tuple[Any, Array]:
        values, fault = function(*args)

        def mask(leaf: Array) -> Array:
            floating = jnp.issubdtype(leaf.dtype, jnp.floating)
            return jnp.where(fault == 0, leaf, jnp.nan) if floating else leaf

        return jax.tree.map(mask, values), fault

    @promoting
    def rule(primals: Any, tangents: Any) -> Any:
        restricted, moving, dots = _on_perturbed(masked, primals, tangents)
        out, linear = jax.linearize(restricted, *moving)
        return out, linear(*(jnp.where(out[1] == 0, dot, 0) for dot in dots))

    isolated = jax.custom_jvp(masked)
    isolated.defjvp(rule, symbolic_zeros=True)
    return isolated
