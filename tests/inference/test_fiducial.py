"""Fiducial bounds for three parameters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from support import SPRINGS, assert_rate, life_data, reference

import jweib
from jweib import LifeData, interval

SAMPLES = reference("bounds")[:-1]
AIRCRAFT, LEFT_SKEWED = (life_data(SAMPLES[i]) for i in (1, -1))
TIES = pytest.mark.filterwarnings("ignore:so many failures are tied")


def bounds(data, of="quantile", **options):
    options = {"method": "fiducial", "at": 0.1 if of == "quantile" else None} | options
    return interval(data, of, parameters=3, **options)


def ends(result):
    return np.array([result.low, result.high])


@pytest.mark.parametrize("name", ["loc", "shape", "scale", "B10", "mean", "reliability"])
def test_reference_bounds(name):
    for case in SAMPLES:
        data, expected = life_data(case), np.array(case["three_parameter"][name], float)
        at = {"at": case["three_parameter"]["reliability_at"]} if name == "reliability" else {}
        if expected[0] == expected[1]:
            with pytest.raises(jweib.FitError, match="interval is empty"):
                bounds(data, name)
            continue
        found = bounds(data, "quantile" if name == "B10" else name, **at)
        assert_allclose(ends(found), expected, rtol=2e-3, err_msg=case["name"])


def test_one_side_and_the_inverse():
    both = bounds(AIRCRAFT, confidence_level=0.9)
    assert_allclose(ends(bounds(AIRCRAFT, alternative="greater")), [both.low, np.inf])
    assert_allclose(ends(bounds(AIRCRAFT, alternative="less")), [-np.inf, both.high])
    back = bounds(AIRCRAFT, "reliability", at=ends(both), confidence_level=0.9)
    assert_allclose([back.low[0], back.high[1]], 0.9, rtol=1e-7)
    assert ends(bounds(LEFT_SKEWED, "shape", alternative="less")).tolist() == [0, np.inf]


def test_the_estimate_is_that_of_fit3_and_otherwise_the_median():
    assert_allclose(bounds(AIRCRAFT).estimate, jweib.fit3(AIRCRAFT).dist.quantile(0.1))
    median = bounds([1, 2, 4], confidence_level=0.5, alternative="greater")
    assert_allclose(median.estimate, median.low)


def test_auto_keeps_the_likelihood_where_it_holds_and_answers_elsewhere():
    batch = bounds(LifeData.stack([SPRINGS, AIRCRAFT, LEFT_SKEWED, [1, 2, 4]]), method="auto")
    assert batch.method.tolist() == ["likelihood"] + ["fiducial"] * 3
    assert_allclose(ends(batch)[:, 0], ends(bounds(SPRINGS, method="likelihood")))
    assert_allclose(ends(batch)[:, 1], ends(bounds(AIRCRAFT)))
    assert bounds(SPRINGS, method="calibrated").method == "fiducial"


@TIES
def test_ties_at_an_end_are_spread_over_the_smallest_gap():
    inner = [13, 16, 17, 21, 26]
    spread = bounds([9 + 2 / 3, 10, 10 + 1 / 3, *inner, 29.75, 30.25])
    for data in ([10, 10, 10, *inner, 30, 30], LifeData([30, *inner, 10], count=[2, *[1] * 5, 3])):
        with pytest.warns(jweib.JweibWarning, match="spread"):
            assert_allclose(ends(bounds(data)), ends(spread), rtol=1e-7)
    many = np.r_[10 + (np.arange(40) + 0.5) / 40 - 0.5, np.repeat(inner, 20)]
    with pytest.warns(jweib.JweibWarning, match="spread"):
        counted = bounds(LifeData([10, *inner], count=[40, *[20] * 5]), at=0.5)
    many[-20:] += (np.arange(20) + 0.5) / 20 - 0.5
    assert_allclose(ends(counted), ends(bounds(many, at=0.5)), rtol=2e-3)


def test_order_padding_origin_and_unit_change_nothing():
    rng = np.random.default_rng(0)
    for n in (6, 15, 40):
        time, event = rng.weibull(1.3, n), np.arange(n) % 3 != 1
        order = rng.permutation(n + 1)
        moved = [np.append(x, np.nan)[order] for x in (1e3 * time - 700, event)]
        found = bounds(LifeData(*moved, count=order < n))
        assert_allclose(ends(found), 1e3 * ends(bounds(LifeData(time, event))) - 700, rtol=1e-7)


@pytest.mark.thorough
def test_in_a_large_sample_they_are_the_likelihood_bounds():
    x = 5 + 10 * np.random.default_rng(1).weibull(3.5, 8000)
    found, usual = ends(bounds(x)), ends(bounds(x, method="likelihood"))
    assert_allclose(found, usual, atol=0.03 * np.ptp(usual))


@pytest.mark.thorough
def test_each_tail_holds_at_a_shape_that_likelihood_refuses():
    found = bounds(1 + np.random.default_rng(2).weibull(1.0, (1000, 10)), "mean")
    assert_rate(found.low > 1 + special.gamma(2), 0.014)
    assert_rate(found.high < 1 + special.gamma(2), 0.02)


@TIES
@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        ([1, 1, 2, 2, 2], jweib.FitError, "at least 3, at different times"),
        (LifeData([1, 2, 3, 4], [1, 0, 1, 0]), jweib.FitError, "at least 3"),
        ([1, 2, np.nan, 4], jweib.DataError, "NaN at index 2"),
        (LifeData.intervals([1, 2, 3], [2, 3, 4]), jweib.DataError, "interval-censored"),
        (LifeData([2, 3, 4], entry=[1, 0, 0]), jweib.DataError, "truncated"),
    ],
)
def test_refusals(data, error, message):
    with pytest.raises(error, match=message):
        bounds(data)


def test_each_method_keeps_to_its_number_of_parameters():
    with pytest.raises(jweib.DataError, match="parameters=3"):
        interval(SPRINGS, method="fiducial")
    with pytest.raises(jweib.DataError, match="three parameters"):
        bounds(SPRINGS, method="rstar")


def test_lives_that_span_thirty_orders_of_magnitude():
    x = np.random.default_rng(3).weibull(0.08, 40)
    found = bounds(x, at=0.25)
    assert_allclose(np.log(ends(found)), np.log(ends(interval(x, "quantile", at=0.25))), atol=1.5)


@pytest.mark.filterwarnings("ignore:fiducial bounds need one first")
def test_rounding_noise_neither_hides_a_tie_nor_makes_a_gap():
    time, event = np.array([3, 3, 5, 6, 8, 10, 10, 15, 19, 19, 19]) / 10, np.arange(11) < 10
    noisy = time * (1 + 3e-14 * np.random.default_rng(4).normal(size=11))
    assert_allclose(*(ends(bounds(LifeData(x, event))) for x in (noisy, time)), rtol=1e-9)
