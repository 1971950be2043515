"""Every public numerical function: jit, vmap, both precisions, gradients, and lowering for CUDA."""

import inspect

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jweib
from jweib import LifeData, Weibull

X = np.array([14.1, 9.2, 17.3, 11.9, 12.6, 6.4, 15.2, 10.3, 13.4, 19.9, 8.1, 12.1, 16.0, 11.0])
EVENT, STRESS = np.arange(14) % 4 != 1, np.linspace(0, 1, 14)
FEW = {"n_resamples": 31}


def inspected(x):
    upper = jnp.where(EVENT, x * np.where(np.arange(14) % 2, 1.2, 1).astype(x.dtype), jnp.inf)
    return LifeData.intervals(x, upper, count=x / 10, entry=x / 4)


def fields(result, *names):
    return [getattr(result, name) for name in names]


def bounds(*args, **options):
    return fields(jweib.interval(*args, **options), "low", "high")


def with_pvalue(test):
    """A simulated p-value has no derivative, but must be computed, and be a probability."""
    return [jnp.where((test.pvalue > 0) & (test.pvalue <= 1), test.statistic, jnp.nan)]


def distribution(x):
    dist = Weibull(x[0] / 7, x[1], x[2] / 9)
    pointwise = ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "hazard", "cumhazard")
    return (
        [getattr(dist, name)(x[3]) for name in pointwise],
        dist.quantile(x[4] / 99),
        dist.mean(),
        dist.var(),
    )


def regression(x):
    result = jweib.regress(LifeData(x, EVENT), x[::-1])
    return result.coef, result.stderr, result.interval(20.0, at=0.1).low, result.predict(5.0).scale


def model(x):
    def laws(p):
        return Weibull(jnp.exp(p[0]), jnp.exp(p[1] + p[2] * (x[::-1] - 12) / 4))

    return jweib.fit_model(laws, np.array([1.0, 2.5, 0.0]), LifeData(x, EVENT)).params


SMOOTH = {
    "Weibull": distribution,
    "loglik": lambda x: jweib.loglik(Weibull(x[0] / 7, x[1]), inspected(x)),
    "fit": lambda x: fields(jweib.fit(x), "shape", "scale", "loglik"),
    "fit/general": lambda x: fields(jweib.fit(inspected(x)), "shape", "scale", "loglik"),
    "fit/unbiased": lambda x: jweib.fit(LifeData(x, EVENT), method="unbiased").shape,
    "fit/rank": lambda x: jweib.fit(LifeData(x, EVENT), method="rank").scale,
    "fit3": lambda x: fields(jweib.fit3(x), "shape", "scale", "loc", "loglik"),
    "interval/exact": lambda x: bounds(x, "quantile", at=0.1),
    "interval/likelihood": lambda x: bounds(
        LifeData(x, count=x / 10), "reliability", at=9.0, method="likelihood"
    ),
    "interval/wald": lambda x: bounds(LifeData(x, EVENT), "mean", method="wald"),
    "interval/vertex": lambda x: bounds(x, method="vertex"),
    "interval/known shape": lambda x: bounds(x, "scale", shape=x[0] / 5),
    "shape_test": lambda x: jweib.shape_test(x, x[0] / 5).pvalue,
    "gof_test/asymptotic": lambda x: fields(
        jweib.gof_test(x, method="asymptotic"), "statistic", "pvalue"
    ),
    "gof_critical_value": lambda x: jweib.gof_critical_value(
        "ad", x[0] / 200, inverse_shape=x[1] / 40
    ),
    "pooled_fit": lambda x: fields(jweib.pooled_fit([x[:6], x[6:]]), "shape", "scales"),
    "select_best": lambda x: jweib.select_best([x[:6], x[6:]], method="average").scales,
    "entropy_fit": lambda x: fields(jweib.entropy_fit(x), "shape", "loc", "minimum"),
    "entropy_overlap": lambda x: fields(jweib.entropy_overlap(x), "area_low", "area_high"),
    "regress": regression,
    "fit_model": model,
}
# Random draws differ between the precisions, so only the first output is compared across them.
RANDOM = {
    "interval/bootstrap": lambda x: fields(
        jweib.interval(x, "scale", method="bootstrap", confidence_level=0.8, **FEW),
        "estimate",
        "low",
    ),
    "gof_test": lambda x: with_pvalue(jweib.gof_test(LifeData(x, EVENT), **FEW)),
    "scale_test": lambda x: fields(
        jweib.scale_test(x[:6], x[6:], statistic="T", confidence_level=0.8, **FEW), "ratio", "low"
    ),
    "equal_shape_test": lambda x: with_pvalue(jweib.equal_shape_test([x[:6], x[6:]], **FEW)),
    "entropy_test": lambda x: with_pvalue(jweib.entropy_test(x, **FEW)),
    "selection_probability": lambda x: [
        x[0],
        jweib.selection_probability(5, x[0] / 10, 2.0, method="joint", **FEW),
    ],
    "simulate": lambda x: [
        x[0],
        jweib.simulate(lambda key: Weibull(x[0]).sample(key, 3), 5, reduce="mean"),
    ],
    "power": lambda x: [
        x[0],
        jweib.power(lambda u: u, lambda key: Weibull(x[0]).sample(key) / 20, replicates=9).rate,
    ],
}
ON_THE_HOST = {"read", "read_groups", "sample_size"}


def test_every_public_function_is_here():
    public = {name for name in jweib.__all__ if inspect.isfunction(getattr(jweib, name))}
    assert public - ON_THE_HOST <= {name.partition("/")[0] for name in SMOOTH | RANDOM}


@pytest.mark.parametrize("name", SMOOTH | RANDOM)
def test_contract(name):
    case = (SMOOTH | RANDOM)[name]

    def function(x):
        return jnp.concatenate([jnp.ravel(leaf) for leaf in jax.tree.leaves(case(x))])

    def with_gradient(x):
        values, pull = jax.vjp(function, x)
        weights = jax.lax.stop_gradient(1 / (1e-3 + jnp.abs(values)))
        return values, weights, pull(weights)[0]

    direction, step = np.random.default_rng(0).normal(size=len(X)), 1e-5
    batch = X + step * np.array([[0], [1], [-1]]) * direction
    with jax.enable_x64():
        values, weights, gradient = map(np.asarray, jax.jit(jax.vmap(with_gradient))(batch))
        single = jax.jit(jax.vmap(function))
        rough = single(batch.astype(np.float32))
        lowered = jax.export.export(single, platforms=["cuda"])(batch.astype(np.float32))
    assert values.dtype == np.float64 and rough.dtype == np.float32
    assert np.isfinite(values).all() and np.isfinite(rough).all()
    compared = slice(None) if name in SMOOTH else slice(1)
    assert_allclose(np.asarray(rough)[:, compared], values[:, compared], rtol=3e-3)
    change = weights[0] @ (values[1] - values[2]) / (2 * step)
    assert_allclose(gradient[0] @ direction, change, rtol=1e-5)
    assert "callback" not in lowered.mlir_module()
