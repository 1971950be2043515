"""Standard errors of `fit` and `fit_model`, and bounds on any function of a model."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import SPRINGS, censored, mixed, plain_loglik

import jweib
from jweib import LifeData, Weibull, fit, fit_model, interval

RNG = np.random.default_rng(0)
START = np.array([0.0, 1.0])


def law(p):
    return Weibull(jnp.exp(p[0]), jnp.exp(p[1]))


def quantities(p):
    dist = law(p)
    return jnp.stack(
        [dist.shape, dist.quantile(0.01), dist.mean(), dist.sf(4.0), p[1], dist.sf(0.0)]
    )


def ends(result):
    return np.array([result.low, result.high])


def padded(lower, upper, count):
    """In the form of `mixed`, whose kernels it then shares."""
    return LifeData.intervals(lower, upper, count, entry=np.eye(len(lower))[-1] * 1e-300)


def plain_cov(data, point):
    """The inverse of a Hessian by central differences."""
    steps = 1e-4 * np.diag(point)

    def second(a, b):
        signs = [(i, j) for i in (-1, 1) for j in (-1, 1)]
        terms = (i * j * plain_loglik(data, *(point + i * a + j * b)) for i, j in signs)
        return sum(terms) / (4 * a.sum() * b.sum())

    return -np.linalg.inv([[second(a, b) for a in steps] for b in steps])


@pytest.mark.parametrize("data", [LifeData(SPRINGS), censored(RNG, 40), mixed(RNG)])
def test_the_covariance_of_a_fit(data):
    best = fit(data)
    expected = plain_cov(data, np.array([best.shape, best.scale]))
    assert_allclose(best.cov, expected, rtol=2e-5)
    assert_allclose(best.stderr, np.sqrt(np.diag(best.cov)))
    assert "stderr" in str(best) and "stderr" not in best.to_dict()
    wald = interval(data, "scale", shape=2, method="wald")
    known = fit(data, shape=2)
    assert_allclose(known.stderr, [0, known.scale * np.log(wald.high / known.scale) / 1.959963985])


def test_a_batch_has_the_standard_errors_of_its_samples():
    x = 100 * RNG.weibull(2, (200, 30))
    for data, rtol in (
        (LifeData(x), 1e-8),
        (LifeData.intervals(x // 20 * 20, x // 20 * 20 + 20), 2e-6),
    ):
        assert_allclose(fit(data).stderr[:9], [fit(data[i]).stderr for i in range(9)], rtol=rtol)
    assert_allclose(fit(x[0] * 1e200).stderr, fit(x[0]).stderr * [1, 1e200])
    assert fit(x[0], method="rank").stderr is None


@pytest.mark.thorough
def test_a_model_agrees_with_the_two_parameter_bounds():
    few = padded([3, 3.1, 5], [3, 3.1, np.inf], [1, 1, 8])
    for data in (mixed(np.random.default_rng(1)), few):
        result, best = fit_model(law, START, data), fit(data)
        sizes = np.array([best.shape, best.scale])
        assert_allclose(result.cov, best.cov / np.outer(sizes, sizes), rtol=1e-7)
        asked = [
            ("shape", None),
            ("quantile", 0.01),
            ("mean", None),
            ("reliability", 4.0),
            ("scale", None),
        ]
        expected = np.array([ends(interval(data, of, at=at)) for of, at in asked])
        expected[-1] = np.log(expected[-1])
        assert_allclose(ends(result.interval(quantities)).T, [*expected, [1, 1]], rtol=1e-6)
    wald = result.interval(lambda p: p[1], method="wald", alternative="greater")
    expected = interval(few, "scale", method="wald", alternative="greater")
    assert_allclose(np.exp(ends(wald)), ends(expected), rtol=1e-7)


@pytest.mark.thorough
def test_a_likelihood_that_levels_off_gives_an_endless_bound():
    data = padded([0, 1, 0, 2], [1, np.inf, 2, np.inf], [2, 8, 3, 7])
    found = fit_model(law, START, data).interval(quantities)
    assert found.low[0] <= 0 and found.low[1] == 0
    assert_allclose(found.high[0], interval(data).high, rtol=1e-6)
    assert found.high[4] == np.inf


@pytest.mark.thorough
def test_a_model_agrees_with_regress_and_keeps_its_pytree():
    rng = np.random.default_rng(2)
    x = rng.normal(size=(25, 2))
    data = LifeData(np.exp(x @ [1, -0.5]) * rng.weibull(2, (2, 25)), rng.random((2, 25)) < 0.8)

    def model(p, x=x):
        return Weibull(jnp.exp(p["shape"]), jnp.exp(p["a"] + x @ p["b"]))

    result = fit_model(model, {"a": 0.0, "b": np.zeros(2), "shape": 0.0}, data)
    expected = jweib.regress(data, x)
    assert_allclose(result.cov, expected.cov, rtol=1e-6)
    assert_allclose(result.stderr["b"], expected.stderr[:, 1:3], rtol=1e-6)
    found = result.interval(lambda p: model(p, np.array([3.0, 1.0])).quantile(0.1))
    assert_allclose(
        ends(found), ends(expected.interval([3, 1], at=0.1, method="likelihood")), rtol=1e-6
    )
    for copy in (pickle.loads(pickle.dumps(result)), jax.tree.map(lambda x: x, result)):
        assert_allclose(copy.stderr["a"], result.stderr["a"])
        with pytest.raises(jweib.DataError, match="needs the model"):
            copy.interval(lambda p: p["a"])


@pytest.mark.thorough
def test_what_the_data_do_not_determine_has_no_bounds():
    result = fit_model(lambda p: law([p[0], p[1] + p[2]]), np.array([0.0, 2, 3]), SPRINGS)
    assert result.converged and np.all(result.stderr == np.inf)
    with pytest.raises(jweib.FitError, match="do not determine"):
        result.interval(lambda p: p[1], method="wald")
    result = fit_model(law, START, mixed(np.random.default_rng(1)))
    with pytest.raises(jweib.FitError, match="have a slope"):
        result.interval(lambda p: jnp.maximum(p[0], result.params[0] + 0.01), method="wald")
    with pytest.raises(jweib.DataError, match="number or an array"):
        result.interval(law)
    with pytest.raises(jweib.DataError, match="function of the params"):
        result.interval("shape")
