"""Laws other than the Weibull, against SciPy, plain formulas and 40-digit arithmetic."""

import itertools
import pickle

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from support import assert_rate, mixed, model_cases

import jweib
from jweib import (
    DataError,
    Law,
    LifeData,
    Limited,
    LogLogistic,
    LogNormal,
    Mixture,
    System,
    Weibull,
)

TIMES = np.array([-1, 0, 1e-9, 0.3, 4, 11, 60, 900, np.inf])
SHARES = np.array([0, 1e-30, 0.02, 0.5, 0.97, 1])


class Gompertz(Law):
    def __init__(self, rate, growth):
        self.rate, self.growth = rate, growth

    def _log_cumhazard(self, t):
        return jnp.log(self.rate / self.growth * jnp.expm1(self.growth * t))


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        (LogNormal(2.0, 0.6), stats.lognorm(0.6, scale=np.exp(2))),
        (LogLogistic(3.5, 9.0), stats.fisk(3.5, scale=9)),
        (Gompertz(0.02, 0.1), stats.gompertz(0.2, scale=10)),
    ],
    ids=["lognormal", "loglogistic", "a user's"],
)
def test_simple_laws_match_scipy(law, peer):
    t = TIMES[(TIMES != 0) & (np.inf > TIMES)]
    with np.errstate(all="ignore"):
        for name in ("pdf", "cdf", "sf"):
            assert_allclose(getattr(law, name)(t), getattr(peer, name)(t), rtol=1e-8)
    assert_allclose(law.pdf(np.full(len(t), np.inf)), 0)
    assert_allclose(law.quantile(SHARES), peer.ppf(SHARES), rtol=1e-11)
    assert_allclose(law.isf(SHARES), peer.isf(SHARES), rtol=1e-11)
    moments = [integrate.quad(lambda x, k=k: x**k * peer.pdf(x), 0, 5000)[0] for k in (0, 0.5)]
    assert_allclose(law.moment([0, 0.5]), moments, rtol=1e-7)
    assert_allclose([law.mean(), law.std()], [peer.mean(), peer.std()], rtol=1e-7)
    peak = optimize.minimize_scalar(lambda x: -peer.logpdf(x), bounds=(1, 40)).x
    assert_allclose(law.mode(), peak, rtol=1e-5)


def test_the_weibull_law_has_the_rest():
    law, peer = Weibull([0.5, 2.0], 2.0, 1.0), stats.weibull_min([0.5, 2.0], 1, 2)
    assert_allclose(law.moment(3), peer.moment(3), rtol=1e-11)
    assert_allclose([law.std(), law.median()], [peer.std(), peer.median()], rtol=1e-13)
    assert_allclose(law.mode(), [1, 1 + 2 * 0.5**0.5], rtol=1e-14)
    assert_allclose(Weibull(1.0).isf(np.exp(-50)), 50, rtol=1e-14)


@pytest.mark.parametrize("case", model_cases("residual_life"), ids=lambda case: case["name"])
def test_remaining_life(case):
    given, expected = case["inputs"], case["expected"]
    rest = Weibull(given["shape"], given["scale"], given["loc"]).remaining(given["age"])
    assert_allclose(rest.cdf(given["horizon"]), expected["failure_probability"], rtol=1e-9)
    assert_allclose(rest.mean(), expected["mean_residual_life"], rtol=1e-9)
    assert_allclose(rest.median(), expected["median_residual_life"], rtol=1e-9)


def nested(scale=10.0, weight=0.3):
    weak = Mixture([Weibull(0.7, 3.0), LogNormal(3.0, 0.4)], [weight, 1 - weight])
    return System([weak, Limited(Weibull(2.0, scale), 0.8, 0.05), Weibull(1.5, 15.0)], needed=2)


def nested_sf(t):
    t, exp = mpmath.mpf(t), mpmath.exp
    weak = exp(-((t / 3) ** 0.7)) * 0.3 + (1 - mpmath.mpf(0.3)) * mpmath.ncdf(
        (3 - mpmath.log(t)) / 0.4
    )
    limited = (1 - mpmath.mpf(0.05)) * (1 - mpmath.mpf(0.8) * (1 - exp(-((t / 10) ** 2))))
    parts = weak, limited, exp(-((t / 15) ** 1.5))
    return sum(a * b for a, b in itertools.combinations(parts, 2)) - 2 * mpmath.fprod(parts)


def test_nested_laws_are_accurate_in_both_tails():
    law, t = nested(), np.array([1e-25, 1e-4, 2, 20, 300, 1e6])
    with mpmath.workdps(80):
        logsf = [float(mpmath.log(nested_sf(x))) for x in t]
        logcdf = [float(mpmath.log1p(-nested_sf(x))) for x in t[:-1]]
        hazard = [float(-mpmath.diff(nested_sf, x, h=x * 1e-20) / nested_sf(x)) for x in t]
        further = [float(1 - nested_sf(mpmath.mpf(300) + d) / nested_sf(300)) for d in (1e-9, 9)]
    assert_allclose(law.logsf(t), logsf, rtol=1e-12)
    assert_allclose(law.logcdf(t[:-1]), logcdf, rtol=1e-12)
    assert_allclose(law.hazard(t), hazard, rtol=1e-9)
    assert_allclose(law.remaining(300).cdf([1e-9, 9]), further, rtol=1e-10)
    assert_allclose(law.quantile(np.exp(logcdf[:4])), t[:4], rtol=1e-10)
    mean = integrate.quad(lambda y: float(nested_sf(np.exp(y))) * np.exp(y), -40, 9, limit=200)[0]
    assert_allclose(law.mean(), mean, rtol=1e-9)


@pytest.mark.thorough
def test_nested_laws_differentiate():
    def values(x):
        law = nested(*x)
        return jnp.stack([law.quantile(0.3), law.sf(6.0), law.hazard(6.0)])

    with jax.enable_x64():
        x, steps = np.array([10.0, 0.3]), 1e-6 * np.eye(2)
        slopes = np.asarray(jax.jit(jax.jacrev(values))(x))

    def plain(x):
        law = nested(*x)
        return np.array([law.quantile(0.3), -law.logsf(6.0), law.hazard(6.0)])

    changes = np.transpose([(plain(x + h) - plain(x - h)) / 2e-6 for h in steps])
    changes[1] *= -np.exp(-plain(x)[1])
    assert_allclose(slopes, changes, rtol=1e-6)


def test_a_limited_population():
    inner, law = stats.weibull_min(2, scale=10), Limited(Weibull(2.0, 10.0), 0.3, 0.1)
    assert_allclose(law.cdf(TIMES), (TIMES >= 0) * 0.1 + 0.27 * inner.cdf(TIMES), rtol=1e-13)
    expected = [0, 0, inner.ppf(0.1 / 0.27), np.inf, np.inf]
    assert_allclose(law.quantile([0.05, 0.1, 0.2, 0.37, 0.9]), expected, rtol=1e-13)
    calms = Limited(Weibull(2.0, 10.0), [1, 0.9], 0.1)
    assert_allclose(calms.mean(), [0.9 * inner.mean(), np.inf])
    assert_allclose(calms.var()[0], 0.9 * inner.moment(2) - (0.9 * inner.mean()) ** 2)
    slope = jax.grad(lambda p: Limited(Weibull(2.0, 10.0), p).sf(12.0))(1.0)
    assert_allclose(slope, -inner.cdf(12), rtol=1e-5)


def test_heavy_tails_and_two_peaks():
    parallel = System([LogLogistic([0.9, 1.0, 1.1], 2.0)] * 2, needed=1)
    one, both = stats.fisk(1.1, scale=2).mean(), 2 / 1.1 * float(mpmath.beta(1 / 1.1, 2 - 1 / 1.1))
    assert_allclose(parallel.mean(), [np.inf, np.inf, 2 * one - both], rtol=1e-9)
    peaks = Mixture([Weibull(3.0, 5.0), Weibull(40.0, 60.0)], np.array([[0.7, 0.3], [0.3, 0.7]]))
    assert_allclose(peaks.mode(), Weibull([3.0, 40.0], [5.0, 60.0]).mode(), rtol=1e-9)


def test_the_likelihood_takes_any_law():
    data = mixed(np.random.default_rng(3))
    law = Mixture([Weibull(0.8, 4.0), LogNormal(2.2, 0.3)], [0.25, 0.75])
    parts = stats.weibull_min(0.8, scale=4), stats.lognorm(0.3, scale=np.exp(2.2))

    def plain(name, t):
        return 0.25 * getattr(parts[0], name)(t) + 0.75 * getattr(parts[1], name)(t)

    with np.errstate(divide="ignore"):
        between = plain("sf", data.time) - plain("sf", data.upper)
        seen = np.where(data.time == data.upper, plain("pdf", data.time), between)
    expected = data.count * np.log(seen / plain("sf", data.entry))
    assert_allclose(jweib.loglik(law, data, pointwise=True), expected, rtol=1e-11)


def test_zeros_count_as_a_mass():
    law, inner = Limited(Weibull(2.0, 10.0), 1.0, 0.2), stats.weibull_min(2, scale=10)
    data = LifeData.intervals([0, 0, 0, 4], [0, np.inf, 3, 4])
    expected = np.log([0.2, 1, 0.8 * inner.cdf(3), 0.8 * inner.pdf(4)])
    assert_allclose(jweib.loglik(law, data, pointwise=True), expected, atol=1e-14)
    unseen = jweib.loglik(law, data[1:], pointwise=True)[1]  # so the zeros are among these
    assert_allclose(unseen, np.log(0.2 + 0.8 * inner.cdf(3)))


def test_a_model_of_any_law():
    x = np.random.default_rng(1).lognormal(2, 0.5, 30)
    found = jweib.fit_model(lambda p: LogNormal(p[0], jnp.exp(p[1])), np.array([1.0, 0.0]), x)
    assert_allclose(found.params, [np.log(x).mean(), np.log(np.log(x).std())], rtol=1e-9)
    assert_allclose(pickle.loads(pickle.dumps(found)).dist.sigma, np.log(x).std())


def test_life_tests_of_units_that_never_fail():
    law = Limited(Weibull(2.0, 10.0), 0.3, 0.1)
    data = jweib.life_test(law, 0, 500, stop_time=12.0)
    assert_rate(data.event, law.cdf(12.0))
    assert_rate(data.time == 0, 0.1)
    with pytest.raises(DataError, match="never fail"):
        jweib.life_test(law, 0, 500)


def test_a_redefined_law_is_not_served_from_the_cache():
    def law_with(power):
        class Power(Law):
            def __init__(self, scale):
                self.scale = scale

            def _log_cumhazard(self, t):
                return power * jnp.log(t / self.scale)

        return Power(1.0)

    assert_allclose([law_with(p).cumhazard(2.0) for p in (1, 3)], [2, 8])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Mixture([Weibull(1.0)] * 2, [0.5, 0.6]), "add up to 1, not 1.1"),
        (lambda: Mixture([Weibull(1.0)] * 2, [1.5, -0.5]), "at least 0"),
        (lambda: Mixture([Weibull(1.0)] * 2, [1.0]), "1 weights for 2 laws"),
        (lambda: System([]), "empty"),
        (lambda: System(Weibull(1.0)), "list of laws"),
        (lambda: System([Weibull(1.0)], needed=2), "needed"),
        (lambda: System([stats.norm()]), "jweib law"),
        (lambda: Limited(Weibull(1.0), 30), "at most 1"),
        (lambda: LogNormal(1.0, 0.0), "sigma must be positive"),
        (lambda: Weibull(1.0).remaining(-1), "age must be at least 0"),
        (lambda: Weibull(1.0).isf(90), "between 0 and 1"),
    ],
)
def test_bad_laws_are_refused(make, message):
    with pytest.raises(DataError, match=message):
        make()


def test_a_mode_at_a_jump_and_a_gradient_past_an_overflow():
    assert_allclose(Mixture([Weibull(0.5, 1, 5), Weibull(2.0)], [0.5, 0.5]).mode(), 5, rtol=1e-9)
    assert jax.grad(lambda rate: Gompertz(rate, 0.085).sf(1e4))(1e-4) == 0
    assert_allclose(LogNormal(0, 1e-8).hazard(10), np.log(10) / 1e-16 / 10, rtol=1e-9)
