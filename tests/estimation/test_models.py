import jax.numpy as jnp
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import SPRINGS, life_data, mixed, plain_loglik, plain_maximum, reference

import jweib
from jweib import LifeData, Status, Weibull, fit_model, regress
from jweib.estimation._descent import stepper_of

CASES = reference("regression")
MOTORS, INVERSE_KELVIN = life_data(CASES[0]), np.array(CASES[0]["covariates"])[:, 0]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_reference_regressions(case):
    result, expected = regress(life_data(case), case["covariates"]), case["expected"]
    for name in ("intercept", "coef", "shape", "loglik"):
        assert_allclose(getattr(result, name), expected[name], rtol=1e-8)
    assert_allclose(result.stderr, expected["stderr_intercept_coef_logshape"], rtol=1e-8)


def test_badly_scaled_covariates_change_no_prediction():
    base = regress(MOTORS, INVERSE_KELVIN).interval(1 / 400, at=0.1)
    for factor, shift in [(1e-12, 0), (1e12, 0), (1, 1e3)]:
        result = regress(MOTORS, factor * INVERSE_KELVIN + shift).interval(
            factor / 400 + shift, at=0.1
        )
        assert_allclose([result.low, result.high], [base.low, base.high], rtol=1e-7)


def test_bounds_at_use_conditions_are_the_delta_methods():
    result, w = regress(MOTORS, INVERSE_KELVIN), np.log(-np.log(0.9))
    gradient = np.array([1, 1 / 400, -w / result.shape])
    margin = stats.norm.ppf(0.95) * np.sqrt(gradient @ result.cov @ gradient)
    bounds = result.interval([1 / 400, 1 / 450], at=[0.1, 0.5], alternative="greater")
    assert_allclose(bounds.low[0, 0], result.predict(1 / 400).quantile(0.1) * np.exp(-margin))
    assert bounds.low.shape == (2, 2) and np.all(bounds.high == np.inf)


def test_regression_on_any_mix_of_rows():
    rng = np.random.default_rng(0)
    data, covariates = mixed(rng, 40), rng.normal(size=(40, 2))
    place, _ = plain_maximum(
        lambda x: plain_loglik(data, x[0], np.exp(x[1] + covariates @ x[2:])), [2, 2, 0.1, 0.1]
    )
    result = regress(data, covariates)
    assert_allclose([result.shape, result.intercept, *result.coef], place, atol=1e-6)


@pytest.mark.parametrize(
    ("covariates", "error", "message"),
    [
        (np.ones(40), jweib.DataError, "constant"),
        (np.where(np.arange(40) == 3, np.nan, INVERSE_KELVIN), jweib.DataError, "NaN"),
        (INVERSE_KELVIN[:-1], jweib.DataError, "mismatched"),
        (np.c_[INVERSE_KELVIN, 3 * INVERSE_KELVIN + 1], jweib.DataError, "collinear"),
        (np.arange(40) < 10, jweib.FitError, "without failures"),
        (np.log(MOTORS.time), jweib.FitError, "exactly"),
    ],
)
def test_regression_says_why_it_cannot(covariates, error, message):
    with pytest.raises(error, match=message):
        regress(MOTORS, covariates)


def linear(covariate):
    return lambda p: Weibull(jnp.exp(p[0]), jnp.exp(p[1] + p[2] * covariate))


def test_fit_model_reaches_the_regression():
    result, expected = (
        fit_model(linear(INVERSE_KELVIN), np.array([0, 5.0, 0]), MOTORS),
        CASES[0]["expected"],
    )
    assert result.converged and result.status == Status.OK
    assert_allclose(
        result.params, [np.log(expected["shape"]), expected["intercept"], *expected["coef"]]
    )
    assert_allclose([result.loglik, jweib.loglik(result.dist, MOTORS)], expected["loglik"])


def test_any_optimizer_and_an_honest_verdict():
    def model(p):
        return Weibull(jnp.exp(p["shape"]), jnp.exp(p["scale"]))

    start, adam = {"shape": 0.0, "scale": 5.0}, optax.adam(0.05)
    result = fit_model(model, start, SPRINGS, optimizer=adam)
    assert_allclose(np.exp(result.params["shape"]), jweib.fit(SPRINGS).shape)
    with pytest.warns(jweib.JweibWarning, match="did not converge"):
        assert fit_model(model, start, [5.0] * 10, optimizer=adam).status == Status.NOT_CONVERGED
    with pytest.raises(jweib.FitError, match="no failures"):
        fit_model(model, start, LifeData(SPRINGS, np.zeros(10)), optimizer=adam)
    with pytest.raises(jweib.DataError, match="starting"):
        fit_model(model, {"shape": 9.0, "scale": 0.0}, SPRINGS, optimizer=adam)


@pytest.mark.thorough
def test_a_model_is_kept_with_a_copy_of_its_constants():
    z = np.linspace(-1, 1, 40)
    x, work = np.exp(1 + 2 * z) * np.random.default_rng(0).weibull(3, 40), z.copy()
    data = LifeData(x, np.arange(40) != 0, entry=x / 100)

    def linear(z):
        return lambda p: Weibull(jnp.exp(p[0]), jnp.exp(p[1] + p[2] * z))

    jweib.fit_model(linear(work), np.zeros(3), x)
    work[:] = work[::-1].copy()
    slope = jweib.fit_model(linear(z), np.zeros(3), data).params[2]
    assert_allclose(slope, jweib.regress(data, z).coef[0], rtol=1e-7)


def test_optimizers_share_a_compilation_if_they_take_the_same_steps():
    def method(*args):
        return stepper_of(optax.adam(*args), np.zeros(3, np.float32))

    assert method(0.1) is method(0.1) is not method(0.2)
    late, later = (optax.piecewise_constant_schedule(0.1, {n: 0.5}) for n in (100, 200))
    assert method(late) is not method(later)


def test_a_parameter_that_drifts_for_ever_has_not_converged():
    with pytest.warns(jweib.JweibWarning, match="did not converge"):
        result = fit_model(linear(1.0 * (np.arange(40) < 10)), np.array([0, 7.0, 0]), MOTORS)
    assert not result.converged


def test_a_model_must_fit_the_data():
    with pytest.raises(jweib.DataError, match="mismatched"):
        fit_model(linear(np.ones(3)), np.zeros(3), SPRINGS)
    with pytest.raises(jweib.DataError, match="Weibull"):
        fit_model(lambda p: p, np.zeros(3), SPRINGS)


def test_a_large_batch_of_regressions_finishes_and_matches_a_single_one():
    stress = np.linspace(1, 2, 10)
    life = np.exp(-2 * stress) * np.random.default_rng(1).weibull(2, (5000, 10))
    assert_allclose(regress(life, stress).cov[-1], regress(life[-1], stress).cov)
