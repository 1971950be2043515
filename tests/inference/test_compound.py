"""Failure modes, mixtures, competing risks and limited populations."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import life_data, model_cases, plain_maximum

import jweib
from jweib import DataError, FitError, JweibWarning, LifeData, Status

DATA = {
    case["name"].partition("/")[2]: life_data(case["inputs"])
    for case in model_cases("mixture", "lfp", "zero_inflated")
}
DROP = stats.chi2.ppf(0.95, 1) / 2


def cases(*tasks):
    return pytest.mark.parametrize("case", model_cases(*tasks), ids=lambda case: case["name"])


def assert_fields(found, expected, names, rtol):
    for name in set(names) & set(expected):
        assert_allclose(getattr(found, name), expected[name], rtol=rtol, err_msg=name)


@cases("mixture", "bi_weibull")
def test_two_weibulls(case):
    data, expected = life_data(case["inputs"]), case["expected"]
    fit = jweib.fit_mixture if case["task"] == "mixture" else jweib.fit_competing
    if expected["status"] == "none":
        with pytest.raises(
            FitError, match="use fit_limited" if "lfp" in case["name"] else "use fit,"
        ):
            fit(data)
        return
    found = fit(data)
    assert_fields(
        found, expected, ("shape", "scale", "weight", "failures", "loglik", "stderr"), 1e-6
    )
    assert_allclose((data.count * data.event) @ found.membership, found.failures)
    if "b10" in expected:
        assert_allclose(
            found.dist.quantile([0.1, 0.5]), [expected["b10"], expected["median"]], rtol=1e-6
        )


def test_a_refused_maximum_is_named_and_can_be_admitted():
    (case,) = (c for c in model_cases("bi_weibull") if c["name"].endswith("time_censored"))
    data, best = life_data(case["inputs"]), case["expected"]["other_maxima"][0]
    with pytest.raises(FitError, match=f"shapes {best['shape'][0]:.3g} and {best['shape'][1]:.3g}"):
        jweib.fit_competing(data)
    assert_allclose(jweib.fit_competing(data, steepness=20).shape, best["shape"], rtol=1e-6)


def test_a_mixture_follows_any_power_of_time_and_fails_alone_in_a_batch():
    data = DATA["mix_separated"]
    first = jweib.fit_mixture(data)
    batch = LifeData.stack({"power": 1e-20 * data.time**7, "limited": DATA["lfp_clear"]})
    with pytest.warns(JweibWarning, match="group 'limited'.*fit_limited"):
        found = jweib.fit_mixture(batch)
    assert list(found.status) == [Status.OK, Status.NO_ESTIMATE] and np.isnan(found.shape[1]).all()
    assert_allclose([7 * found.shape[0], found.weight[0]], [first.shape, first.weight], rtol=1e-8)
    assert found.to_frame().loc["power", 1]["weight"] == found.weight[0, 1]


@cases("lfp", "zero_inflated", "zero_lfp")
def test_limited_and_zero_inflated(case):
    data, expected = life_data(case["inputs"]), case["expected"]
    found = (jweib.fit_zero_inflated if case["task"] == "zero_inflated" else jweib.fit_limited)(
        data
    )
    names = "shape", "scale", "fraction", "zero_fraction", "loglik", "at_boundary"
    assert_fields(found, expected, names, 1e-7)
    assert_allclose(jweib.loglik(found.dist, data), found.loglik, rtol=1e-12)
    for name in ("fraction", "zero_fraction"):
        if f"{name}_95" in expected:
            bounds = found.interval(name)
            assert_allclose([bounds.low, bounds.high], expected[f"{name}_95"], rtol=1e-7)


def test_the_zero_fraction_has_clopper_and_pearsons_bounds():
    for zeros, others in (0, 3), (1, 10**7), (4e6, 9e6), (50, 2):
        data = LifeData([0, 0, 1, 2], [0, 1, 1, 1], [7, zeros, others / 2, others / 2 + others % 2])
        data = LifeData(data.time, data.event, np.floor(data.count))
        with pytest.warns(JweibWarning) if others > 99 else np.errstate():
            bounds = jweib.fit_zero_inflated(data).interval("zero_fraction")
        expected = stats.binomtest(int(zeros), int(zeros + others)).proportion_ci()
        assert_allclose([bounds.low, bounds.high], expected, rtol=1e-4 if zeros == 1 else 1e-9)


def test_the_error_for_a_zero_offers_both_readings():
    with pytest.raises(DataError, match=r"fit_zero_inflated.*LifeData.rounded"):
        jweib.fit(DATA["zero_calm_winds"])
    with pytest.raises(FitError, match="no failures"):
        jweib.fit_zero_inflated([0.0, 0.0])
    with pytest.raises(DataError, match="time is -1 at index 1"):
        jweib.fit_zero_inflated([0, -1, 2, 3])
    with pytest.raises(FitError, match="failures alone"):
        jweib.fit_limited(LifeData([5, 9], [1, 0], [3, 20]))


def plain_loglik(data, weights, shapes, scales):
    parts = stats.weibull_min(shapes, scale=scales)
    t = data.time[:, None]
    seen = np.where(data.event == 1, parts.pdf(t) @ weights, 1 - parts.cdf(t) @ weights)
    return data.count @ np.log(seen)


def test_the_bounds_of_a_mixture_lie_on_its_profile():
    data = DATA["mix_separated"]
    found = pickle.loads(pickle.dumps(jweib.fit_mixture(data)))
    bounds = found.interval("quantile", at=0.1)

    def at_b10(x, b10):
        weights, shapes, scales = np.array([x[0], 1 - x[0]]), x[1:3], np.array([1, x[3]])
        reached = optimize.brentq(
            lambda t: stats.weibull_min.cdf(t, shapes, 0, scales) @ weights - 0.1, 0, 9
        )
        return plain_loglik(data, weights, shapes, scales * b10 / reached)

    start = [found.weight[0], *found.shape, found.scale[1] / found.scale[0]]
    for bound in (bounds.low, bounds.high):
        height = plain_maximum(lambda x, bound=bound: at_b10(x, bound), start)[1]
        assert_allclose(found.loglik - height, DROP, rtol=1e-6)


@pytest.mark.parametrize("name", ["lfp_short_test", "lfp_boundary"])
@pytest.mark.thorough
def test_the_bounds_of_a_limited_population_respect_its_boundary(name):
    data = DATA[name]
    found = jweib.fit_limited(data)
    bounds = found.interval("shape")

    def height(x, shape):
        return plain_loglik(data, np.array([1 / (1 + x[0] ** 2)]), [shape], [np.exp(x[1])])

    for bound in (bounds.low, bounds.high):
        top = plain_maximum(lambda x, bound=bound: height(x, bound), [0.8, np.log(found.scale)])[1]
        assert_allclose(found.loglik - top, DROP, rtol=1e-6)
    with pytest.raises(DataError, match="mean is infinite"):
        found.interval("mean")


@cases("known_modes")
def test_known_modes(case):
    data, expected = life_data(case["inputs"]), case["expected"]
    with (
        pytest.warns(JweibWarning, match="one failure")
        if "three" in case["name"]
        else np.errstate()
    ):
        found = jweib.fit_modes(data, case["inputs"]["mode"])
    assert_fields(found, expected, ("shape", "scale", "failures", "loglik"), 1e-7)
    if "incidence" in expected:
        wanted = expected["incidence"], expected["mode_probability"]
        assert_allclose(found.incidence([expected["at"], np.inf]), wanted, rtol=1e-7)
        assert_allclose(found.dist.mean(), expected["mean"], rtol=1e-7)


TIMES = np.array([12, 30, 85, 160, 210, 240, 275, 300.0])
MODES = np.array(["seal", "seal", "seal", "wear", "wear", "seal", "wear", "crack"])


def test_a_mode_without_an_estimate_leaves_the_others():
    with pytest.warns(JweibWarning, match="'crack' has no estimate"):
        found = jweib.fit_modes(TIMES, MODES)
    seal = jweib.fit(LifeData(TIMES, MODES == "seal"))
    assert found.labels == ("crack", "seal", "wear") and found.status == Status.NO_ESTIMATE
    assert np.isnan([found.shape[0], found.loglik]).all()
    assert_allclose(found.shape[1], seal.shape)
    assert_allclose(found.stderr[2:4], seal.stderr / [seal.shape, seal.scale])
    known = jweib.fit_modes(TIMES, MODES, shape={"crack": 3})
    assert_allclose(known.scale[:2], [np.sum(TIMES**3) ** (1 / 3), seal.scale])
    assert known.shape[0] == 3 and known.stderr[0] == 0 and known.status == Status.OK


def test_a_mode_that_never_happened_has_no_hazard():
    with pytest.warns(JweibWarning, match="'rust' has no failures"):
        found = jweib.fit_modes(TIMES[:7], MODES[:7], labels=["wear", "rust", "seal"])
    laws = [jweib.fit(LifeData(TIMES[:7], MODES[:7] == name)) for name in ("wear", "seal")]
    assert found.scale[1] == np.inf
    assert_allclose(found.loglik, laws[0].loglik + laws[1].loglik)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give modes"),
        ({"modes": MODES[:3]}, "mismatched lengths"),
        ({"modes": [None] * 8}, "no failure has a recorded mode"),
        ({"modes": MODES, "shape": {"rust": 2}}, "names the mode 'rust'"),
        ({"modes": MODES, "shape": [1, None, -2]}, "must be positive"),
        ({"modes": MODES, "labels": ["seal", "wear"]}, "'crack', which is not among"),
    ],
)
def test_bad_modes_are_refused(options, message):
    with pytest.raises(DataError, match=message):
        jweib.fit_modes(TIMES, **options)


def test_a_fraction_of_parts_in_a_billion():
    """The failures then follow the law cut off at the end of the test, whatever the survivors."""
    times = np.array([2, 5, 9, 14, 22, 40])

    def cut_off(x):
        law = stats.weibull_min(x[0], scale=x[1])
        return np.sum(law.logpdf(times) - law.logcdf(100))

    for survivors in (1e3, 1e7, 1e10):
        found = jweib.fit_limited(LifeData([*times, 100], [1] * 6 + [0], [1] * 6 + [survivors]))
        assert_allclose([found.shape, found.scale], plain_maximum(cut_off, [1, 15])[0], rtol=1e-6)
        bounds = found.interval("fraction")
        assert_allclose(bounds.low * survivors, 2.385, rtol=0.01)  # Poisson's likelihood, for 6


def test_known_shapes_in_a_series_go_by_label():
    known = pd.Series({"wear": 4.0, "crack": 3.0, "seal": 0.8})
    assert list(jweib.fit_modes(TIMES, MODES, shape=known).shape) == [3, 0.8, 4]
    groups = LifeData.groups(TIMES, MODES)
    assert_allclose(jweib.fit(groups, shape=known).shape, [0.8, 4, 3])
