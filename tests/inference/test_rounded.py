"""Rounded and inspected data: their intervals, their test of fit, and the cautions about ties."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import SPRINGS, assert_rate

import jweib
from jweib import DataError, FitError, JweibWarning, LifeData, gof_test
from jweib.model._cautions import tie_index
from jweib.numerics._binomial import binomial_quantile

WIND = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12], [9, 13, 17, 17, 14, 12, 7, 5, 3, 2, 1]


def test_the_ends_of_rounded_times():
    for to, low, high in [("nearest", 3, 5), ("up", 2, 4), ("down", 4, 6)]:
        data = LifeData.rounded([4, 4], 2, event=[1, 0], count=[3, 5], to=to)
        assert (data.time.tolist(), data.upper.tolist(), data.n) == ([low, 4], [high, np.inf], 8)
    assert LifeData.rounded([[0, 2], [0, -2]], 1).time.tolist() == [[0, 1.5], [-0.5, -2.5]]
    for options in ({"resolution": 0}, {"resolution": [1, 1, 1]}, {"resolution": 1, "to": "out"}):
        with pytest.raises(DataError):
            LifeData.rounded([1, 2], **options)


def test_monthly_returns():
    columns = {"time": [1, 2, 3] * 2, "event": [1, 1, 1, 0, 0, 0], "count": [9, 7, 5, 146, 134, 89]}
    with pytest.warns(JweibWarning, match="tied.*LifeData.rounded"):
        jweib.interval(LifeData(**columns))
    shape = jweib.interval(LifeData.rounded(resolution=1, to="up", **columns))
    assert_allclose(shape.estimate, 1.3937, atol=1e-4)  # survreg


def test_tests_and_bounds_warn_of_heavy_ties_and_fractional_counts():
    tied = LifeData(WIND[0], count=WIND[1])
    for call in (
        lambda: gof_test(tied, method="asymptotic"),
        lambda: jweib.shape_test(tied, 2.0),
        lambda: jweib.interval(LifeData.stack([SPRINGS, tied])),
        lambda: jweib.regress(tied, np.arange(11) % 2).interval(1.0, at=0.1),
    ):
        with pytest.warns(JweibWarning, match="tied") as caught:
            call()
        assert len(caught) == 1
    with pytest.warns(JweibWarning, match="fractional"):
        jweib.interval(LifeData([1, 3, 5, 7, 9], count=[15.2, 31.9, 28.7, 16.4, 7.8]))
    assert jweib.fit(tied).status == jweib.interval(SPRINGS).status == 0


def test_the_tie_index_is_unbiased():
    shares = np.array([0.1, 0.2, 0.3, 0.4])
    index = tie_index(np.random.default_rng(0).choice(4, (20_000, 12), p=shares), None)
    assert abs(index.mean() - 12 * np.sum(shares**3)) < 4 * index.std() / np.sqrt(len(index))


@pytest.mark.parametrize(
    ("trials", "p"), [(0, 0.3), (7, 0), (7, 1), (9, 0.8), (1e6, 1e-5), (45, 0.45), (1e5, 2.1e-4)]
)
def test_binomial_quantiles(trials, p):
    u = (np.arange(20_000) + 0.5) / 20_000
    with jax.enable_x64():
        draw = jax.jit(jax.vmap(binomial_quantile))
        counts = np.asarray(draw(np.full_like(u, trials), np.full_like(u, p), u))
    values = np.unique(counts)
    shares = np.searchsorted(np.sort(counts), values, side="right") / len(u)
    assert_allclose(shares, stats.binom.cdf(values, trials, p), atol=1e-3)


def test_binned_weibull_data_pass_and_others_do_not():
    edges = np.arange(0, 31.0, 2)
    for law, fits in [(stats.weibull_min(2, scale=7), True), (stats.lognorm(0.5, scale=6), False)]:
        grid = LifeData.intervals(
            edges, [*edges[1:], np.inf], np.round(900 * -np.diff([*law.sf(edges), 0]))
        )
        ages, failed = edges[1:9], np.round(900 * law.cdf(edges[1:9]))
        once = LifeData.intervals(
            np.r_[0 * ages, ages], np.r_[ages, ages * np.inf], np.r_[failed, 900 - failed]
        )
        for data in (grid, once):
            test = gof_test(data, n_resamples=199)
            assert test.pvalue > 0.5 if fits else test.pvalue < 0.02
            assert test.fit.shape == jweib.fit(data).shape
    assert gof_test(LifeData.rounded(WIND[0], 1, count=WIND[1]), n_resamples=199).pvalue > 0.5


def test_the_statistic_ignores_units_order_and_how_rows_are_merged():
    x = np.round(np.random.default_rng(1).weibull(2, 80) * 7)
    values, counts = np.unique(x, return_counts=True)
    merged, tenths = LifeData.rounded(values, 1, count=counts), LifeData.rounded(x * 0.1, 0.1)
    first, second = (gof_test(data, n_resamples=199) for data in (merged, tenths))
    assert_allclose([first.statistic, first.pvalue], [second.statistic, second.pvalue], rtol=1e-9)


@pytest.mark.thorough
def test_the_size_on_intervals():
    rng = np.random.default_rng(2)
    x, age = 7 * rng.weibull(2, (2, 400, 60)), rng.integers(2, 14, (2, 400, 60))
    seen = x <= age
    lower = np.where(seen, [np.floor(x[0]), 0 * x[1]], age)
    upper = np.where(seen, [np.ceil(x[0]), age[1]], np.inf)
    for pvalues in gof_test(LifeData.intervals(lower, upper), n_resamples=39).pvalue:
        assert_rate(pvalues <= 0.1, 0.1)


def test_intervals_without_a_test():
    for lower, upper in [([0, 1, 2, 5], [2, 3, 4, 6]), ([0, 2, 3, 5], [1, 2, 4, 6])]:
        with pytest.raises(DataError, match="common grid"):
            gof_test(LifeData.intervals(lower, upper), n_resamples=199)
    three_cells = LifeData.intervals([0, 1, 2], [1, 2, np.inf], [5, 9, 4])
    with pytest.raises(FitError, match="at least 3"):
        gof_test(three_cells, n_resamples=199)
    for options in ({"parameters": 3}, {"method": "asymptotic"}):
        with pytest.raises(DataError, match="interval-censored"):
            gof_test(three_cells, **options)


def test_a_known_loc():
    event = np.arange(10) != 3
    moved = gof_test(
        LifeData([*(np.array(SPRINGS) + 50), 20], [*event, 0]), loc=50.0, n_resamples=199
    )
    plain = gof_test(LifeData(SPRINGS, event), n_resamples=199)
    assert_allclose([moved.fit.loc, moved.fit.shape], [50, plain.fit.shape])
    assert_allclose(moved.statistic * 10 / 11, plain.statistic)
