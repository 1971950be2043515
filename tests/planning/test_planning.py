"""Survivors, predictions, forecasts, test plans and replacement."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from support import SPRINGS, assert_rate, censored, life_data, model_cases, plain_loglik

import jweib
from jweib import DataError, JweibWarning, LifeData, Weibull

DROP = stats.chi2.ppf(0.95, 1) / 2


def only(task):
    (case,) = model_cases(task)
    numbers = (
        {k: np.array(v, float) for k, v in case[part].items()} for part in ("inputs", "expected")
    )
    return case["inputs"], *numbers


def further_mean(shape, scale, age):
    hazard = (age / scale) ** shape
    return integrate.quad(lambda t: np.exp(hazard - (t / scale) ** shape), age, np.inf)[0]


@pytest.mark.parametrize(
    ("of", "at", "quantity"),
    [
        ("reliability", 0.3, lambda b, s, a: np.exp((a / s) ** b - ((a + 0.3) / s) ** b)),
        ("quantile", 0.1, lambda b, s, a: s * ((a / s) ** b - np.log(0.9)) ** (1 / b) - a),
        pytest.param("mean", None, further_mean, marks=pytest.mark.thorough),
    ],
    ids=["reliability", "quantile", "mean"],
)
def test_the_bounds_for_a_survivor_lie_on_the_profile(of, at, quantity):
    data = censored(np.random.default_rng(2), 30)
    best, found = jweib.fit(data), jweib.interval(data, of, at=at, age=[0.6, 0])
    assert_allclose(found.estimate[0], quantity(best.shape, best.scale, 0.6), rtol=1e-9)
    new = jweib.interval(data, of, at=at)
    assert_allclose([found.low[1], found.high[1]], [new.low, new.high], rtol=1e-7)
    for bound in (found.low[0], found.high[0]):

        def drop(shape, bound=bound):
            scale = optimize.brentq(lambda s: quantity(shape, s, 0.6) - bound, 0.4, 9)
            return best.loglik - plain_loglik(data, shape, scale)

        assert_allclose(optimize.minimize_scalar(drop, bounds=(1, 4)).fun, DROP, rtol=1e-6)


def test_a_survivor_of_an_exponential_law_is_as_good_as_new():
    old, new = (
        jweib.interval(SPRINGS, "reliability", at=50, age=age, shape=1) for age in (300, None)
    )
    assert_allclose([old.low, old.estimate, old.high], [new.low, new.estimate, new.high])
    assert old.method == "exact" and "further life" in str(old)


def test_the_prediction_of_a_life():
    inputs, _, expected = only("life_prediction")
    for name, options in (
        ("conditional", {}),
        ("first_of_10", {"units": 10}),
        ("given_age", {"age": expected["age"]}),
    ):
        for p, life in zip(expected["probability"], expected[name], strict=True):
            found = jweib.predict_life(
                life_data(inputs), confidence_level=p, alternative="less", **options
            )
            assert_allclose(found.high, life, rtol=1e-6)


def test_a_prediction_misses_as_often_as_stated_from_five_lives():
    lives = np.random.default_rng(0).weibull(0.8, (20_000, 6))
    found = jweib.predict_life(lives[:, :5])
    assert_rate(lives[:, 5] < found.low, 0.025)
    assert_rate(lives[:, 5] > found.high, 0.025)


def test_a_forecast():
    inputs, given, expected = only("fleet_forecast")
    data = life_data(inputs)
    outer, inner = (jweib.forecast(data, given["horizon"], confidence_level=c) for c in (0.9, 0.8))
    assert_allclose(
        [outer.expected, outer.variance], [expected["expected"], expected["variance"]], rtol=1e-7
    )
    bounds, wanted = [outer.low, inner.low, inner.high, outer.high], expected["direct_bootstrap"]
    assert np.all(np.abs(bounds - wanted) <= np.maximum(1, 0.02 * wanted))
    best, running = jweib.fit(data), data.event == 0
    law, ages = stats.weibull_min(best.shape, scale=best.scale), data.time[running]
    limit = np.median(ages)
    chances = 1 - law.sf(np.minimum(ages + 12, limit)) / law.sf(np.minimum(ages, limit))
    limited = jweib.forecast(data, 12, warranty=limit)
    assert_allclose(limited.expected, data.count[running] @ chances)
    assert limited.at_risk == data.count[running][ages < limit].sum() and limited.high < outer.high
    with pytest.warns(JweibWarning, match="twice the oldest"):
        new = jweib.forecast(data, 200, fleet=LifeData([0], count=[50]))
    assert_allclose(new.expected, 50 * law.cdf(200))


def test_demonstration_plans():
    _, given, expected = only("demonstration_units")
    levels = given.pop("reliability"), given.pop("confidence")
    plans = jweib.demonstration_plan(*levels, **given)
    assert np.array_equal(plans.units, expected["units"])
    assert_allclose(plans.achieved_confidence, expected["achieved_confidence"], rtol=1e-9)
    assert_allclose(
        plans.pass_probability(2), expected["pass_probability_at_double_life"], rtol=1e-9
    )
    _, given, expected = only("demonstration_time")
    plans = jweib.demonstration_plan(given.pop("reliability"), given.pop("confidence"), **given)
    assert_allclose(plans.lives, expected["lives"], rtol=1e-9)


def test_any_plan_has_the_fewest_units_that_will_do():
    rng = np.random.default_rng(0)
    for _ in range(100):
        reliability, confidence = 1 - 10 ** rng.uniform(-6, -0.1), rng.uniform(0.05, 0.9999)
        shape, lives, failures = (
            rng.uniform(0.3, 6),
            10 ** rng.uniform(-0.4, 1),
            rng.choice([0, 1, 5, 400]),
        )
        plan = jweib.demonstration_plan(
            reliability, confidence, shape=shape, lives=lives, failures=failures
        )
        chance = -np.expm1(lives**shape * np.log(reliability))
        enough, fewer = stats.binom.sf(failures, [plan.units, plan.units - 1], chance)
        assert enough > confidence - 1e-9 and fewer < confidence + 1e-9


def test_replacement_ages():
    _, given, expected = only("replacement")
    law = Weibull(given["shape"], given["scale"])
    found = jweib.replacement_age(law, given["planned_cost"], given["failure_cost"])
    for name, values in expected.items():
        assert_allclose(
            getattr(found, name), np.nan_to_num(values, nan=np.inf), rtol=1e-9, err_msg=name
        )
    assert "Never replace" in str(jweib.replacement_age(Weibull(0.8, 9.0), 1, 5))
    assert jweib.replacement_age(Weibull(0.8, 9.0, 20.0), 1, 5).age == 20
    with pytest.warns(JweibWarning, match="includes 1"):
        jweib.replacement_age(jweib.fit([3, 9, 20, 44]), 1, 5)


def test_replacement_under_a_law_whose_hazard_falls_again():
    found = jweib.replacement_age(jweib.LogNormal(2.0, [0.4, 1.0]), 1, 8)
    law = stats.lognorm(0.4, scale=np.exp(2))
    best = optimize.minimize_scalar(
        lambda t: (1 + 7 * law.cdf(t)) / integrate.quad(law.sf, 0, t)[0], bounds=(1, 9)
    )
    assert_allclose([found.age[0], found.cost_rate[0]], [best.x, best.fun], rtol=1e-5)
    assert found.age[1] == np.inf and found.saving[1] == 0


def test_the_expected_information_is_the_variance_of_the_score():
    stress, stop, count = np.array([0.0, 1.0]), np.array([0.8, np.inf]), np.array([7, 3])
    params = np.array([0.4, 0.1, -0.6])
    found = jweib.expected_information(
        lambda p: Weibull(jnp.exp(p[0]), jnp.exp(p[1] + p[2] * stress)),
        params,
        stop_time=stop,
        count=count,
    )

    def one(x, end):
        def law(p):
            return stats.weibull_min(np.exp(p[0]), scale=np.exp(p[1] + p[2] * x))

        def square(name, t):
            ups, downs = (
                [getattr(law(params + h), name)(t) for h in s * np.eye(3)] for s in (1e-5, -1e-5)
            )
            score = (np.array(ups) - downs) / 2e-5
            return np.einsum("i...,j...->ij...", score, score)

        y = np.linspace(-25, np.log(min(end, 20)), 4001)
        failed = integrate.simpson(
            square("logpdf", np.exp(y)) * law(params).pdf(np.exp(y)) * np.exp(y), x=y
        )
        return failed + (square("logsf", end) * law(params).sf(end) if end < np.inf else 0)

    assert_allclose(
        found,
        sum(n * one(x, end) for x, end, n in zip(stress, stop, count, strict=True)),
        rtol=1e-6,
    )


RUNNING = LifeData([3, 5, 9], [1, 1, 0], [1, 1, 20])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jweib.forecast(RUNNING, -1), "horizon must be at least 0"),
        (lambda: jweib.forecast(RUNNING, 1, warranty=0), "warranty must be positive"),
        (lambda: jweib.forecast(RUNNING, 1, fleet=[4, -1]), "an age in fleet"),
        (lambda: jweib.forecast(SPRINGS, 1), "no unit is still running"),
        (lambda: jweib.predict_life(SPRINGS, units=1.5), "whole number"),
        (lambda: jweib.predict_life(SPRINGS, age=-2), "age must be"),
        (lambda: jweib.interval(SPRINGS, "shape", age=2), "age applies to"),
        (lambda: jweib.interval(SPRINGS, "mean", age=2, method="bootstrap"), "for a survivor"),
        (lambda: jweib.demonstration_plan(0.9, 0.9, shape=2), "either units"),
        (lambda: jweib.demonstration_plan(90, 0.9, shape=2, lives=1), "between 0 and 1"),
        (
            lambda: jweib.demonstration_plan(0.9, 0.9, shape=2, units=2, failures=2),
            "more than failures",
        ),
        (lambda: jweib.replacement_age(Weibull(2.0), -1, 5), "planned_cost must be positive"),
        (lambda: jweib.replacement_age(Weibull(2.0, 1.0, -1.0), 1, 5), "before time 0"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(DataError, match=message):
        call()


def test_each_group_gets_its_own_fleet():
    data = LifeData.groups(np.tile(SPRINGS, 2), ["x"] * 10 + ["y"] * 10)
    fleet = LifeData.groups([150, 100, 100, 100], ["y", "x", "x", "x"])
    assert list(jweib.forecast(data, 10, fleet=fleet).at_risk) == [3, 1]
    with pytest.raises(DataError, match="fleet has the groups"):
        jweib.forecast(data, 10, fleet=LifeData.groups([1, 2], ["x", "z"]))


def test_age_zero_is_not_new_if_the_law_starts_earlier():
    found = jweib.interval(SPRINGS, "reliability", at=90, age=0, shape=1, loc=-100)
    assert_allclose(found.estimate, np.exp(-90 / (SPRINGS.mean() + 100)))
