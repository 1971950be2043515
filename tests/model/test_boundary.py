"""Precision, validation, batching and results: the rules that every function shares."""

import dataclasses
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from support import SPRINGS

import jweib
from jweib import DataError, FitError, LifeData, Status, fit


def test_import_changes_nothing_and_starts_nothing():
    code = """if True:
        import sys, jax
        before = dict(jax.config.values)
        import jweib
        assert set(jweib.__all__) <= set(dir(jweib)) and not hasattr(jweib, "fitt")
        from jax._src import xla_bridge
        assert all(jax.config.values[name] == value for name, value in before.items())
        assert not xla_bridge.backends_are_initialized()
        assert not {"matplotlib", "optax", "openpyxl"} & set(sys.modules)
    """
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    "kind", [list, tuple, np.float32, np.int64, pd.Series, pl.Series, LifeData]
)
def test_host_data_is_computed_in_double(kind):
    result = fit(kind(SPRINGS))
    assert type(result.shape) is np.float64 and result.shape == fit(SPRINGS).shape
    assert not jax.config.jax_enable_x64


def test_jax_data_keeps_its_dtype():
    single = fit(jnp.asarray(SPRINGS))
    assert isinstance(single.shape, jax.Array) and single.shape.dtype == jnp.float32
    with jax.enable_x64():
        assert fit(jnp.asarray(SPRINGS)).shape.dtype == jnp.float64
        assert fit(jnp.asarray(SPRINGS, jnp.float32)).shape.dtype == jnp.float32


def test_host_data_inside_a_trace_stays_double_and_spoils_nothing():
    def scaled(factor):
        shape = fit(SPRINGS).shape
        assert type(shape) is np.float64
        return factor * shape + jnp.sum(factor * SPRINGS)

    assert_allclose(jax.grad(jax.jit(scaled))(1.0), fit(SPRINGS).shape + SPRINGS.sum(), rtol=1e-6)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: fit([]), DataError, "empty"),
        (lambda: fit(3.0), DataError, "sequence"),
        (lambda: fit([1, np.nan, 3]), DataError, "NaN at index 1"),
        (lambda: fit([1, None, 3]), DataError, "NaN at index 1"),
        (lambda: fit([1, 2, np.inf]), DataError, "infinite"),
        (lambda: fit([1, -2, 3]), DataError, "-2 at index 1.*negative"),
        (lambda: fit([0, 2, 3]), DataError, "zero"),
        (lambda: fit([1, 2, 3], loc=1.5), DataError, "before loc"),
        (lambda: fit(["1", "2"]), DataError, "text"),
        (lambda: fit(np.array([1, 2], "m8[h]")), DataError, "durations"),
        (lambda: fit([[1, 2], [3]]), DataError, "LifeData.stack"),
        (lambda: fit(pd.DataFrame({"t": [1, 2], "e": [1, 0]})), DataError, "table"),
        (lambda: fit(np.ma.array([1, 2, 3], mask=[0, 1, 0])), DataError, "dropna"),
        (lambda: fit([1, 2], method="mom"), DataError, "unknown method"),
        (lambda: fit([1, 2], shape=0), DataError, "positive"),
        (lambda: fit([4, 4, 4]), FitError, "tied"),
        (lambda: fit(LifeData([1, 2], [0, 0])), FitError, "no failures"),
        (lambda: fit(LifeData([1, 2], count=[0, 0])), DataError, "empty"),
        (lambda: LifeData([1, 2], [1]), DataError, "mismatched"),
        (lambda: LifeData([1, 2], [1, 2]), DataError, "event is 2"),
        (lambda: LifeData([1, 2], count=[1, -1]), DataError, "count is -1"),
        (lambda: LifeData([1, 2], entry=[0, 3]), DataError, "entry is 3"),
        (lambda: LifeData.intervals([1, 5], [2, 4]), DataError, "upper is 4"),
        (lambda: LifeData.stack([]), DataError, "empty"),
        (lambda: fit(np.broadcast_to(1.0, 10**9)), DataError, "limit"),
        (lambda: jweib.gof_test(SPRINGS, n_resamples=10**9), DataError, "limit"),
        (lambda: jweib.gof_test(SPRINGS, key="a"), DataError, "key"),
    ],
)
def test_bad_input_names_its_cause(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("rows", [6, 1000])
def test_bad_rows_of_a_batch_fail_alone_with_one_warning(rows):
    x = np.random.default_rng(0).weibull(2, (rows, 30))
    good = fit(x)
    x[1, 3], x[2], x[4, 0] = np.nan, 7.0, -1.0
    with pytest.warns(jweib.JweibWarning, match=f"3 of {rows:,}.*sample 1.*index 3") as caught:
        result = fit(x)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert result.status[:5].tolist() == [0, Status.INVALID_DATA, Status.NO_ESTIMATE, 0, 1]
    assert np.array_equal(np.isnan(result.scale), result.status != 0)
    assert_allclose(result.shape[result.status == 0], good.shape[result.status == 0], rtol=1e-13)


def test_a_bad_row_spoils_no_shared_gradient():
    x = np.random.default_rng(1).weibull(2, (3, 8)).astype(np.float32)
    expected = fit(x[0]).scale
    x[1, 0], x[2] = -1.0, 1.0
    gradient = jax.jit(jax.grad(lambda factor: jnp.nansum(fit(factor * x).scale)))(1.0)
    assert_allclose(gradient, expected, rtol=1e-4)


def test_stack_dropna_and_batch_axes_agree_with_single_fits():
    rng = np.random.default_rng(2)
    samples = [rng.weibull(2, 5), LifeData(rng.weibull(2, 3), [1, 0, 1]), rng.weibull(2, 9)]
    assert_allclose(fit(LifeData.stack(samples)).shape, [fit(s).shape for s in samples])
    grid = rng.weibull(2, (2, 3, 7))
    grid[1, 2, :2] = np.nan
    result = fit(LifeData.dropna(grid))
    assert result.shape.shape == result.status.shape == (2, 3)
    assert_allclose(result.shape[1, 2], fit(grid[1, 2, 2:]).shape)


def test_threads_get_their_own_answers():
    batches = np.random.default_rng(3).weibull(2, (8, 1000, 30))
    with ThreadPoolExecutor(4) as pool:
        shapes = [result.shape for result in pool.map(fit, batches)]
    assert np.array_equal(shapes, [fit(batch).shape for batch in batches])


def test_results_are_frozen_printable_tables():
    result = fit(SPRINGS)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.shape = 1
    assert "5.9769" in str(result) and "OK" in str(result)
    assert "<th>scale</th><td>181.406</td>" in result._repr_html_()
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    batch = fit(np.stack([SPRINGS, 2 * SPRINGS]))
    for frame in (pd.DataFrame(batch.to_dict()), pl.DataFrame(batch.to_dict())):
        assert_allclose(frame["scale"], [result.scale, 2 * result.scale])


def test_labels_stay_text_in_a_notebook():
    page = jweib.pooled_fit({"<b>": SPRINGS, "y": 2 * SPRINGS})._repr_html_()
    assert "<b>" not in page and "&lt;b&gt;" in page


def test_a_single_precision_option_does_not_round_host_times():
    event = np.arange(10) > 0
    result = fit(LifeData(1.7e9 + SPRINGS, jnp.asarray(event, jnp.float32)), loc=jnp.float32(1.7e9))
    assert_allclose(result.shape, fit(LifeData(SPRINGS, event)).shape, rtol=1e-12)


def test_a_bad_traced_option_is_invalid_data():
    result = jax.jit(lambda t: jweib.interval(SPRINGS, "reliability", at=t, method="wald"))(np.nan)
    assert result.status == Status.INVALID_DATA and np.isnan(result.low)


def test_life_data_is_a_pytree_to_differentiate():
    data = LifeData(np.stack([SPRINGS, SPRINGS]), SPRINGS < 200)
    gradient = jax.grad(lambda data: fit(data).scale.sum())(data)
    assert_allclose(gradient.time @ SPRINGS, fit(data).scale, rtol=1e-4)  # Euler's identity
