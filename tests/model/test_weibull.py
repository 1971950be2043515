import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import mixed, plain_loglik

import jweib
from jweib import LifeData, Weibull

METHODS = ["pdf", "logpdf", "cdf", "logcdf", "sf", "logsf"]


@pytest.mark.parametrize("method", METHODS)
def test_matches_scipy(method):
    shape, x = np.array([[0.3], [1.0], [2.5], [25.0]]), np.array([-1, 2.001, 3, 4.9, 5.2])
    expected = getattr(stats.weibull_min(shape, 2, 3), method)(x)
    assert_allclose(getattr(Weibull(shape, 3, 2), method)(x), expected, rtol=1e-10, atol=1e-16)


def test_far_tails():
    dist = Weibull(4.0)
    assert_allclose(dist.logcdf(1e-200), 4 * np.log(1e-200), rtol=1e-14)
    assert_allclose(dist.logcdf(3.0), -np.exp(-81), rtol=1e-12)
    assert_allclose(dist.cdf(1e-10), 1e-40, rtol=1e-13)
    assert_allclose(dist.logsf(1e50), -1e200, rtol=1e-12)
    assert_allclose(dist.hazard(1e50), 4e150, rtol=1e-12)
    assert_allclose(dist.quantile([0, 1e-300, 1]), [0, 1e-75, np.inf], rtol=1e-12)
    assert (dist.pdf(1e200), dist.cdf(np.inf), dist.pdf(np.inf), dist.sf(-np.inf)) == (0, 1, 0, 1)
    assert np.isnan(dist.cdf(np.nan))


def test_edge_of_the_support():
    dist = Weibull([0.5, 1.0, 3.0], 4.0, 1.0)
    assert_allclose(dist.pdf(1.0), [np.inf, 0.25, 0])
    assert_allclose(dist.hazard(1.0), [np.inf, 0.25, 0])
    assert_allclose(dist.hazard(np.inf), [0, 0.25, np.inf])
    assert_allclose(dist.cumhazard(1.0), 0)


def test_gradients_at_the_edge_and_in_the_tails():
    def gradient(method, *point):
        value = jax.grad(lambda p: getattr(Weibull(*p[:3]), method)(p[3]))(jnp.array(point))
        return np.asarray(value)

    for method in ("pdf", "cdf", "sf", "logsf", "hazard", "cumhazard"):
        for x in (-1.0, 0.0):
            assert_allclose(gradient(method, 3.0, 2.0, 0.0, x), 0)
    for method in ("pdf", "cdf", "sf", "logcdf"):
        assert_allclose(gradient(method, 25.0, 1.0, 0.0, 1e6), 0)
    assert_allclose(gradient("cdf", 1.0, 2.0, 0.0, 0.0)[3], 0.5)
    assert_allclose(gradient("pdf", 1.0, 2.0, 0.0, 0.0)[[1, 3]], [-0.25, -0.25])
    assert_allclose(gradient("pdf", 2.0, 2.0, 0.0, 0.0)[3], 0.5)
    assert_allclose(gradient("cdf", 1.0, 1.0, 0.0, 40.0)[3], np.exp(-40), rtol=1e-4)


@pytest.mark.parametrize("shape", [0.1, 1.0, 19.0, 21.0, 1e3, 1e8])
def test_moments(shape):
    with mpmath.workdps(60):
        first, second = (mpmath.gamma(1 + mpmath.mpf(j) / shape) for j in (1, 2))
        expected = float(1 + 3 * first), float(9 * (second - first**2))
    assert_allclose([Weibull(shape, 3, 1).mean(), Weibull(shape, 3, 1).var()], expected, rtol=1e-11)


def test_samples_follow_the_law_and_the_key():
    dist = Weibull(1.7, 3.0, 1.0)
    draws = dist.sample(1, 20_000)
    assert draws.dtype == np.float64 and isinstance(draws, np.ndarray)
    assert stats.kstest(draws, stats.weibull_min(1.7, 1, 3).cdf).pvalue > 1e-4
    assert np.array_equal(draws, dist.sample(jax.random.key(1), 20_000))
    assert np.array_equal(draws, dist.sample(jax.random.PRNGKey(1), 20_000))


@pytest.mark.parametrize(
    "parameters", [(0, 1), (-1, 1), (1, 0), (np.nan, 1), (1, 1, np.inf), ("a",)]
)
def test_bad_parameters_are_refused(parameters):
    with pytest.raises(jweib.DataError):
        Weibull(*parameters)


def test_a_bad_element_warns_and_is_nan():
    with pytest.warns(jweib.JweibWarning, match="shape"):
        assert np.isnan(Weibull([1, -1]).cdf(1.0)).tolist() == [False, True]


def test_loglik_of_every_kind_of_row():
    data = mixed(np.random.default_rng(0))
    for parameters in [(2.0, 10.0, 0.0), (0.6, 30.0, 0.0), (3.0, 12.0, -2.0)]:
        expected = plain_loglik(data, *parameters)
        assert_allclose(jweib.loglik(Weibull(*parameters), data), expected, rtol=1e-11)


def test_loglik_keeps_intervals_far_in_either_tail():
    data = LifeData.intervals([1e-200, 30.0], [2e-200, 31.0])
    assert_allclose(
        jweib.loglik(Weibull(2.0), data), np.log(3) - 400 * np.log(10) - 900, rtol=1e-12
    )


def test_loglik_off_the_support():
    assert jweib.loglik(Weibull(2.0, 1.0, 5.0), [4.0, 6.0]) == -np.inf
    assert_allclose(
        jweib.loglik(Weibull(2.0, 1.0, 5.0), LifeData([4.0, 6.0], [0, 1])), np.log(2) - 1
    )


def test_loglik_parameters_go_by_sample_or_by_row():
    x, scale = np.array([[1.0, 2.0], [3.0, 4.0]]), np.array([2.0, 5.0])
    by_sample = stats.weibull_min.logpdf(x, 1.5, scale=scale[:, None]).sum(axis=1)
    assert_allclose(jweib.loglik(Weibull(1.5, scale), x), by_sample)
    by_row = stats.weibull_min.logpdf(x[0], 1.5, scale=scale).sum()
    assert_allclose(jweib.loglik(Weibull(1.5, scale), x[0]), by_row)


def test_every_element_of_a_batch_gets_its_own_draws():
    assert np.unique(Weibull([[2.0], [2.0]]).sample(0, 4)).size == 8
