"""Dense linear algebra that takes a batch one matrix at a time.

On CPU, a batched LAPACK call waits on XLA's thread pool while holding one of its threads, so as
many concurrent calls as there are cores wait on each other for ever.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jweib.numerics._shards import on_each_shard

_THIN = 8


def dot(*factors: Array) -> Array:
    """The matrix product in full precision. A GPU would otherwise round float32 to ten bits."""
    return reduce(partial(jnp.matmul, precision=lax.Precision.HIGHEST), factors)


def thin_dot(matrix: Array, vector: Array) -> Array:
    """`dot`, as a plain sum if the matrix is thin, on which JAX 0.10's GPU compiler can fail."""
    if min(matrix.shape) > _THIN:
        return dot(matrix, vector)
    return jnp.sum(matrix * vector[None], axis=1)


def _in_turn(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    call = custom_vmap(function)

    @call.def_vmap
    def one_by_one(size: int, batched: Any, args: Any) -> Any:
        rows = jax.tree.map(lambda x, has: x if has else lax.broadcast(x, [size]), args, batched[0])
        out = _in_turn(partial(on_each_shard, partial(lax.map, call)))(rows)
        return out, jax.tree.map(lambda _: True, out)

    return call


def _singly(function: Callable[..., Any], *args: Array) -> Any:
    return lax.platform_dependent(
        *args, cpu=lambda *a: _in_turn(lambda a: function(*a))(a), default=function
    )


def solve_linear(matrix: Array, vector: Array) -> Array:
    """matrix^-1 vector, differentiable in both."""
    if vector.ndim == 0:
        return vector / matrix
    if vector.shape == (2,):  # far cheaper in a batch than a LAPACK call a row
        (a, b), (c, d) = matrix
        x, y = vector
        return jnp.stack([d * x - b * y, a * y - c * x]) / (a * d - b * c)
    fixed = lax.stop_gradient(matrix)
    return lax.custom_linear_solve(
        lambda x: dot(matrix, x),
        vector,
        solve=lambda _, b: _singly(jnp.linalg.solve, fixed, b),
        transpose_solve=lambda _, b: _singly(jnp.linalg.solve, fixed.T, b),
    )


def eigh(matrix: Array) -> tuple[Array, Array]:
    """Eigenvalues and eigenvectors of a symmetric matrix, as constants to differentiation."""
    return _singly(lambda m: tuple(jnp.linalg.eigh(m)), lax.stop_gradient(jnp.nan_to_num(matrix)))


def right_singular(matrix: Array) -> tuple[Array, Array]:
    """Singular values, and right singular vectors as rows, as constants to differentiation."""
    fixed = lax.stop_gradient(jnp.nan_to_num(matrix))
    return _singly(lambda m: tuple(jnp.linalg.svd(m, full_matrices=False)[1:]), fixed)


@jax.custom_jvp
def _log_volume_by_factors(matrix: Array) -> Array:
    return _singly(lambda m: jnp.linalg.slogdet(m)[1], matrix)


_log_volume_by_factors.defjvps(lambda change, _, matrix: jnp.trace(solve_linear(matrix, change)))


def log_volume(matrix: Array) -> Array:
    """The log of the size of the determinant."""
    if len(matrix) > 3:
        return _log_volume_by_factors(matrix)

    def determinant(rows: list[list[Array]]) -> Any:
        minors = ([row[:j] + row[j + 1 :] for row in rows[1:]] for j in range(len(rows)))
        terms = ((-1) ** j * rows[0][j] * determinant(minor) for j, minor in enumerate(minors))
        return sum(terms) if rows else jnp.ones((), matrix.dtype)

    return jnp.log(jnp.abs(determinant([list(row) for row in matrix])))
