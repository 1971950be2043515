import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import interpolate, special, stats
from support import (
    DATA,
    SPRINGS,
    assert_rate,
    censored,
    life_data,
    mixed,
    plain_loglik,
    plain_maximum,
    reference,
)

import jweib
from jweib import LifeData, fit, interval, shape_test

AIRCRAFT = np.loadtxt(DATA / "aircraft-7909.csv", skiprows=1)
DROP = stats.chi2.ppf(0.95, 1) / 2


def ends(result):
    return np.array([result.low, result.high])


@pytest.mark.parametrize("case", reference("exact-bounds"), ids=lambda case: case["id"])
def test_exact_reference_bounds(case):
    data, expected, level = life_data(case), case["expected"], case["confidence_level"]
    for of in ("shape", "scale"):
        result = interval(data, of, confidence_level=level)
        assert result.method == "exact"
        assert_allclose(ends(result), expected[of], rtol=1e-5)
    lives = interval(data, "quantile", at=[0.1, 0.01], confidence_level=level)
    assert_allclose(ends(lives).T, [expected["B10"], expected["B1"]], rtol=1e-5)
    back = interval(data, "reliability", at=expected["B10"], confidence_level=level)
    assert_allclose([back.low[0], back.high[1]], 0.9, rtol=1e-5)


@pytest.mark.parametrize(("n", "r"), [(2, 2), (60, 2), (100_000, 100_000)])
def test_the_quadrature_against_a_dense_one(n, r):
    time = np.sort(np.random.default_rng(0).weibull(20, n))
    data = LifeData(np.minimum(time, time[r - 1]), np.arange(n) < r)
    best = fit(data)
    a = best.shape * np.log(data.time / best.scale)
    s = np.linspace(-30, 4, 20_001) if r == 2 else np.linspace(-8, 8, 301) / np.sqrt(r)
    z = np.exp(s)
    log_m = np.array([np.log(np.exp(x * (a - a.max())).sum()) + x * a.max() for x in z])
    mass = special.softmax((r - 1) * s + z * a[:r].sum() - r * log_m)
    cdf = interpolate.CubicSpline(s, mass / (s[1] - s[0])).antiderivative()
    assert_allclose(cdf(np.log(ends(interval(data)) / best.shape)), [0.025, 0.975], atol=1e-7)
    t = best.shape * np.log(best.scale / ends(interval(data, "quantile", at=0.01)))
    log_hazard = np.log(-np.log(0.99)) + t[:, None] * z + log_m
    below = special.gammainc(r, np.exp(np.minimum(log_hazard, 700))) @ mass
    assert_allclose(below, [0.975, 0.025], atol=1e-7)


@pytest.mark.thorough
def test_a_batch_gets_the_exact_bounds_of_its_samples_whichever_rule_serves_them():
    x = np.sort(np.random.default_rng(2).weibull(2, (24, 30)))
    failures = np.resize([30, 20, 9, 5, 3, 2], (24, 1))  # the last three need all the nodes
    x = np.minimum(x, np.take_along_axis(x, failures - 1, 1))
    x[-1, 1:] = x[-1, 0] * 1.0001
    x[0, 0] = -1
    event = np.arange(30) < failures
    for of, at in [("quantile", 0.1), ("reliability", 0.9)]:
        with pytest.warns(jweib.JweibWarning, match="1 of 24"):
            batch = ends(interval(LifeData(x, event), of, at=at))
        alone = [ends(interval(LifeData(x[i], event[i]), of, at=at)) for i in range(1, 24)]
        assert_allclose(batch.T[1:], alone, rtol=1e-9)


def test_exact_reliability_far_beyond_two_close_failures():
    data = LifeData([1] + [1.0001] * 7, np.arange(8) < 2)
    assert ends(interval(data, "reliability", at=3)).tolist() == [0, 0]


@pytest.mark.thorough
def test_exact_coverage_with_three_failures_of_six():
    x = np.sort(np.random.default_rng(1).weibull(2, (4000, 6)))
    bounds = interval(LifeData(np.minimum(x, x[:, 2:3]), np.arange(6) < 3), "quantile", at=0.1)
    b10 = np.sqrt(-np.log(0.9))
    assert_rate(bounds.low > b10, 0.025)
    assert_rate(bounds.high < b10, 0.025)


def test_vertex_and_edge_on_the_aircraft_data():
    for level, vertex, edge in [
        (0.9, [0.931985, 3.541499], 2.350045),
        (0.95, [0.858020, 3.940510], 2.588046),
    ]:
        assert_allclose(
            ends(interval(AIRCRAFT, method="vertex", confidence_level=level)), vertex, atol=1e-6
        )
        assert_allclose(
            ends(interval(AIRCRAFT, method="edge", confidence_level=level)),
            [vertex[0], edge],
            atol=1e-6,
        )
    for method in ("vertex", "edge"):
        pvalues = shape_test(AIRCRAFT, [0.5, 2, 4], method=method).pvalue
        for level in (0.01, 0.05, 0.1):
            assert (pvalues <= level).tolist() == [True, False, (method, level) != ("vertex", 0.01)]


def test_an_empty_vertex_interval_is_reported_and_ties_leave_it_open():
    with pytest.raises(jweib.FitError, match="empty"):
        interval([*np.linspace(1, 1.01, 29), 5], method="vertex")
    assert interval([1, 2, 3, 5, 5], method="vertex").high == np.inf


@pytest.mark.parametrize("method", ["exact", "likelihood", "vertex", "edge", "bootstrap"])
def test_tests_agree_with_their_intervals(method):
    low, high = ends(interval(SPRINGS, method=method, confidence_level=0.9))
    nearby = np.outer([low, high], [1 - 1e-6, 1 + 1e-6]).ravel()
    pvalues = np.array([shape_test(SPRINGS, shape, method=method).pvalue for shape in nearby])
    assert (pvalues <= 0.1).tolist() == [True, False, False, True]


@pytest.mark.parametrize("alternative", ["less", "greater"])
def test_one_sided_bounds(alternative):
    both = interval(SPRINGS, confidence_level=0.9)
    expected = [0, both.high] if alternative == "less" else [both.low, np.inf]
    assert_allclose(ends(interval(SPRINGS, alternative=alternative)), expected)
    closed = both.high if alternative == "less" else both.low
    assert_allclose(shape_test(SPRINGS, closed, alternative=alternative).pvalue, 0.05)


@pytest.mark.parametrize(
    ("of", "at", "law"),
    [
        ("shape", None, lambda value, x: (value, 10 * x)),
        ("mean", None, lambda value, x: (x, value / special.gamma(1 + 1 / x))),
        ("quantile", 0.1, lambda value, x: (x, value / (-np.log(0.9)) ** (1 / x))),
        ("reliability", 4.0, lambda value, x: (x, 4 / (-np.log(value)) ** (1 / x))),
    ],
)
def test_likelihood_bounds_lie_on_the_profile(of, at, law):
    data = mixed(np.random.default_rng(2))
    result = interval(data, of, at=at)
    assert result.method == "likelihood" and result.low < result.estimate < result.high
    for bound in ends(result):
        _, best = plain_maximum(lambda x, b=bound: plain_loglik(data, *law(b, np.exp(x[0]))), [0.1])
        assert_allclose(fit(data).loglik - best, DROP, rtol=1e-7)


def test_a_likelihood_that_levels_off_gives_an_endless_bound():
    data = LifeData.intervals([0, 1, 0, 2], [1, np.inf, 2, np.inf], [2, 8, 3, 7])
    assert interval(data).low == 0 and interval(data, "quantile", at=0.9).high == np.inf


def test_wald_bounds_use_the_observed_information():
    data = censored(np.random.default_rng(3), 40)
    best = fit(data)
    u = best.shape * np.log(data.time / best.scale)
    r, first, second = data.failures, np.sum(u * np.exp(u)), np.sum(u**2 * np.exp(u))
    cov = np.linalg.inv(
        [[r + second, -best.shape * first], [-best.shape * first, r * best.shape**2]]
    )
    gradient = np.array([-np.log(-np.log(0.9)) / best.shape, 1])
    margin = stats.norm.ppf([0.025, 0.975]) * np.sqrt(gradient @ cov @ gradient)
    result = interval(data, "quantile", at=0.1, method="wald")
    assert_allclose(ends(result), best.dist.quantile(0.1) * np.exp(margin), rtol=1e-9)


def test_the_bootstrap_is_close_to_the_other_methods():
    assert_allclose(
        ends(interval(AIRCRAFT, method="bootstrap")), ends(interval(AIRCRAFT)), rtol=0.03
    )
    data = mixed(np.random.default_rng(4), 200)
    resampled = interval(data, "quantile", at=0.1, method="bootstrap", n_resamples=999)
    assert_allclose(ends(resampled), ends(interval(data, "quantile", at=0.1)), rtol=0.04)


def test_known_shape_bounds_are_chi_square():
    total = np.sum(SPRINGS**3)
    expected = (2 * total / stats.chi2.ppf([0.975, 0.025], 20)) ** (1 / 3)
    assert_allclose(ends(interval(SPRINGS, "scale", shape=3)), expected)
    timed = LifeData([10, 20, 50], [1, 1, 0], [1, 1, 8])
    expected = 2 * 430 / stats.chi2.ppf([0.975, 0.025], [6, 4])
    assert_allclose(ends(interval(timed, "scale", shape=1)), expected)
    unfailed = interval(LifeData([100], [0], [20]), "scale", shape=1)
    assert_allclose([*ends(unfailed), unfailed.estimate], [2000 / -np.log(0.025), np.inf, np.inf])
    ratio = 430 / 2 / ends(interval(timed, "scale", shape=1, method="likelihood"))
    assert_allclose(2 * (ratio - 1 - np.log(ratio)), DROP)


def test_auto_chooses_for_each_sample():
    type_two, other = LifeData([1, 2, 4, 4], [1, 1, 1, 0]), LifeData([1, 2, 4, 6], [1, 1, 1, 0])
    result = interval(LifeData.stack([type_two, other]))
    assert result.method.tolist() == ["exact", "likelihood"]
    assert_allclose(result.low[0], interval(type_two).low)
    with pytest.raises(jweib.DataError, match="type II"):
        interval(other, method="exact")


def test_three_parameter_likelihood_bounds_lie_on_the_profile():
    data = LifeData(5 + 10 * np.random.default_rng(5).weibull(3, 150))
    best = jweib.fit3(data)
    for loc in ends(interval(data, "loc", parameters=3)):
        assert_allclose(best.loglik - fit(data, loc=loc).loglik, DROP, rtol=1e-7)
    for b10 in ends(interval(data, "quantile", at=0.1, parameters=3)):

        def height(x, b10=b10):
            return plain_loglik(data, x[0], (b10 - x[1]) / (-np.log(0.9)) ** (1 / x[0]), x[1])

        assert_allclose(best.loglik - plain_maximum(height, [3.5, 3.0])[1], DROP, rtol=1e-6)
    assert ends(interval(SPRINGS, "loc", parameters=3)).tolist() == [-np.inf, 117]


@pytest.mark.thorough
def test_three_parameter_wald_and_bootstrap_bounds_are_close_in_a_large_sample():
    x = 5 + 10 * np.random.default_rng(6).weibull(3, 250)
    options = {"of": "quantile", "at": 0.1, "parameters": 3, "n_resamples": 999}
    wald, resampled = (interval(x, method=method, **options) for method in ("wald", "bootstrap"))
    assert_allclose(ends(wald), ends(resampled), atol=0.1 * (wald.high - wald.low))
    skewed = 5 + np.random.default_rng(7).weibull(1.2, 250)
    with pytest.raises(jweib.FitError, match="shape above 2"):
        interval(skewed, method="wald", **options)
    with pytest.warns(jweib.JweibWarning, match="2 or less"):
        interval(skewed, method="bootstrap", **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"of": "median"}, "unknown quantity"),
        ({"of": "quantile"}, "needs at"),
        ({"of": "quantile", "at": 10}, "between 0 and 1"),
        ({"at": 0.1}, "at applies"),
        ({"of": "loc"}, "parameters=3"),
        ({"of": "mean", "method": "exact"}, "no exact method"),
        ({"of": "scale", "method": "vertex"}, "only the shape"),
        ({"confidence_level": 95}, "between 0 and 1"),
        ({"alternative": "up"}, "unknown alternative"),
        ({"shape": 2}, "fixed shape"),
    ],
)
def test_options_that_do_not_hold_are_refused(options, message):
    with pytest.raises(jweib.DataError, match=message):
        interval(SPRINGS, **options)


def test_wald_refuses_a_reliability_below_the_fitted_loc():
    with pytest.raises(jweib.FitError, match="no width"):
        interval(SPRINGS, "reliability", at=98.0, parameters=3, method="wald")
