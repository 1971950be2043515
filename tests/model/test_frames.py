"""Data from pandas, Polars, xarray and SciPy; groups, axes and indexing; and what errors say."""

import json
import pickle
import tracemalloc

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import jweib
from jweib import DataError, JweibWarning, LifeData, Weibull, fit, loglik

X = np.random.default_rng(0).weibull(2.0, (12, 2, 3)) * 8
CUBE = xr.DataArray(X, dims=("time", "lat", "lon"), coords={"lat": [50, 51]})


@pytest.mark.parametrize(
    "function",
    [
        lambda *a, **k: fit(*a, **k).shape,
        lambda *a, **k: jweib.fit3(*a, **k).loglik,
        lambda *a, **k: jweib.interval(*a, **k).low,
        lambda *a, **k: jweib.shape_test(*a, 1.0, **k).pvalue,
        lambda *a, **k: jweib.gof_test(*a, method="asymptotic", **k).pvalue,
        lambda *a, **k: loglik(Weibull(2.0, 8.0), *a, **k),
    ],
)
def test_axis(function):
    expected = function(np.moveaxis(X, 0, -1))
    for data, axis in [(X, 0), (LifeData(X), -3), (CUBE, "time"), (LifeData.dropna(CUBE), "time")]:
        assert np.array_equal(function(data, axis=axis), expected)


def test_an_xarray_keeps_its_labels_and_its_time_is_not_passed_over():
    frame = fit(CUBE, axis="time").to_frame()
    assert frame.index.names == ["lat", "lon"]
    assert frame.loc[(51, 2), "shape"] == fit(X[:, 1, 2]).shape
    for data in (CUBE[:2], LifeData(CUBE[:2])):
        with pytest.warns(JweibWarning, match="along 'lon'.*axis='time'"):
            fit(data)
    assert fit(CUBE[:2], axis="lon").shape.shape == (2, 2)
    for axis in ("height", 3, 1.0):
        with pytest.raises(DataError, match="axis"):
            fit(CUBE, axis=axis)
    with pytest.raises(DataError, match="transpose"):
        LifeData(CUBE[:3], event=(CUBE[:3] < 9).transpose("lon", "lat", "time"))


def test_groups_of_very_different_sizes():
    rng = np.random.default_rng(1)
    sizes = np.r_[5000, 1, rng.integers(4, 30, 400), rng.integers(33, 200, 5)]
    by = pd.Series(rng.permutation(np.repeat(np.arange(len(sizes)), sizes)), name="lot") + 10
    time, event = rng.weibull(2.0, len(by)), np.ones(len(by))
    event[by == 10] = rng.random(5000) < 0.8
    data = LifeData.groups(time, by, event)
    assert data.labels == tuple(by.unique()) and len(data) == len(sizes)
    assert np.array_equal(data.n, sizes[np.array(data.labels) - 10])
    with pytest.warns(JweibWarning, match="1 of 407 samples failed.*group 11") as caught:
        frame = fit(data).to_frame()
    assert len(caught) == 1 and frame.index.name == "lot"
    for label in (10, 12, 300, 415):
        alone = fit(LifeData(time[by == label], event[by == label]))
        assert_allclose(frame.loc[label, ["shape", "scale"]].tolist(), [alone.shape, alone.scale])
    good = data[np.array(data.labels) != 11]
    tracemalloc.start()
    fits = fit(good)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(sizes) * 5000 * 8 / 2  # half of one padded column
    assert_allclose(loglik(fits.dist, good), fits.loglik)
    assert np.array_equal(pickle.loads(pickle.dumps(good)).n, good.n)


def test_small_groups_are_a_labelled_batch_for_every_function():
    table = pd.DataFrame({"g": list("bbbaaaa"), "t": [1.0, 2, 4, 4, 5, 6, 9]})
    parts = {"b": [1.0, 2, 4], "a": [4.0, 5, 6, 9]}
    polars = pl.DataFrame(table.to_dict("list"))
    for data in (
        LifeData.groups(polars["t"], polars["g"]),
        LifeData.stack(table.groupby("g", sort=False).t),
        LifeData.stack(parts),
    ):
        assert data.time.tolist() == [[1, 2, 4, 0], [4, 5, 6, 9]]
        assert data["a"].time.tolist() == data[-1].time.tolist() == parts["a"]
        assert list(jweib.interval(data, "quantile", at=[0.1, 0.5]).to_frame().index)[2] == ("a", 0)
        assert jweib.pooled_fit(data).labels == ("b", "a")
    slope = jax.grad(lambda t: LifeData.groups(t, table.g).time[1].sum())(jnp.ones(7))
    assert slope.tolist() == [0, 0, 0, 1, 1, 1, 1]
    with pytest.raises(DataError, match=r"by \(column 'g'\) is missing at index 1"):
        LifeData.groups([1, 2], pd.Series(["a", None], name="g"))


def test_indexing():
    data = LifeData([1.0, 2, 3, 4], event=[1, 1, 0, 1], count=[1, 2, 3, 4])
    assert len(data) == 4 and data[:2].n == 3 and data[[0, 2]].failures == 1
    assert [row.n for row in data] == [1, 2, 3, 4] and data[data.time > 2].n == 7
    assert jax.jit(lambda i: data[i].n)(jnp.array([1, 3])) == 6
    assert LifeData(X)[3].time.shape == (2, 3) and LifeData(X)[..., :2].time.shape == (12, 2, 2)
    with pytest.raises(DataError, match="empty"):
        fit(data[:0])


def test_scipy_censored_data():
    data = stats.CensoredData([1.0, 2, 3], left=[1.5], right=[4.0], interval=[[2, 5]])
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    assert_allclose([fit(data).shape, fit(data).scale], [shape, scale], rtol=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: LifeData([1, 2, 3], pd.Series([True, None, False], dtype="boolean")),
            "event is missing at index 1",
        ),
        (
            lambda: fit(pd.Series(["1", "n/a"], name="hours")),
            "column 'hours'.*'n/a' at index 1",
        ),
        (lambda: fit(fit([1, 2, 3])), "not a FitResult"),
        (lambda: fit(x for x in (1, 2)), "make a list"),
        (lambda: fit(pd.Series(pd.to_timedelta([1, 2], "h"))), "durations; divide"),
        (lambda: fit(np.array([12.0, 19, 25]) * 1e-310), "1.2e-309 at index 0.*subnormal"),
        (lambda: fit(LifeData.intervals([0, 1, 2], [0, 1, 3])), "upper limit.*resolution"),
        (lambda: fit([0, 1, 2]), "separate fraction.*LifeData.rounded"),
    ],
)
def test_errors_name_the_true_cause(make, message):
    with pytest.raises(DataError, match=message) as caught:
        make()
    assert "LifeData.stack" not in str(caught.value)


def test_traps_that_keep_their_answers_but_warn():
    time = pd.Series([1.0, 2, 3])
    with pytest.warns(JweibWarning, match="another index"):
        LifeData(time, (time < 3)[::-1])
    with pytest.warns(JweibWarning, match="one draw with the seed 100"):
        assert Weibull(2.0).sample(100) == Weibull(2.0).sample(100, ())


def test_a_batch_as_json():
    with pytest.warns(JweibWarning):
        result = fit([[1.0, 2, 3], [2, 2, 2]])
    assert json.loads(result.to_json())["shape"] == [result.shape[0], None]


T = np.array([1.0, 2, 3, 4])


def test_loglik_by_row_or_by_sample():
    shapes = np.linspace(1, 3, 4)
    table = stats.weibull_min.logpdf(T, shapes[:, None], scale=3)
    assert_allclose(loglik(Weibull(shapes, 3.0), T, per="sample"), table.sum(axis=1))
    assert_allclose(loglik(Weibull(shapes, 3.0), T, per="sample", pointwise=True), table)
    assert_allclose(loglik(Weibull(shapes, 3.0), T, per="row", pointwise=True), table.diagonal())
    with pytest.warns(JweibWarning, match="per='sample'"):
        assert_allclose(loglik(Weibull(shapes, 3.0), T), table.trace())
    with pytest.warns(JweibWarning, match=r"\(4, 1\)"):
        assert_allclose(loglik(Weibull(shapes[:, None], 3.0), T), table.sum(axis=1))
    surface = loglik(Weibull(shapes[:3, None], np.array([2.0, 3])), T)
    assert_allclose(surface[:, 1], table[:3].sum(axis=1))
    with pytest.raises(DataError, match=r"\(3,\).*\(4,\)"):
        loglik(Weibull(shapes[:3]), T, per="row")
    laws = Weibull(shapes, np.full(4, 3.0), np.zeros(4))
    assert_allclose(jax.vmap(loglik)(laws, LifeData(T)), table.diagonal(), rtol=1e-5)


def test_a_bad_or_overflowing_row_leaves_the_other_gradients():
    def masked(p, t):
        terms = loglik(Weibull(p[0], p[1]), t, pointwise=True)
        return jnp.where(jnp.isfinite(terms), terms, 0).sum()

    p, good = jnp.array([14.0, 1.0]), jnp.array([0.5, 1.0])
    whole = jax.jit(jax.value_and_grad(lambda p, t: loglik(Weibull(p[0], p[1]), t)))
    every = jnp.array([0.5, jnp.nan, 0, 1000, 1.0])
    assert_allclose(jax.jit(jax.grad(masked))(p, every), whole(p, good)[1], rtol=1e-5)
    for times, expected in (([500.0, 1000.0], -np.inf), ([1.0, 500.0], -(500.0**14))):
        value, gradient = whole(p, jnp.array(times))
        assert_allclose(value, expected, rtol=1e-4)
        assert gradient.tolist() == [0, 0]
    with pytest.warns(JweibWarning, match="index 1"):
        terms = loglik(Weibull(1.0), [1.0, np.nan], pointwise=True)
    assert_allclose(terms, [-1, np.nan])


@pytest.mark.parametrize("event", [None, [1, 1, 0, 1, 1, 0, 1, 1]])
def test_float32_bounds_are_right_or_refused(event):
    x = np.array([12.0, 19, 25, 31, 40, 44, 50, 61])

    def width(array, count):
        with pytest.warns(JweibWarning, match="tied"):
            found = jweib.interval(LifeData(array(x), event, np.full(8, count)), "quantile", at=0.1)
        return float(found.high - found.low)

    assert_allclose(width(jnp.asarray, 1e4), width(np.asarray, 1e4), rtol=0.005)
    with pytest.raises(jweib.FitError, match="float32"):
        jweib.interval(LifeData(jnp.asarray(x), event, np.full(8, 1e5)), "quantile", at=0.1)
