import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import SPRINGS, life_data, mixed, model_cases, plain_loglik, plain_maximum, reference

import jweib
from jweib import Case, LifeData, Status, fit3

CASES = reference("three-parameter")
BY_ID = {case["id"]: np.array(case["x"]) for case in CASES}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
@pytest.mark.filterwarnings("ignore:so many failures are tied")
def test_reference_samples(case):
    x = np.array(case["x"])
    if case["loc"] is None:
        with pytest.raises(
            jweib.FitError, match="intervals" if "tied" in case["why"] else "case B"
        ):
            fit3(x)
        return
    result = fit3(x)
    assert "ABC"[result.case] == case["case"] and f"Case {case['case']}" in str(result)
    assert_allclose(result.loglik, case["loglik"], rtol=1e-7)
    if case["case"] == "C":
        assert (result.shape, result.scale, result.loc) == (np.inf, np.inf, -np.inf)
        assert_allclose([result.gumbel_loc, result.gumbel_scale], [case["loc"], case["scale"]])
    else:
        assert_allclose([result.shape, result.scale], [case["shape"], case["scale"]], rtol=1e-5)
        assert abs(result.loc - case["loc"]) < 1e-5 * np.ptp(x) and result.loc < x.min()
    statistic = jweib.gof_test(x, parameters=3, method="asymptotic").statistic
    assert_allclose(statistic, case["A2"], rtol=1e-5)


def test_the_tiled_path_finds_the_same_cases_and_names_those_that_fail():
    with pytest.warns(jweib.JweibWarning, match="3 of 90"):
        result = fit3(LifeData.stack(BY_ID.values()))
    assert ["ABC"[case] for case in result.case] == [case["case"] for case in CASES]
    assert set(result.status) == {Status.OK, Status.NO_ESTIMATE}
    expected = [np.nan if case["loglik"] is None else case["loglik"] for case in CASES]
    assert_allclose(result.loglik, expected, rtol=1e-7)


def test_the_gumbel_limit_is_a_whole_distribution():
    x = BY_ID["hard14"]
    result, law = fit3(x), stats.gumbel_l(*stats.gumbel_l.fit(x))
    for method in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf"):
        assert_allclose(getattr(result.dist, method)(x - 2), getattr(law, method)(x - 2), rtol=1e-6)
    ours = [result.dist.mean(), result.dist.var(), result.dist.quantile(0.1), result.dist.hazard(3)]
    assert_allclose(ours, [law.mean(), law.var(), law.ppf(0.1), law.pdf(3) / law.sf(3)], rtol=1e-6)
    assert_allclose(jweib.loglik(result.dist, x), result.loglik)


def test_case_b_is_where_the_printed_iteration_ends():
    x = BY_ID["example2"]
    n, shape, scale = len(x), 0.8, 90.0
    for _ in range(300):
        age = x - (x.min() - scale / n ** (1 / shape))
        log_z = np.log(age / scale)
        shape = optimize.brentq(lambda m, z=log_z: n / m + np.sum(z * (1 - np.exp(m * z))), 0.1, 5)
        scale = np.mean(age**shape) ** (1 / shape)
    result = fit3(x)
    assert_allclose(
        [result.shape, result.scale, result.loc], [shape, scale, (x - age)[0]], rtol=1e-8
    )


@pytest.mark.parametrize("name", ["example1", "example2", "hard14", "hard1"])
def test_units_and_origin_change_no_shape_or_case(name):
    x = BY_ID[name]
    result = fit3([x, x * 1e-9, x * 1e9, x - 1000])
    assert len(set(result.case)) == 1
    assert_allclose(result.shape, result.shape[0], rtol=1e-7)


def test_single_precision_with_a_large_shape():
    x = 145 * np.random.default_rng(0).weibull(25, (8, 60)).astype(np.float32)
    single, double = fit3(jnp.asarray(x)), fit3(x)
    assert np.array_equal(single.case, double.case)
    assert_allclose(single.dist.quantile(0.1), double.dist.quantile(0.1), rtol=1e-5)
    assert_allclose(1 / np.asarray(single.shape), 1 / double.shape, atol=1e-4)


def right_censored_with_early_suspensions():
    x = 5 + 10 * np.random.default_rng(1).weibull(2.5, 60)
    return LifeData([1.0, 6.5, *np.minimum(x, 16)], [0, 0, *(x < 16)])


@pytest.mark.parametrize(
    "data", [right_censored_with_early_suspensions(), mixed(np.random.default_rng(2), 60, 3.0)]
)
def test_censored_data_reach_a_local_maximum(data):
    result = fit3(data)
    found = [result.shape, result.scale, result.loc]
    place, best = plain_maximum(lambda x: plain_loglik(data, *x), np.multiply(found, 0.98))
    assert result.case == Case.INTERIOR and result.loc < data.upper.min()
    assert_allclose([*found, result.loglik], [*place, best], rtol=1e-5)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ([1.0, 2.0], "too few"),
        ([3.0, 3.0, 3.0], "tied"),
        (LifeData.intervals([0, 1, 2], [1, 2, np.inf], [3, 5, 2]), "do not determine"),
    ],
)
def test_no_estimate_says_why(data, cause):
    with pytest.raises(jweib.FitError, match=cause):
        fit3(data)


def test_gradients_in_every_case_with_hostile_padding():
    def b10(x):
        return fit3(LifeData(x[0], count=x[1])).dist.quantile(0.1)

    rng = np.random.default_rng(3)
    samples = [SPRINGS + rng.random(10), BY_ID["example2"][:10] + rng.random(10), BY_ID["hard14"]]
    assert fit3(samples).case.tolist() == [0, 1, 2]
    with jax.enable_x64():
        derivatives = jax.jit(jax.value_and_grad(b10))
        for sample in samples:
            x = np.array([[*sample, np.nan, np.inf, 0], [1.0] * 10 + [0] * 3])
            direction = rng.normal(size=x.shape) * (x[1] > 0)
            change = derivatives(x + 1e-5 * direction)[0] - derivatives(x - 1e-5 * direction)[0]
            gradient = np.asarray(derivatives(x)[1])
            assert_allclose(np.sum(gradient * direction), change / 2e-5, rtol=1e-5)
            assert np.all(gradient[:, 10:] == 0)


@pytest.mark.thorough
def test_loc_can_rest_on_the_start_of_an_interval():
    edges, count = np.array([10.0, 11, 12, 14, 18, 30, 60]), [30, 9, 9, 9, 9, 4]

    def loc(edges):
        return fit3(LifeData.intervals(edges[:-1], edges[1:], count)).loc

    data = LifeData.intervals(edges[:-1], edges[1:], count)
    result = fit3(data)
    _, best = plain_maximum(lambda x: plain_loglik(data, *x), [0.6, 3.0, 9.9])
    assert result.loglik >= best - 1e-6 and abs(result.loc - 10) < 1e-9
    with jax.enable_x64():
        assert_allclose(jax.jit(jax.grad(loc))(edges), [1, 0, 0, 0, 0, 0, 0], atol=1e-8)


@pytest.mark.parametrize("case", model_cases("fit3_nonnegative"), ids=lambda case: case["name"])
def test_a_least_loc(case):
    expected, names = case["expected"], ("loc", "shape", "scale", "loglik")
    result = fit3(life_data(case["inputs"]), min_loc=0)
    assert (result.case == Case.AT_MIN_LOC) == (expected["case"] == "at_zero")
    assert_allclose(
        [getattr(result, name) for name in names], [expected[name] for name in names], rtol=1e-7
    )
    assert_allclose(result.dist.cdf(result.gumbel_loc), 1 - np.exp(-1))


def test_a_least_loc_holds_the_gumbel_limit_and_a_reduction_that_runs_off():
    samples = [[1, 5, 7, 8, 8.5, 9, 9.2, 9.5, 9.7, 10], [1, 2, 4]]
    result, two = (
        f(LifeData.stack(samples), **{name: [0.5, -1]})
        for f, name in ((fit3, "min_loc"), (jweib.fit, "loc"))
    )
    assert_allclose([result.shape, result.loc], [two.shape, two.loc])
    assert "min_loc" in str(fit3(samples[1], min_loc=0))
    with pytest.raises(jweib.DataError, match="at or before min_loc"):
        fit3(samples[0], min_loc=1)


def test_case_b_says_when_it_fits_worse_than_two_parameters():
    time = [4, 5, 11, 13, 16, 20, 24, 27, 30, 33, 40, 40]
    data = LifeData(time, [1] * 11 + [0], [1] * 11 + [900])
    result = fit3(data)
    assert result.case == Case.BIAS_REDUCED and result.loglik < jweib.fit(data).loglik
    assert "worse than two" in str(result) and "rises" not in str(result)
    later = LifeData(data.time + 50, data.event, data.count)
    assert fit3(later).loglik > jweib.fit(later).loglik and "rises" in str(fit3(later))
