"""r*, and the methods that "calibrated" picks with two parameters."""

import pickle

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from support import SPRINGS, assert_rate, censored, life_data, mixed, reference

import jweib
from jweib import LifeData, Weibull, interval, regress, shape_test

*SAMPLES, MOTORS = reference("bounds")
FANS = life_data(SAMPLES[2])
QUANTITIES = {
    "shape": ("shape", None),
    "B10": ("quantile", 0.1),
    "scale": ("scale", None),
    "mean": ("mean", None),
}
B10 = np.sqrt(-np.log(0.9))
Z = stats.norm.ppf(0.975)


def ends(result):
    return np.array([result.low, result.high])


@pytest.mark.parametrize("method", ["rstar", "likelihood"])
@pytest.mark.parametrize("name", QUANTITIES)
def test_reference_bounds(name, method):
    of, at = QUANTITIES[name]
    for case in SAMPLES:
        found = interval(life_data(case), of, at=at, method=method)
        assert_allclose(ends(found), case["two_parameter"][name][method], rtol=1e-6)


@pytest.mark.filterwarnings("ignore:so many failures are tied")
@pytest.mark.parametrize("method", ["rstar", "likelihood"])
@pytest.mark.thorough
def test_reference_regression(method):
    fit, expected = regress(life_data(MOTORS), MOTORS["covariate"]), MOTORS["regression"]
    fit, use = pickle.loads(pickle.dumps(fit)), MOTORS["at_covariate"]
    for name, (of, at) in QUANTITIES.items():
        found = fit.interval(use, of, at=at, method=method)
        assert_allclose(found.estimate, expected[name]["estimate"], rtol=1e-7)
        assert_allclose(ends(found), expected[name][method], rtol=1e-6)
    slope = ends(fit.interval(None, "coef", method=method))[:, 0]
    assert_allclose(slope, expected["slope"][method], rtol=1e-6)
    back = fit.interval([use, 25], "reliability", at=expected["B10"][method], method=method)
    assert_allclose([back.low[0, 0], back.high[0, 1]], 0.9, rtol=1e-7)
    table = fit.table(method=method)[["low", "high"]].to_numpy()
    at_zero = ends(fit.interval(0.0, "scale", method=method))
    assert_allclose(table, [np.log(at_zero), slope, np.log(expected["shape"][method])], rtol=1e-6)


def test_a_reliability_bound_inverts_the_bound_on_a_life():
    lives = ends(interval(FANS, "quantile", at=0.1, method="rstar"))
    back = interval(FANS, "reliability", at=lives, method="rstar")
    assert_allclose([back.low[0], back.high[1]], 0.9, rtol=1e-8)


def test_the_shape_test_agrees_with_the_bounds_and_is_smooth_through_the_estimate():
    bounds = interval(FANS, method="rstar")
    tests = [shape_test(FANS, x, method="rstar") for x in ends(bounds)]
    assert_allclose([[t.statistic, t.pvalue] for t in tests], [[Z, 0.05], [-Z, 0.05]], rtol=1e-7)
    nearby = bounds.estimate * np.exp(np.linspace(-3e-3, 3e-3, 13))
    rstar = shape_test(FANS, nearby, method="rstar").statistic
    assert_allclose(np.diff(rstar), np.diff(rstar).mean(), rtol=0.02)
    level = stats.norm.cdf(rstar[6])  # at which the bound is the estimate itself
    low = interval(FANS, method="rstar", confidence_level=level, alternative="greater").low
    assert_allclose(low, bounds.estimate, rtol=1e-7)
    far = shape_test(FANS, [1e-9, 1e-2, 30, 1e4], method="rstar", alternative="greater").pvalue
    assert np.all(far[:2] < 1e-15) and np.all(far[2:] == 1)


def test_at_a_known_shape_it_is_all_but_exact():
    found, exact = (interval(SPRINGS, "scale", shape=3, method=m) for m in ("rstar", "exact"))
    assert_allclose(ends(found), ends(exact), rtol=1e-4)
    # With a coefficient for each group, the ratio of two exponential means has an F law.
    times, group = np.random.default_rng(0).exponential(size=14), np.arange(14) < 6
    ratio = times[group].mean() / times[~group].mean() / stats.f.ppf([0.975, 0.025], 12, 16)
    bounds = regress(times, group * 1.0, shape=1).interval(None, "coef", method="rstar")
    assert_allclose(ends(bounds)[:, 0], np.log(ratio), atol=1e-3)


def test_counts_padding_and_units_change_nothing():
    rng = np.random.default_rng(1)
    data, count, x = censored(rng, 14), rng.integers(0, 3, 14), rng.normal(size=(14, 3))
    counted = LifeData(np.where(count, 1e3 * data.time, np.nan), data.event, count)
    listed = LifeData(*(np.repeat(column, count) for column in (data.time, data.event)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("jweib.model._cautions.HEAVY_TIES", np.inf)
        fits = regress(counted, 5 + 7 * x), regress(listed, np.repeat(x, count, axis=0))
    first = fits[0].interval([12, 5, 5], at=0.1, method="rstar")
    second = fits[1].interval([1, 0, 0], at=0.1, method="rstar")
    assert_allclose(ends(first), 1e3 * ends(second), rtol=1e-7)


@pytest.mark.thorough
def test_each_tail_holds_under_staggered_censoring():
    rng = np.random.default_rng(2)
    life, end = rng.weibull(2, (12_000, 10)), rng.uniform(0, 1.75, (12_000, 10))
    with pytest.warns(jweib.JweibWarning, match="samples failed"):
        bounds = interval(LifeData(np.minimum(life, end), life < end), "mean", method="calibrated")
    assert bounds.method == "rstar" and not np.any(bounds.status == jweib.Status.NOT_CONVERGED)
    assert_rate(bounds.low[bounds.status == 0] > special.gamma(1.5), 0.025)
    assert_rate(bounds.high[bounds.status == 0] < special.gamma(1.5), 0.025)


@pytest.mark.thorough
def test_each_tail_holds_in_a_small_regression():
    stress = np.linspace(1, 2, 10)
    life = np.exp(-2 * stress) * np.random.default_rng(3).weibull(2, (6000, 10))
    bounds = regress(life, stress).interval(0.0, at=0.1, method="calibrated")
    assert bounds.method == "rstar"
    assert_rate(bounds.low > B10, 0.025)
    assert_rate(bounds.high < B10, 0.025)


@pytest.mark.thorough
def test_exact_bounds_hold_for_progressive_censoring():
    data = jweib.life_test(Weibull(2.0), 0, (8000, 15), removals=[3, 0, 3, 0, 4])
    bounds = interval(data, "quantile", at=0.1, method="calibrated")
    assert bounds.method == "exact" and interval(data[0]).method == "likelihood"
    assert_rate(bounds.low > B10, 0.025)
    assert_rate(bounds.high < B10, 0.025)
    assert interval(data[0], "quantile", at=0.1, method="exact").low == pytest.approx(bounds.low[0])


@pytest.mark.parametrize("n", [9, 80])
def test_progressive_rows_are_known_in_any_order_on_the_host_and_in_a_trace(n):
    from jweib.model._ordering import is_progressive
    from jweib.model._rows import Rows

    rng = np.random.default_rng(n)
    columns = (
        rng.integers(0, n // 3, (n, 200)),
        rng.random((n, 200)) < 0.75,
        rng.random((n, 200)) < 0.9,
    )
    time, event, count = rows = [x.astype(float) for x in columns]
    expected = [
        set(t[(e == 0) & (c > 0)]) <= set(t[(e == 1) & (c > 0)])
        for t, e, c in zip(time.T, event.T, count.T, strict=True)
    ]
    assert 0 < sum(expected) < 200 and is_progressive(Rows(*rows)).tolist() == expected
    assert jax.jit(jax.vmap(is_progressive, 1))(Rows(*rows)).tolist() == expected


def test_calibrated_picks_for_each_sample_and_names_its_pick():
    one = LifeData([3, 5, 5], [1, 0, 0], [1, 2, 9])
    batch = interval(LifeData.stack([SPRINGS, FANS, one]), "quantile", at=0.1, method="calibrated")
    assert batch.method.tolist() == ["exact", "rstar", "rstar"]
    assert_allclose(ends(batch)[:, 1], SAMPLES[2]["two_parameter"]["B10"]["rstar"], rtol=1e-6)
    assert batch.low[2] < batch.estimate[2] < batch.high[2]
    assert shape_test(FANS, 1, method="calibrated").method == "rstar"
    assert interval(FANS, "scale", shape=1, method="calibrated").method == "exact"
    data = mixed(np.random.default_rng(4))
    assert interval(data, method="calibrated").method == "likelihood"
    fit = regress(data, np.arange(30.0))
    assert fit.interval(3.0, at=0.1, method="calibrated").method == "likelihood"
    for refused in (lambda: interval(data, method="rstar"), lambda: fit.table(method="rstar")):
        with pytest.raises(jweib.DataError, match="interval-censored"):
            refused()


def test_a_printed_result_with_few_failures_points_to_calibrated():
    fit = regress(FANS, np.arange(70) % 2)
    for rough in (interval(FANS), shape_test(FANS, 1), fit.interval(1, at=0.1)):
        assert "calibrated" in str(rough) and "calibrated" in rough._repr_html_()
    rng = np.random.default_rng(5)
    for data in (SPRINGS, censored(rng, 300), mixed(rng)):
        assert "calibrated" not in str(interval(data))
    assert "calibrated" not in str(interval(FANS, method="calibrated"))


def test_a_regression_keeps_a_copy_of_its_data_and_that_is_no_part_of_its_pytree():
    rng = np.random.default_rng(6)
    time, x = rng.weibull(2, 12), rng.normal(size=12)
    fit = regress(time, x)
    before = ends(fit.interval(1.0, at=0.1, method="rstar"))
    time[:], x[:] = time[::-1] ** 2, 0
    assert_allclose(ends(fit.interval(1.0, at=0.1, method="rstar")), before, rtol=0)
    fit = jax.tree.map(lambda *a: np.stack(a), fit, regress(time[1:], np.arange(11.0)))
    with pytest.raises(jweib.DataError, match="regress again"):
        fit.interval(1.0, at=0.1, method="rstar")


def test_a_failed_regression_of_a_batch_is_nan_on_its_open_side_too():
    time = np.random.default_rng(7).weibull(2, (2, 12)) * [[1], [-1]]
    with pytest.warns(jweib.JweibWarning, match="1 of 2"):
        fit = regress(time, np.arange(12.0))
    bounds = fit.interval(1.0, at=0.1, method="rstar", alternative="greater")
    assert bounds.status.tolist() == [0, 1]
    assert_allclose(bounds.high, [np.inf, np.nan])
