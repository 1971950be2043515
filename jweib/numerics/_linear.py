"""Dense linear algebra that takes a batch one matrix at a time.

On CPU, a batched LAPACK call waits on XLA's thread pool while holding one of its threads, so as
many concurrent calls as there are cores wait on each other for ever.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import sequential_vmap


def _singly(function: Callable[..., Any], *args: Array) -> Any:
    return lax.platform_dependent(*args, cpu=sequential_vmap(function), default=function)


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
        lambda x: matrix @ x,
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
