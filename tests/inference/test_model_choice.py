"""`model_test` and `compare_laws`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import assert_rate, censored, life_data, model_cases

import jweib
from jweib import DataError, LifeData


@pytest.mark.parametrize("case", model_cases("families"), ids=lambda case: case["name"])
def test_the_fits_of_each_law(case):
    data = life_data(case["inputs"])
    found = jweib.compare_laws(data)
    for k, law in enumerate(found.laws):
        for name, value in case["expected"][law].items():
            assert_allclose(getattr(found, name.replace("b01", "b1"))[k], value, rtol=1e-7)
    verdicts = {"lognormal_60": "lognormal", "one_weibull_30": "weibull"}
    assert found.verdict == verdicts.get(case["name"].partition("/")[2], "cannot tell")
    assert_allclose(found.dists[2].scale, np.exp(found.mu[2]))
    assert ("no test" in str(found)) == ("overlapping" in case["name"])


@pytest.mark.parametrize("case", model_cases("lr_test"), ids=lambda case: case["name"])
def test_weibull_against_lognormal(case):
    found = jweib.model_test(life_data(case["inputs"]), "lognormal", n_resamples=4999)
    expected = case["expected"]
    assert_allclose(found.statistic, expected["statistic"], rtol=1e-9)
    for ours, theirs in (
        (found.pvalue, expected["p_weibull"]),
        (found.reverse_pvalue, expected["p_lognormal"]),
    ):
        assert abs(ours - theirs) <= 4 * np.sqrt(theirs * (1 - theirs) / 4999) + 1 / 4999


@pytest.mark.thorough
def test_the_null_law_of_a_mixture_is_not_chi_square():
    """Its 95% point for 30 units is 9.9, where chi-square with 3 degrees would have 7.8."""
    cases = {c["name"]: c for c in model_cases("mixture")}
    case = cases["mixture/one_weibull_30"]
    found = jweib.model_test(life_data(case["inputs"]), "mixture", n_resamples=399)
    assert_allclose(found.statistic, case["expected"]["lr"], rtol=1e-7)
    rng = np.random.default_rng(0)
    others = [jweib.model_test(rng.weibull(3, 30), "mixture", n_resamples=399) for _ in range(100)]
    assert_rate([test.statistic >= found.statistic for test in others], found.pvalue, 0.25 / 399)
    assert all((test.pvalue > 0.05) or test.statistic > 7.8 for test in others)


@pytest.mark.thorough
def test_size_against_a_limited_population_under_random_censoring():
    data = censored(np.random.default_rng(0), (1500, 30))
    assert_rate(jweib.model_test(data, "limited", n_resamples=19).pvalue <= 0.05, 0.05)


def test_what_cannot_be_resampled_is_refused():
    with pytest.raises(DataError, match="left-truncated"):
        jweib.model_test(LifeData([2, 3, 5], entry=[1, 0, 0]), "mixture")
    with pytest.raises(DataError, match="unknown rival 'gamma'"):
        jweib.model_test([2, 3, 5], "gamma")
