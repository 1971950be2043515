"""Grids, simulated life tests, coverage and frames."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import SPRINGS, assert_rate

import jweib
from jweib import LifeData, Weibull, life_test, simulate
from jweib.runtime._compiling import HostFunction

LAW = Weibull(2.0, 10.0)


def scaled(key, a, b):
    return {"u": a * jax.random.uniform(key, (2,)) + b, "flag": jax.random.uniform(key) < b / 10}


def test_each_cell_is_the_plain_study_on_the_same_keys(monkeypatch):
    over, started = {"a": [0.5, 2.0], "b": np.arange(3)}, []
    start = HostFunction._start
    monkeypatch.setattr(HostFunction, "_start", lambda *args: started.append(1) or start(*args))
    stacked = simulate(scaled, 101, over=over, key=4, start=9)
    assert stacked["u"].shape == (2, 3, 101, 2) and len(started) == 1
    plain = simulate(lambda key: scaled(key, 2.0, 1), 101, key=4, start=9)
    assert_allclose(stacked["u"][1, 1], plain["u"], rtol=1e-15)
    options = {"over": over, "start": 9, "reduce": "summary"}
    with jax.enable_x64():
        traced = jax.device_get(jax.jit(lambda key: simulate(scaled, 101, key=key, **options))(4))
    for summary in (simulate(scaled, 101, key=4, **options), traced):
        for name, values in stacked.items():
            assert_allclose(summary.mean[name], values.mean(axis=2), rtol=1e-14)
            assert_allclose(summary.stderr[name], stats.sem(1.0 * values, axis=2), rtol=1e-12)
        assert summary.to_frame().loc[(2.0, 1), "mean.u[1]"] == summary.mean["u"][1, 1, 1]


def test_a_grid_of_life_tests_becomes_a_frame():
    def replicate(key, shape, stop):
        data = life_test(Weibull(shape), key, 10, stop_time=stop)
        bounds = jweib.interval(data, method="wald")
        return {"failures": data.failures, "coverage": bounds.covers(shape)}

    over = {"shape": [1, 2, 4], "stop": [0.5, 0.8, 1.0, 2.0]}
    with pytest.warns(jweib.JweibWarning, match="of 24,000 replicates failed") as caught:
        frame = simulate(replicate, 2000, over=over, reduce="summary").to_frame()
    assert len(caught) == 1
    assert frame.index.equals(pd.MultiIndex.from_product(over.values(), names=over))
    for (shape, stop), row in frame.iterrows():
        share = 1 - np.exp(-(stop**shape))
        assert abs(row["mean.failures"] - 10 * share) < 4 * np.sqrt(10 * share * (1 - share) / 2000)
        assert_rate(np.arange(2000) < row["failed"], (1 - share) ** 10, 1e-12)
        assert 0.85 < row["mean.coverage"] <= 1


def test_power_gives_each_name_to_the_function_that_needs_it():
    def sampler(key, scale):
        return Weibull(1.0, scale).sample(key, 10)

    def test(x, null, scale=1.0):  # the sum of ten exponentials is gamma distributed
        return jax.scipy.stats.gamma.sf(x.sum() / null / scale, 10)

    over = {"scale": np.array([1, 1.5, 2]), "null": np.array([1, 1.5])}
    result = jweib.power(test, sampler, over=over, replicates=20_000)
    expected = stats.gamma.sf(stats.gamma.isf(0.05, 10) * over["null"] / over["scale"][:, None], 10)
    assert np.all(np.abs(result.rate - expected) < 4 * np.sqrt(expected / 20_000))
    assert pickle.loads(pickle.dumps(result)).to_frame().rate[2.0, 1.5] == result.rate[2, 1]
    with pytest.raises(jweib.DataError, match="'size', which neither"):
        jweib.power(test, sampler, over={"size": [1]})


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ({"n": ["a"]}, "loop in Python"),
        ({"n": []}, "one or more"),
        ({"n": 3}, "one or more"),
        ([3], "map names"),
        ({"n": [5, 10]}, "not traced"),
    ],
)
def test_bad_grids(over, message):
    with pytest.raises(jweib.DataError, match=message):
        simulate(lambda key, n: LAW.sample(key, n), 5, over=over)


def test_stops_cut_the_lives_that_sample_gives():
    life, stops = LAW.sample(1, (3, 12)), np.array([4.0, 9.0, np.inf])
    assert_array_equal(life_test(LAW, 1, (3, 12)).time, life)
    fifth = np.sort(life)[:, 4]
    for options, end in (
        ({"stop_time": stops}, stops),
        ({"stop_failures": 5}, fifth),
        ({"stop_time": stops, "stop_failures": 5}, np.minimum(stops, fifth)),
        ({"removals": [0, 0, 0, 0, 7]}, fifth),
    ):
        data = life_test(LAW, 1, (3, 12), **options)
        assert_array_equal(data.time, np.minimum(life, end[:, None]))
        assert_array_equal(data.event, life <= end[:, None])


def test_progressive_spacings_are_exponential():
    removals = np.array([3, 0, 3, 0, 4])
    data = life_test(LAW, 2, (4000, 15), removals=removals)
    failures = np.sort(np.where(data.event == 1, data.time, np.inf))[:, :5]
    removed = ((data.time[:, None] == failures[..., None]) & (data.event[:, None] == 0)).sum(-1)
    assert np.all(removed == removals) and np.all(data.failures == 5)
    running = 15 - np.r_[0, np.cumsum(removals + 1)[:-1]]
    for spacings in (np.diff(LAW.cumhazard(failures), prepend=0) * running).T:
        assert stats.kstest(spacings, "expon").pvalue > 1e-3
    for unit in (0, 14):
        assert_rate(data.event[:, unit], 1 / 3)


def test_random_censoring_is_independent_and_laws_go_by_sample_or_by_unit():
    data = life_test(LAW, 3, 20_000, censor=Weibull(2.0, 20.0))
    assert_rate(data.event, 0.8)
    assert stats.kstest(1.25 * LAW.cumhazard(data.time), "expon").pvalue > 1e-3
    scales = np.array([1.0, 1e6, 1e12])
    by_sample, by_unit = (life_test(Weibull(9.0, scales), 0, n, stop_time=1e3) for n in (5, 3))
    assert_array_equal(by_sample.failures, [5, 0, 0])
    assert_array_equal(by_unit.event, [1, 0, 0])


@pytest.mark.parametrize(
    "options",
    [
        {"stop_time": 0.0},
        {"stop_time": np.nan},
        {"stop_failures": 11},
        {"stop_failures": 2.5},
        {"removals": np.array([1, 2])},
        {"removals": np.array([9, -1])},
    ],
)
def test_an_impossible_test_is_refused_or_when_traced_is_nan(options):
    with pytest.raises(jweib.DataError, match=next(iter(options))):
        life_test(LAW, 0, 10, **options)
    assert jnp.isnan(jax.jit(lambda given: life_test(LAW, 0, 10, **given).time)(options)).all()


def test_covers():
    with pytest.warns(jweib.JweibWarning):
        bounds = jweib.interval(LifeData.stack([SPRINGS, SPRINGS**2, [1.0, 1.0]]))
    assert_array_equal(bounds.covers(6.0), [1, 0, np.nan])
    assert_array_equal(bounds.covers(bounds.low), [1, 1, np.nan])


def test_frames_of_one_sample_of_groups_and_of_replicates():
    one = jweib.fit(SPRINGS)
    assert one.to_frame().to_dict("records") == [one.to_dict()]
    pooled = jweib.pooled_fit({"old": SPRINGS, ("new", 2): 2 * SPRINGS})
    frame = pooled.to_frame()
    assert list(frame.index) == ["old", ("new", 2)] and list(frame.scales) == list(pooled.scales)
    curve = jweib.interval([SPRINGS, 2 * SPRINGS], "quantile", at=[0.1, 0.5])
    assert curve.to_frame().loc[(1, 0), ["at", "low"]].tolist() == [0.1, curve.low[1, 0]]
    fits = simulate(
        lambda key, shape: jweib.fit(Weibull(shape).sample(key, 8)),
        4,
        over={"shape": [1, 3]},
        start=5,
    )
    assert fits.to_frame().index.names == ["shape", "replicate"]
    assert fits.to_frame().scale[3, 6] == fits.scale[1, 1]
