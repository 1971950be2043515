"""Every public numerical function: jit, vmap, both precisions, gradients, and accelerators."""

import inspect
import re
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from accelerator import assert_split, mesh, on_accelerator, split
from contract import ON_THE_HOST, SELECTIONS, SMOOTH, as_vector, resampled
from numpy.testing import assert_allclose

import jweib
from jweib.runtime._compiling import make_room

X = np.array([14.1, 9.2, 17.3, 11.9, 12.6, 6.4, 15.2, 10.3, 13.4, 19.9, 8.1, 12.1, 16.0, 11.0])
CASES = SMOOTH | resampled(n_resamples=31)
ROWS = 33  # on each device: enough for lanes
DIRECTION, STEP = np.random.default_rng(0).normal(size=len(X)), 1e-5
BATCH = X + STEP * np.array([[0], [1], [-1]]) * DIRECTION
DEAREST = "fit_model", "entropy_overlap"
FIRST_CASES = [name for name in CASES if "/" not in name and name not in DEAREST] + [
    "interval/exact"
]


def test_every_public_function_is_here():
    public = {name for name in jweib.__all__ if inspect.isfunction(getattr(jweib, name))}
    assert public - ON_THE_HOST <= {name.partition("/")[0] for name in CASES}


def sharded_and_strict(name, batch):
    """In float32, by the accelerator's branches, on a batch that is split four ways."""
    make_room()
    with (
        jax.enable_x64(),
        jax.set_mesh(rows := mesh()),
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
    ):
        x = split(np.resize(batch, (4 * ROWS, len(X))).astype(np.float32), rows)
        traced = jax.jit(jax.vmap(as_vector(CASES[name]))).trace(x)
        for_cuda = traced.lower(lowering_platforms=("cuda",)).as_text()
        assert traced.out_info.dtype == np.float32 and "callback" not in for_cuda
        assert all("HIGHEST" in dot for dot in re.findall(r"dot_general.*", for_cuda))
        compiled = traced.lower().compile()
        values = compiled(x)
    assert_split(values)
    assert "all-gather" not in compiled.as_text()
    return np.asarray(values)


@cache
def in_double(name):
    """The values for `BATCH`, and a weighted sum's derivative at the first row."""

    def with_gradient(x):
        values, pull = jax.vjp(as_vector(CASES[name]), x)
        weights = jax.lax.stop_gradient(1 / (1e-3 + jnp.abs(values)))
        return values, weights, pull(weights)[0]

    with jax.enable_x64():
        return tuple(map(np.asarray, jax.jit(jax.vmap(with_gradient))(BATCH)))


def check_gradient(name):
    values, weights, gradient = in_double(name)
    change = weights[0] @ (values[1] - values[2]) / (2 * STEP)
    assert values.dtype == np.float64 and np.isfinite(values).all()
    assert_allclose(gradient[0] @ DIRECTION, change, rtol=1e-5)
    return values


@pytest.mark.parametrize("name", FIRST_CASES)
def test_batches_and_gradients(name):
    check_gradient(name)


@pytest.mark.thorough
@pytest.mark.parametrize("name", CASES)
def test_contract(name):
    values = check_gradient(name)
    with jax.enable_x64():
        single = np.asarray(jax.jit(as_vector(CASES[name]))(X.astype(np.float32)))[None]
    # Its draws differ between the precisions: four standard errors of the difference, at most.
    noise = 4 * np.sqrt(0.5 / SELECTIONS) if name == "selection_probability" else 0
    compared = slice(None) if name in SMOOTH else slice(1)
    for rough in (single, on_accelerator(sharded_and_strict, name, BATCH)):
        assert rough.dtype == np.float32 and np.isfinite(rough).all()
        expected = np.resize(values, rough.shape)
        assert_allclose(rough[:, compared], expected[:, compared], rtol=3e-3, atol=noise)
