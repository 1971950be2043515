import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import SPRINGS, censored, life_data, mixed, plain_loglik, plain_maximum, reference

import jweib
from jweib import LifeData, fit

CAUSES = {
    "no_mle_shape_unbounded": "shape grows",
    "no_mle_loc_at_minimum": "case B",
    "negative_time": "negative",
    "failure_at_zero": "zero",
}


@pytest.mark.parametrize("case", reference("fits"), ids=lambda case: case["id"])
def test_reference_fits(case):
    estimator, expected = fit if case["model"] == "2p" else jweib.fit3, case["expected"]
    if "error" in expected:
        with pytest.raises(ValueError, match=CAUSES[expected["error"]]):
            estimator(life_data(case))
        return
    result = estimator(life_data(case))
    assert_allclose(
        [getattr(result, name) for name in expected], list(expected.values()), rtol=1e-7
    )


def test_known_shape_and_loc():
    assert_allclose(fit([3600, 4000, 2500, 4800, 5500], shape=3).scale, 4320.500627853015)
    assert_allclose(fit(SPRINGS - 500, loc=-400).shape, fit(SPRINGS - 100).shape)
    assert_allclose(
        fit(SPRINGS, shape=[1, 2]).scale, [SPRINGS.mean(), np.sqrt(np.mean(SPRINGS**2))]
    )
    data = mixed(np.random.default_rng(0))
    _, best = plain_maximum(lambda x: plain_loglik(data, 1.2, x[0]), [10.0])
    assert_allclose(fit(data, shape=1.2).loglik, best, rtol=1e-10)


@pytest.mark.parametrize("factor", [1e-300, 1e-9, 1e9, 1e300])
def test_units_change_nothing(factor):
    result, base = fit(SPRINGS * factor), fit(SPRINGS)
    assert_allclose([result.shape, result.scale / factor], [base.shape, base.scale], rtol=1e-13)


def test_single_precision_with_a_large_shape():
    x = 145 * np.random.default_rng(0).weibull(25, 18)
    single, double = fit(jnp.asarray(x, jnp.float32)), fit(x)
    assert_allclose([single.shape, single.scale], [double.shape, double.scale], rtol=1e-4)


def test_a_few_early_failures_among_thousands():
    data = LifeData([1, 70, 150, 200, 220, 6e4], [1, 1, 1, 1, 1, 0], [1, 1, 1, 1, 1, 4000])
    result = fit(data)
    _, best = plain_maximum(lambda x: plain_loglik(data, *np.exp(x)), [-2, 50])
    assert result.scale > 1e20 and abs(result.loglik - best) < 1e-8


def test_the_tiled_path_solves_the_likelihood_equation_for_awkward_samples():
    rng = np.random.default_rng(1)
    x = rng.weibull(np.exp(rng.uniform(-3, 6, (1000, 1))), (1000, 30))
    x[::7, 0] *= 1e6
    x[::11, 1:] = x[::11, 1:2]
    event = rng.random(x.shape) < rng.random((1000, 1))
    event[np.arange(1000), x.argmin(axis=1)] = True
    for failed in (np.ones_like(event), event):
        result = fit(LifeData(x, failed))
        u = result.shape[:, None] * np.log(x / result.scale[:, None])
        assert_allclose(np.exp(u).sum(axis=1), failed.sum(axis=1), rtol=1e-9)
        assert_allclose((u * np.exp(u) - failed * (1 + u)).sum(axis=1), 0, atol=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_any_mix_of_rows_reaches_the_maximum(seed):
    data = mixed(np.random.default_rng(seed), shape=0.5 + seed)
    place, best = plain_maximum(lambda x: plain_loglik(data, *np.exp(x)), [0.5, 2.3])
    result = fit(data)
    assert_allclose([result.shape, result.scale, result.loglik], [*np.exp(place), best], rtol=1e-6)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (LifeData.intervals([0, 0], [1, 2]), "left-censored"),
        (LifeData.intervals([1, 2], [3, 4]), "shape grows"),
        (LifeData.intervals([0, 1, 0, 2], [1, np.inf, 2, np.inf], [8, 2, 2, 8]), "falls to 0"),
        (LifeData([1.01, 1.02, 1.05, 900], entry=[1, 1, 1, 1]), "falls to 0"),
    ],
)
def test_no_maximum_says_why(data, cause):
    with pytest.raises(jweib.FitError, match=cause):
        fit(data)


@pytest.mark.parametrize("method", ["mle", "unbiased", "rank"])
def test_counts_are_repeats_and_padding_is_nothing(method):
    time, event, count = np.array([3.0, 5, 5, 8, 13]), np.array([1, 0, 1, 1, 0]), [2, 3, 400, 1, 9]
    repeated = fit(LifeData(np.repeat(time, count), np.repeat(event, count)), method=method)
    padded = LifeData([*time, np.nan, -np.inf], [*event, 1, 7], [*count, 0, 0])
    assert_allclose(fit(padded, method=method).shape, repeated.shape, rtol=1e-10)
    assert_allclose(fit(padded, method=method).loglik, repeated.loglik, rtol=1e-10)


def test_rank_regression_matches_a_plain_one_in_both_directions():
    data = censored(np.random.default_rng(2), 25)
    order, rank, points = np.argsort(data.time), 0.0, []
    for position, row in enumerate(order):
        if data.event[row]:
            rank += (26 - rank) / (26 - position)
            points.append((np.log(data.time[row]), np.log(-np.log1p(-(rank - 0.3) / 25.4))))
    x, y = np.transpose(points)
    slope, intercept = np.polyfit(y, x, 1)
    result = fit(data, method="rank")
    assert_allclose([result.shape, result.scale], [1 / slope, np.exp(intercept)])
    assert_allclose(fit(data, method="rank", regression="y_on_x").shape, np.polyfit(x, y, 1)[0])
    assert_allclose(fit(data, method="rank", shape=3).scale, np.exp(np.mean(x - y / 3)))


@pytest.mark.parametrize("failures", [8, 5])
def test_the_unbiased_shape_is_unbiased(failures):
    x = np.sort(np.random.default_rng(3).weibull(2, (30_000, 8)))
    data = LifeData(np.minimum(x, x[:, failures - 1, None]), np.arange(8) < failures)
    shapes = fit(data, method="unbiased").shape
    assert abs(shapes.mean() - 2) < 4 * shapes.std() / np.sqrt(len(shapes))


def test_methods_refuse_censoring_by_name():
    with pytest.raises(jweib.DataError, match="interval-censored"):
        fit(LifeData.intervals([1, 2, 5], [2, 3, 5]), method="rank")
    with pytest.raises(jweib.DataError, match="left-truncated"):
        fit(LifeData([2, 3, 5], entry=[1, 0, 0]), method="unbiased")


def test_second_derivatives_in_times_and_counts_with_hostile_padding():
    def b10(x):
        return fit(LifeData(x[0], [1, 1, 0, 1, 1, 1, 1], x[1])).dist.quantile(0.1)

    x = np.array([[3.0, 5, 6, 9, 0, np.nan, np.inf], [1.0, 2, 4, 1, 0, 0, 0]])
    direction = np.random.default_rng(4).normal(size=x.shape) * (x[1] > 0)
    with jax.enable_x64():
        gradient = jax.jit(jax.grad(b10))
        hessian = np.asarray(jax.jit(jax.hessian(b10))(x))
        change = (gradient(x + 1e-5 * direction) - gradient(x - 1e-5 * direction)) / 2e-5
        assert np.all(np.asarray(gradient(x))[:, 4:] == 0)
    assert_allclose(np.tensordot(hessian, direction), change, rtol=1e-5, atol=1e-9)
    assert np.all(hessian[:, 4:] == 0)


def test_nested_vmap_with_a_ragged_last_tile():
    x = np.random.default_rng(5).weibull(2, (4, 250, 30))
    shapes = jax.jit(jax.vmap(jax.vmap(lambda row: fit(row).shape)))(x.astype(np.float32))
    assert_allclose(shapes, fit(x).shape, rtol=1e-4)


def test_a_batch_of_binned_samples_is_fitted_as_each_is_alone():
    """Coarse bins send some samples from the batch's shortcut to the full search, or to no fit."""
    x = np.random.default_rng(4).weibull(3.0, (48, 9))
    width = np.resize([1e-4, 0.05, 0.3, 0.6, 0.8, 1.1], (48, 1))
    lower = np.floor(x / width) * width
    upper = np.where(x > 1.3, np.inf, lower + width)
    lower[::5, 0] = upper[::5, 0] = x[::5, 0]
    with pytest.warns(jweib.JweibWarning):
        batch = fit(LifeData.intervals(lower, upper))
    assert 24 < (batch.status == 0).sum() < 48
    for i in range(48):
        data = LifeData.intervals(lower[i], upper[i])
        if batch.status[i]:
            with pytest.raises(jweib.FitError):
                fit(data)
        else:
            alone = fit(data)
            found = batch.shape[i], batch.scale[i], batch.loglik[i]
            assert_allclose(found, [alone.shape, alone.scale, alone.loglik], rtol=1e-9)
