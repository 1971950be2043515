"""A use of every public numerical function on one sample, for the contract and `make gpu-check`."""

import jax
import jax.numpy as jnp
import numpy as np

import jweib
from jweib import LifeData, Weibull

SELECTIONS = 40_000
ON_THE_HOST = {"read", "read_groups", "read_nevada", "sample_size"}


def censored(x):
    return LifeData(x, np.arange(len(x)) % 4 != 1)


def inspected(x, **options):
    place = np.arange(len(x))
    upper = jnp.where(place % 4 != 1, x * np.where(place % 2, 1.2, 1).astype(x.dtype), jnp.inf)
    return LifeData.intervals(x, upper, **options)


def rounded(x):
    """On a grid whose origin moves with the data, which gives the statistic a derivative."""
    return LifeData.rounded(2 * jnp.round(x / 2 + 0.01) + x[0] / 9, 2.0, np.arange(len(x)) != 1)


def truncated(x):
    return inspected(x, count=x / 10, entry=x / 4)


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


def composed_law(x):
    kinds = jweib.Mixture([jweib.LogNormal(2.0, x[0] / 20), Weibull(0.7, x[1])], [0.6, 0.4])
    parts = [kinds, jweib.Limited(jweib.LogLogistic(3.0, x[2]), x[3] / 20, 0.1), Weibull(2.0, 9.0)]
    return jweib.System(parts, needed=2).sf(x[4]), kinds.quantile(0.3), kinds.remaining(x[5]).cdf(2)


def two_kinds(x):
    """The earlier half, drawn out over several powers of ten."""
    return jnp.where(x < 12, x * jnp.exp(x - 12), x)


def mixture(x):
    result = jweib.fit_mixture(censored(two_kinds(x)))
    return fields(result, "shape", "weight", "loglik", "stderr")


def limited(x):
    failed = np.arange(len(x)) % 4 != 1
    result = jweib.fit_limited(LifeData(x * np.where(failed, 1, 1.8).astype(x.dtype), failed))
    return result


def zero_inflated(x):
    return jweib.fit_zero_inflated(LifeData(x * (x > 9).astype(x.dtype), count=x / 10))


def modes(x):
    result = jweib.fit_modes(censored(x), np.arange(len(x)) % 3 - 1, shape=[x[0] / 5, None])
    return result.shape, result.scale, result.incidence(x[1])


def curve(data):
    result = jweib.nonparametric(data)
    return result.sf(np.array([10.0, 14.5])), result.time[0], result.at_risk[1], result.loglik


def information(x):
    def laws(p):
        return Weibull(jnp.exp(p[0]), jnp.exp(p[1] + p[2] * x[:2] / 9))

    params = np.array([0.5, 2.0, 0.3])
    return jweib.expected_information(laws, params, stop_time=x[2], count=x[3:5])


def plans(x):
    length = jweib.demonstration_plan(x[0] / 15, 0.9, shape=x[1] / 4, failures=1, units=20)
    size = jweib.demonstration_plan(0.9, 0.9, shape=2.0, lives=x[1] / 7)
    return length.lives, size.units, size.achieved_confidence


def fleet(x, **options):
    result = jweib.forecast(censored(x), x[0] / 4, confidence_level=0.8, **options)
    return jnp.where((result.low <= result.high) & (result.high <= 4), result.expected, jnp.nan)


def regression(x):
    result = jweib.regress(censored(x), x[::-1])
    return result.coef, result.stderr, result.interval(20.0, at=0.1).low, result.predict(5.0).scale


def regression_rstar(x):
    result = jweib.regress(censored(x), jnp.stack([x[::-1], jnp.roll(x, 3)], axis=1))
    return result.interval(np.array([20, 9]), at=0.1, method="rstar", alternative="greater").low


def model(x):
    def laws(p):
        return Weibull(jnp.exp(p[0]), jnp.exp(p[1] + p[2] * (x[::-1] - 12) / 4))

    result = jweib.fit_model(laws, np.array([1.0, 2.5, 0.0]), censored(x))
    bound = result.interval(lambda p: jnp.exp(p[1] + p[2] * x[0] / 9), alternative="greater")
    return result.params, result.stderr, bound.low


def draws(key, size=()):
    """Uniform draws that are the same in both precisions."""
    return jax.random.uniform(key, size, np.float32)


def study(x):
    def replicate(key, power):
        return jweib.fit(x * (1 + draws(key, x.shape).astype(x.dtype)) ** power).shape

    summary = jweib.simulate(replicate, 5, over={"power": x[:2] / 20}, reduce="summary")
    return summary.mean, summary.stderr


def rejections(x):
    """The rate has no derivative. It is the share of draws below x[0] / 40, neither 0 nor 1."""
    result = jweib.power(
        lambda u: u, lambda key: draws(key).astype(x.dtype) * 2 / x[0], replicates=99
    )
    return result.rate, result.stderr


def selection(x):
    return jweib.selection_probability(3, x[0] / 10, 2.0, method="joint", n_resamples=SELECTIONS)


def censoring(x):
    options = {"stop_time": x[1] * 2, "stop_failures": 4, "removals": [1, 0, 1, 0, 2]}
    data = jweib.life_test(Weibull(2.0, x[0]), 0, 9, censor=Weibull(3.0, x[2] * 2), **options)
    return data.n, data.time


SMOOTH = {
    "Weibull": distribution,
    "loglik": lambda x: jweib.loglik(Weibull(x[0] / 7, x[1]), truncated(x)),
    "loglik/pointwise": lambda x: jweib.loglik(Weibull(2.0, x[::-1]), censored(x), pointwise=True),
    "fit": lambda x: fields(jweib.fit(x), "shape", "scale", "loglik", "stderr"),
    "fit/general": lambda x: fields(jweib.fit(truncated(x)), "shape", "scale", "loglik"),
    "fit/intervals": lambda x: fields(jweib.fit(inspected(x)), "shape", "scale", "loglik"),
    "fit/unbiased": lambda x: jweib.fit(censored(x), method="unbiased").shape,
    "fit/rank": lambda x: jweib.fit(censored(x), method="rank").scale,
    "fit/moments": lambda x: fields(
        jweib.fit(LifeData(x, count=x / 10), method="moments"), "shape", "scale"
    ),
    "fit/known scale": lambda x: fields(jweib.fit(truncated(x), scale=x[0]), "shape", "stderr"),
    "fit3": lambda x: fields(jweib.fit3(x), "shape", "scale", "loc", "loglik"),
    "fit3/min_loc": lambda x: fields(jweib.fit3(x, min_loc=x[0] / 2.3), "shape", "scale", "loc"),
    "interval/rstar": lambda x: bounds(censored(x), "quantile", at=0.1, method="rstar"),
    "interval/fiducial": lambda x: bounds(
        censored(x), "quantile", at=0.5, parameters=3, method="fiducial"
    ),
    "interval/exact": lambda x: bounds(x, "quantile", at=0.1),
    "interval/likelihood": lambda x: bounds(
        LifeData(x, count=x / 10), "reliability", at=9.0, method="likelihood"
    ),
    "interval/wald": lambda x: bounds(censored(x), "mean", method="wald"),
    "interval/vertex": lambda x: bounds(x, method="vertex"),
    "interval/known shape": lambda x: bounds(x, "scale", shape=x[0] / 5),
    "interval/three": lambda x: bounds(x, "quantile", at=0.5, parameters=3, method="likelihood"),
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
    "regress/rstar": regression_rstar,
    "fit_model": model,
    "Law": composed_law,
    "Law/moments": lambda x: [
        getattr(jweib.System([Weibull(x[0] / 4, x[1]), Weibull(2.0, 30.0)]), name)()
        for name in ("std", "mode")
    ],
    "fit_mixture": mixture,
    "fit_competing": lambda x: fields(jweib.fit_competing(two_kinds(x)), "shape", "failures"),
    "fit_limited": lambda x: fields(limited(x), "shape", "fraction"),
    "fit_limited/bounds": lambda x: limited(x).interval("fraction").low,
    "fit_zero_inflated": lambda x: zero_inflated(x).interval("zero_fraction").low,
    "fit_zero_inflated/bounds": lambda x: (
        zero_inflated(x).interval("quantile", at=0.5, alternative="greater").low
    ),
    "fit_modes": modes,
    "compare_laws": lambda x: jweib.compare_laws(LifeData(x, entry=x / 4)).b10,
    "nonparametric": lambda x: [
        field[..., :5]
        for field in fields(
            jweib.nonparametric(
                LifeData(x, np.arange(len(x)) % 4 != 1, x / 10, x / 2.3),
                modes=np.arange(len(x)) % 3,
            ),
            *("time", "reliability", "low", "incidence"),
        )
    ],
    "nonparametric/turnbull": lambda x: curve(truncated(x)),
    "interval/survivor": lambda x: bounds(x, "quantile", at=0.1, age=x[0], method="likelihood"),
    "predict_life": lambda x: fields(jweib.predict_life(censored(x), age=x[1]), "low", "high"),
    "demonstration_plan": plans,
    "replacement_age": lambda x: fields(
        jweib.replacement_age(Weibull(x[0] / 5, x[1]), 1.0, x[2]), "age", "cost_rate"
    ),
    "expected_information": information,
    "simulate": study,
    "power": rejections,
    "selection_probability": selection,
}


def resampled(**options):
    """The cases whose draws differ between the precisions, in all but their first output."""
    level = {"confidence_level": 0.8, **options}
    return {
        "interval/bootstrap": lambda x: fields(
            jweib.interval(x, "scale", method="bootstrap", **level), "estimate", "low"
        ),
        "gof_test": lambda x: with_pvalue(jweib.gof_test(censored(x), **options)),
        "gof_test/intervals": lambda x: with_pvalue(jweib.gof_test(rounded(x), **options)),
        "gof_test/three": lambda x: with_pvalue(jweib.gof_test(x, parameters=3, **options)),
        "scale_test": lambda x: fields(
            jweib.scale_test(x[:6], x[6:], statistic="T", **level), "ratio", "low"
        ),
        "equal_shape_test": lambda x: with_pvalue(
            jweib.equal_shape_test([x[:6], x[6:]], **options)
        ),
        "entropy_test": lambda x: with_pvalue(jweib.entropy_test(x, **options)),
        "model_test": lambda x: with_pvalue(jweib.model_test(two_kinds(x), "competing", **options)),
        "model_test/lognormal": lambda x: with_pvalue(jweib.model_test(x, "lognormal", **options)),
        "forecast": lambda x: fleet(x, **options),
        "life_test": censoring,
    }


def as_vector(case):
    return lambda x: jnp.concatenate([jnp.ravel(leaf) for leaf in jax.tree.leaves(case(x))])
