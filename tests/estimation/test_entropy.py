import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import SPRINGS, assert_rate, reference

import jweib
from jweib import LifeData, entropy_fit

CASES = reference("entropy")
NAMES = ("shape", "scale", "loc")


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['id']}-{case['ranks']}")
def test_reference_criteria_and_areas(case):
    for expected in case["criteria"]:
        options = {"norm": float(expected["norm"]), "weighted": expected["weighted"]}
        result = entropy_fit(case["x"], ranks=case["ranks"], **options)
        assert abs(result.minimum - expected["minimum"]) < max(1e-5 * expected["minimum"], 1e-9)
        assert_allclose(
            [getattr(result, n) for n in NAMES], [expected[n] for n in NAMES], rtol=1e-3
        )
        assert not result.fallback
    for expected in case["tests"]:
        result = jweib.entropy_overlap(case["x"], alpha=expected["alpha"], ranks=case["ranks"])
        areas = [result.area_low, result.area_high]
        assert_allclose(areas, [expected["area_low"], expected["area_high"]], atol=1e-6)
        assert result.reject == expected["reject"] and "does not hold its level" in str(result)
        for part in ("estimate", "low", "high"):
            ours = [getattr(getattr(result, part), n) for n in NAMES]
            assert_allclose(ours, [expected[part][n] for n in NAMES], rtol=1e-3)


def test_a_collapsed_weighted_norm_falls_back_on_its_twin():
    x = 1 + np.random.default_rng(0).weibull(1.5, (64, 13))
    weighted, plain = entropy_fit(x, norm=np.inf, weighted=True), entropy_fit(x, norm=np.inf)
    assert 0 < weighted.fallback.sum() < 32
    assert np.array_equal(weighted.shape[weighted.fallback], plain.shape[weighted.fallback])
    assert np.all((weighted.loc >= 0) & (weighted.loc <= x.min(axis=1)))
    misfit = weighted.dist.cdf(np.sort(x).T).T - np.arange(1, 14) / 14
    assert np.abs(misfit[~weighted.fallback]).max() <= 0.3


def test_counts_and_units():
    values, count = np.unique(SPRINGS, return_counts=True)
    assert_allclose(
        entropy_fit(LifeData(1e9 * values, count=count)).shape, entropy_fit(SPRINGS).shape
    )


@pytest.mark.thorough
def test_the_calibrated_test_holds_its_level_and_has_power():
    rng = np.random.default_rng(1)
    assert_rate(
        jweib.entropy_test(1 + rng.weibull(2, (1000, 20)), n_resamples=39).pvalue <= 0.1, 0.1
    )
    clusters = np.concatenate([rng.normal(10, 0.3, 15), rng.normal(20, 0.3, 15)])
    assert jweib.entropy_test(clusters).pvalue < 0.01


def test_refusals():
    with pytest.raises(jweib.DataError, match="right-censored"):
        entropy_fit(LifeData(SPRINGS, SPRINGS < 200))
    with pytest.raises(jweib.DataError, match="unknown norm"):
        entropy_fit(SPRINGS, norm=3)
    with pytest.raises(jweib.FitError, match="too few"):
        entropy_fit([1, 2])
