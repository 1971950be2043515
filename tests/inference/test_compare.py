import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import assert_rate, censored, plain_loglik, plain_maximum

import jweib
from jweib import LifeData, equal_shape_test, fit, pooled_fit, scale_test

RNG = np.random.default_rng(0)
GROUPS = [LifeData(3 * RNG.weibull(2, 9)), censored(RNG, 14), LifeData(5 * RNG.weibull(2, 6))]
NULL_VARIANCE = 2 * 0.05 * 0.95 / 9999  # of a size, from the one simulated null that rows share


def test_the_three_pooled_estimators():
    own = [fit(group) for group in GROUPS]

    def joint(x):
        return sum(plain_loglik(g, x[0], scale) for g, scale in zip(GROUPS, x[1:], strict=True))

    place, best = plain_maximum(joint, [2, 3, 1, 5])
    result = pooled_fit(GROUPS)
    assert_allclose([result.shape, *result.scales, result.loglik], [*place, best], rtol=1e-6)
    average = pooled_fit(GROUPS, method="average")
    assert_allclose(average.shape, np.mean([f.shape for f in own]))
    assert_allclose(average.scales, [f.scale for f in own])
    time = np.concatenate([g.time / f.scale for g, f in zip(GROUPS, own, strict=True)])
    shape = fit(LifeData(time, np.concatenate([g.event for g in GROUPS]))).shape
    normalized = pooled_fit(GROUPS, method="normalized")
    assert_allclose(normalized.shape, shape)
    assert_allclose(normalized.scales, [fit(g, shape=shape).scale for g in GROUPS])


@pytest.mark.parametrize(("statistic", "point"), [("R", 1.426), ("T", 1.447), ("S", 1.668)])
def test_true_upper_points_of_parks_statistics(statistic, point):
    x = [1.0, 2.0, 3.0, 4.0, 5.0]
    test = scale_test(x, x, statistic=statistic, alternative="greater", n_resamples=99_999)
    assert abs(-test.shape * np.log(test.low) - point) < 0.04 and test.high == np.inf


@pytest.mark.thorough
def test_sizes_with_small_unequal_samples():
    rng = np.random.default_rng(1)
    x, y = rng.weibull(0.8, (20_000, 5)), rng.weibull(0.8, (20_000, 8))
    test = scale_test(x, y)
    assert_rate(test.pvalue <= 0.05, 0.05, NULL_VARIANCE)
    assert np.array_equal(test.pvalue <= 0.05, (test.low > 1) | (test.high < 1))
    assert_allclose(scale_test(3 * x, y).low, 3 * test.low)
    assert_rate(equal_shape_test([x, 7 * y]).pvalue <= 0.05, 0.05, NULL_VARIANCE)


@pytest.mark.thorough
def test_size_when_the_groups_are_censored_differently():
    rng = np.random.default_rng(2)
    x, y = censored(rng, (1500, 30), censor_scale=1.0), censored(rng, (1500, 20), censor_scale=2.0)
    assert_rate(scale_test(x, y, n_resamples=199).pvalue <= 0.05, 0.05)


def test_equal_shapes_by_likelihood_ratio():
    groups = {"a": GROUPS[0], "b": GROUPS[2].time ** 0.1}
    test = equal_shape_test(groups)
    expected = 2 * (sum(fit(g).loglik for g in groups.values()) - pooled_fit(groups).loglik)
    assert_allclose(test.statistic, expected)
    assert test.pvalue < 0.01 and test.labels == ("a", "b")


def test_selection_probability_is_how_often_select_best_is_right():
    samples = np.random.default_rng(3).weibull(2, (20_000, 3, 6)) * np.array([[1], [1.3], [1]])
    chance = jweib.selection_probability(6, [1.0, 1.3], 2.0, groups=3)
    assert abs(chance[0] - 1 / 3) < 0.005
    assert_rate(jweib.select_best(samples).index == 1, chance[1], 0.25 / 100_000)


def test_sample_size_finds_the_first_n_that_is_enough():
    result = jweib.sample_size(lambda n: stats.norm.cdf(0.3 * np.sqrt(n) - 1.645), 0.9)
    assert result.n == np.ceil(((1.645 + stats.norm.ppf(0.9)) / 0.3) ** 2)
    with pytest.raises(jweib.FitError, match="raise high"):
        jweib.sample_size(lambda n: 0.5, 0.9)


def test_bad_groups_are_named():
    with pytest.raises(jweib.DataError, match=r"group 1.*negative"):
        pooled_fit([[1, 2], [3, -4]])
    with pytest.raises(jweib.DataError, match="at least 2"):
        equal_shape_test([[1, 2, 3]])
    with pytest.raises(jweib.FitError, match="no failures"):
        pooled_fit([[1, 2], LifeData([3, 4], [0, 0])])
    with pytest.raises(jweib.DataError, match="left-truncated"):
        scale_test([1, 2], LifeData([3, 4], entry=[1, 1]))
