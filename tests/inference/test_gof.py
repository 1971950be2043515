import csv
from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from support import DATA, ROOT, SPRINGS, assert_rate, censored, reference

import jweib
from jweib import LifeData, gof_test
from jweib.inference._limit_laws import limit_tail
from jweib.runtime import _draws

NAMES = {"W2": "cvm", "U2": "watson", "A2": "ad"}


@pytest.mark.parametrize("name", NAMES)
def test_critical_points(name):
    with open(ROOT / "tests/reference/edf-critical-points.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["statistic"] == name]
    c, level, computed = (np.array([float(r[k]) for r in rows]) for k in ("c", "level", "computed"))
    assert len(rows) == 88
    assert_allclose(
        jweib.gof_critical_value(NAMES[name], 1 - level, inverse_shape=c), computed, atol=3e-4
    )


def test_the_table_follows_imhof_between_its_nodes_and_into_the_tail():
    alpha = np.array([0.999, 0.5, 1e-3, 1e-7])
    points = jweib.gof_critical_value("ad", alpha, inverse_shape=0.31)
    assert_allclose(limit_tail("ad", 0.31, points), alpha, rtol=1e-3)
    assert jweib.gof_critical_value("ad", 0.05, inverse_shape=3) == jweib.gof_critical_value(
        "ad", 0.05
    )


@pytest.mark.parametrize(
    ("name", "pvalues"), [("W2", (0.634, 0.109)), ("U2", (0.620, 0.115)), ("A2", (0.702, 0.142))]
)
def test_the_papers_examples(name, pvalues):
    for case, pvalue in zip(reference("three-parameter"), pvalues, strict=False):
        test = gof_test(case["x"], parameters=3, statistic=NAMES[name], method="asymptotic")
        assert_allclose(test.statistic, case[name], rtol=1e-7)
        assert abs(test.pvalue - pvalue) < 6e-4  # given to three places; one is 0.620504


def test_the_bootstrap_agrees_with_scipy():
    x = np.loadtxt(DATA / "aircraft-7910.csv", skiprows=1)
    options = {"known_params": {"loc": 0}, "n_mc_samples": 9, "rng": 0}
    test = gof_test(x)
    assert_allclose(
        test.statistic, stats.goodness_of_fit(stats.weibull_min, x, **options).statistic, rtol=1e-3
    )
    # The log of a Weibull time is Gumbel, whose test SciPy can afford to simulate.
    theirs = stats.goodness_of_fit(stats.gumbel_l, np.log(x), n_mc_samples=2999, rng=0).pvalue
    assert abs(test.pvalue - theirs) < 4 * np.sqrt(theirs * (1 - theirs) * (1 / 2999 + 1 / 9999))


@pytest.mark.parametrize("statistic", ["ad", "watson"])
def test_censored_statistics_are_their_integrals(statistic):
    data = LifeData([2, 3, 3, 5, 7, 8, 11], [1, 1, 0, 1, 0, 1, 0], [1, 2, 1, 1, 3, 1, 2])
    test = gof_test(data, statistic=statistic, n_resamples=99)
    time, event = (np.repeat(c, data.count.astype(int)) for c in (data.time, data.event))
    steps = stats.ecdf(stats.CensoredData.right_censored(time, event == 0)).cdf
    law = stats.weibull_min(test.fit.shape, scale=test.fit.scale)
    z = law.cdf(steps.quantiles)

    def integral(weight):
        def integrand(s):
            return weight(np.append(0, steps.probabilities)[np.searchsorted(z, s)] - s, s)

        return integrate.quad(integrand, 0, z[-1], points=z[:-1])[0]

    if statistic == "ad":
        expected = integral(lambda gap, s: gap**2 / (s * (1 - s)))
    else:
        expected = integral(lambda gap, s: gap**2) - integral(lambda gap, s: gap) ** 2 / z[-1]
    assert_allclose(test.statistic, 11 * expected, rtol=1e-7)


@pytest.mark.parametrize("parameters", [2, 3])
def test_units_order_and_counts_change_no_pvalue(parameters):
    values, count = np.unique(SPRINGS, return_counts=True)
    forms = [SPRINGS, SPRINGS * 1e-9, SPRINGS[::-1] * 1e9, LifeData(values, count=count)]
    tests = [gof_test(form, parameters=parameters, n_resamples=1999) for form in forms]
    assert len({test.pvalue for test in tests}) == 1
    assert (
        gof_test(SPRINGS, parameters=parameters, n_resamples=1999, key=1).pvalue != tests[0].pvalue
    )


def test_resamples_without_an_estimate_are_reported():
    test = gof_test([1.0, 2.0, 4.0, 9.0, 30.0], parameters=3, n_resamples=1999)
    assert 0 < test.failed_resamples < 1999 and "had no estimate" in str(test)
    count = test.pvalue * (2000 - test.failed_resamples)
    assert abs(count - round(count)) < 1e-9


def test_a_null_is_simulated_once_for_each_size(monkeypatch):
    simulate = Mock(wraps=_draws._simulate)
    monkeypatch.setattr(_draws, "_simulate", simulate)
    rng = np.random.default_rng(0)
    samples = [rng.weibull(2, n) for n in (7, 9, 7, 9, 7)]
    before = simulate.call_count
    batch = gof_test(LifeData.stack(samples), key=77)
    assert simulate.call_count == before + 2
    assert batch.pvalue.tolist() == [gof_test(x, key=77).pvalue for x in samples]


def test_size_with_five_failures():
    pvalues = gof_test(np.random.default_rng(1).weibull(3, (20_000, 5))).pvalue
    assert_rate(pvalues <= 0.05, 0.05, extra_variance=0.05 * 0.95 / 9999)


@pytest.mark.thorough
def test_size_and_power_under_random_censoring():
    rng = np.random.default_rng(2)
    assert_rate(gof_test(censored(rng, (2000, 40)), n_resamples=99).pvalue <= 0.05, 0.05)
    life, end = 1 + rng.exponential(size=(2000, 40)), rng.uniform(1, 4, (2000, 40))
    wrong = gof_test(LifeData(np.minimum(life, end), life < end), n_resamples=99)
    assert np.mean(wrong.pvalue <= 0.05) > 0.5


def test_refusals_name_the_censoring():
    with pytest.raises(jweib.DataError, match="right-censored"):
        gof_test(LifeData(SPRINGS, SPRINGS < 200), method="asymptotic")
    with pytest.raises(jweib.DataError, match="interval-censored"):
        gof_test(LifeData.intervals(SPRINGS, SPRINGS + 20))
    with pytest.raises(jweib.DataError, match="whole number"):
        gof_test(LifeData(SPRINGS, count=np.full(10, 1.5)))
