"""Every public numerical function: jit, vmap, both precisions, gradients, and accelerators."""

import inspect
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from accelerator import assert_split, mesh, on_accelerator, split
from contract import ON_THE_HOST, SELECTIONS, SMOOTH, as_vector, resampled
from numpy.testing import assert_allclose

import jweib

X = np.array([14.1, 9.2, 17.3, 11.9, 12.6, 6.4, 15.2, 10.3, 13.4, 19.9, 8.1, 12.1, 16.0, 11.0])
CASES = SMOOTH | resampled(n_resamples=31)
ROWS = 33  # on each device: enough for lanes


def test_every_public_function_is_here():
    public = {name for name in jweib.__all__ if inspect.isfunction(getattr(jweib, name))}
    assert public - ON_THE_HOST <= {name.partition("/")[0] for name in CASES}


def sharded_and_strict(name, batch):
    """In float32, by the accelerator's branches, on a batch that is split four ways."""
    with (
        jax.enable_x64(),
        jax.set_mesh(rows := mesh()),
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
    ):
        x = split(np.resize(batch, (4 * ROWS, len(X))), rows)
        traced = jax.jit(jax.vmap(as_vector(CASES[name]))).trace(x)
        for_cuda, compiled = traced.lower(lowering_platforms=("cuda",)), traced.lower().compile()
        values = compiled(x)
    assert_split(values)
    assert "all-gather" not in compiled.as_text() and "callback" not in for_cuda.as_text()
    assert all("HIGHEST" in dot for dot in re.findall(r"dot_general.*", for_cuda.as_text()))
    return np.asarray(values)


@pytest.mark.parametrize("name", CASES)
def test_contract(name):
    function = as_vector(CASES[name])

    def with_gradient(x):
        values, pull = jax.vjp(function, x)
        weights = jax.lax.stop_gradient(1 / (1e-3 + jnp.abs(values)))
        return values, weights, pull(weights)[0]

    direction, step = np.random.default_rng(0).normal(size=len(X)), 1e-5
    batch = X + step * np.array([[0], [1], [-1]]) * direction
    with jax.enable_x64():
        values, weights, gradient = map(np.asarray, jax.jit(jax.vmap(with_gradient))(batch))
    change = weights[0] @ (values[1] - values[2]) / (2 * step)
    assert values.dtype == np.float64 and np.isfinite(values).all()
    assert_allclose(gradient[0] @ direction, change, rtol=1e-5)

    with jax.enable_x64():
        single = np.asarray(jax.jit(function)(X.astype(np.float32)))[None]
    # Its draws differ between the precisions: four standard errors of the difference, at most.
    noise = 4 * np.sqrt(0.5 / SELECTIONS) if name == "selection_probability" else 0
    compared = slice(None) if name in SMOOTH else slice(1)
    for rough in (single, on_accelerator(sharded_and_strict, name, batch.astype(np.float32))):
        assert rough.dtype == np.float32 and np.isfinite(rough).all()
        expected = np.resize(values, rough.shape)
        assert_allclose(rough[:, compared], expected[:, compared], rtol=3e-3, atol=noise)
