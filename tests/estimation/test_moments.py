"""The method of moments, and the shape at a known scale."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import SPRINGS, mixed, plain_loglik, plain_maximum

from jweib import DataError, FitError, JweibWarning, LifeData, Status, fit


@pytest.mark.parametrize("shape", [0.1, 1.0, 4.0, 300.0])
def test_the_law_has_the_mean_and_variance_of_the_sample(shape):
    rng = np.random.default_rng(0)
    time, count = 1e6 * rng.weibull(shape, 20) - 1e-30, rng.integers(0, 4, 20)
    data = LifeData(np.where(count > 0, time, np.nan), count=count)
    found, units = fit(data, method="moments", loc=-1e-30), np.repeat(time, count)
    law = stats.weibull_min(found.shape, found.loc, found.scale)
    assert_allclose(law.stats(), [units.mean(), units.var()], rtol=1e-9)
    assert_allclose(found.loglik, law.logpdf(units).sum(), rtol=1e-10)
    assert found.stderr is None


def test_a_known_shape_matches_the_mean():
    found = fit(SPRINGS, method="moments", shape=3.0, loc=50.0)
    assert_allclose(stats.weibull_min(3, 50, found.scale).mean(), SPRINGS.mean(), rtol=1e-12)


def test_a_known_scale_gives_the_maximum_and_its_curvature():
    data, scales = mixed(np.random.default_rng(1)), np.array([4.0, 10.0, 30.0])
    found = fit(data, scale=scales)
    assert (found.scale == scales).all() and not found.cov[:, 1].any()
    for i, scale in enumerate(scales):
        best, height = plain_maximum(lambda x, s=scale: plain_loglik(data, np.exp(x[0]), s), [0.0])
        assert_allclose([found.shape[i], found.loglik[i]], [np.exp(best[0]), height], rtol=1e-6)
        near = [plain_loglik(data, found.shape[i] + d, scale) for d in (-1e-4, 0, 1e-4)]
        assert_allclose(found.stderr[i], [1e-4 / np.sqrt(-np.diff(near, 2)[0]), 0], rtol=1e-4)


def test_a_known_scale_agrees_with_scipy_and_fails_by_sample():
    with pytest.warns(JweibWarning, match="at this known scale"):
        found = fit([SPRINGS, SPRINGS, np.full(10, 150.0)], scale=[170.0, 1e-3, 150.0])
    assert found.status.tolist() == [0, 0, Status.NO_ESTIMATE]
    assert_allclose(found.shape[0], stats.weibull_min.fit(SPRINGS, floc=0, fscale=170)[0], 1e-4)
    v = np.log(SPRINGS / 1e-3)
    assert_allclose(np.mean(v * np.expm1(found.shape[1] * v)), 1 / found.shape[1], rtol=1e-10)


@pytest.mark.parametrize(
    ("data", "options", "error", "words"),
    [
        (LifeData([1, 2, 3], [1, 1, 0]), {"method": "moments"}, DataError, "right-censored"),
        (LifeData.intervals([1, 2], [2, 3]), {"method": "moments"}, DataError, "interval-censored"),
        (LifeData([2, 3], entry=[1, 0]), {"method": "moments"}, DataError, "truncated"),
        ([2.0, 2.0], {"method": "moments"}, FitError, "different times"),
        (SPRINGS, {"scale": 0.0}, DataError, "scale must be positive"),
        (SPRINGS, {"scale": 1.0, "shape": 2.0}, DataError, "nothing to fit"),
        (SPRINGS, {"scale": 1.0, "method": "rank"}, DataError, "needs method='mle'"),
        (LifeData([1, 3], [0, 0]), {"scale": 2.0}, FitError, "no failures"),
        (
            LifeData.intervals([0, 3], [1, np.inf], [2, 1], [0, 0.5]),
            {"scale": 2.0},
            FitError,
            "at this known scale",
        ),
    ],
)
def test_refusals(data, options, error, words):
    with pytest.raises(error, match=words):
        fit(data, **options)
