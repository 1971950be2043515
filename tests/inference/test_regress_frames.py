"""`regress` by column name and at a known shape, and `fit_model` on an Equinox module."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jweib
from jweib import DataError, JweibWarning, LifeData, Weibull, regress

RNG = np.random.default_rng(0)
X = pd.DataFrame(
    {"temp": RNG.uniform(50, 150, 60), "lot": pd.Categorical(RNG.choice([3, 1, 2], 60))}
)
MATRIX = np.c_[X.temp, X.lot == 2, X.lot == 3]
T = np.exp(8 - 0.02 * X.temp + 0.5 * (X.lot == 2)) * RNG.weibull(2, 60)


def test_columns_go_by_name_and_categories_are_coded():
    plain, named = regress(T.to_numpy(), MATRIX), regress(T, X)
    assert named.names == ("temp", "lot[2]", "lot[3]") and plain.names == ("x1", "x2", "x3")
    text = X.assign(lot=X.lot.astype(str))
    for table in (X, text, pl.DataFrame(text.to_dict("list")), text.to_dict("list")):
        assert np.array_equal(regress(T, table).coef, plain.coef)
    new = pd.DataFrame({"other": 0, "lot": [3, 1], "temp": [60.0, 70.0]})
    expected = plain.predict([[60, 0, 1], [70, 0, 0]]).scale
    assert np.array_equal(named.predict(new).scale, expected)
    for one in ({"lot": 3, "temp": 60}, new.iloc[0], [60, 0, 1]):
        assert_allclose(named.predict(one).scale, expected[0])
    assert (
        named.interval(new, at=0.1).low[0]
        == plain.interval([[60, 0, 1], [70, 0, 0]], at=0.1).low[0]
    )
    for table, message in ((new[["lot"]], "'temp' is missing"), (new.assign(lot=9), "level 9")):
        with pytest.raises(DataError, match=message):
            named.predict(table)


def test_the_coefficient_table():
    result = regress(T, X)
    table = result.table(confidence_level=0.9)
    assert list(table.index) == ["intercept", *result.names, "log shape"]
    assert_allclose(table.estimate, [result.intercept, *result.coef, np.log(result.shape)])
    assert_allclose(table.pvalue, 2 * stats.norm.sf(abs(table.estimate) / result.stderr))
    assert_allclose(table.high, stats.norm.ppf(0.95, table.estimate, result.stderr))
    both = regress(np.stack([T, 2 * T]), X).table()
    assert_allclose(both.loc[(1, "temp")], result.table().loc["temp"])


@pytest.mark.parametrize(
    ("data", "table", "message"),
    [
        (T, X.sort_values("temp"), "index"),
        (LifeData(T, T < 900), X[::-1], "index"),
        (T, X.assign(temp=X.temp.where(X.index != 7)), "'temp' is NaN at index 7"),
        (T, X.assign(kelvin=X.temp + 273), "'kelvin' is constant, or collinear"),
        (T, X.assign(day=pd.Timestamp("2020-01-01")), "'day'.*dates"),
        (T, X.assign(maker=["a", None] * 30), "'maker' is missing at index 1"),
    ],
)
def test_a_bad_table_is_refused_by_name(data, table, message):
    with pytest.raises(DataError, match=message):
        regress(data, table)


def test_renumbered_rows_and_renamed_columns_keep_their_answers_but_warn():
    with pytest.warns(JweibWarning, match="index numbers"):
        result = regress(T, X[["temp"]].set_index(X.index * 2))
    with pytest.warns(JweibWarning, match="in order"):
        assert result.predict(pd.DataFrame({"T": [60.0]})).scale == result.predict([60.0]).scale


@pytest.mark.parametrize("shape", [1.0, 0.3, 12.0])
def test_a_known_shape(shape):
    t, z, failed = (
        np.array([5.0, 8, 12, 20, 9, 30]),
        np.array([1.0, 2, 1, 3, 4, 5]),
        np.arange(6) != 3,
    )
    design = np.c_[np.ones(6), z]

    def hazards(b):
        return (t / np.exp(design @ b)) ** shape

    result = regress(LifeData(t, failed), z, shape=shape)
    found = np.r_[result.intercept, result.coef]
    root = optimize.fsolve(lambda b: design.T @ (hazards(b) - failed), found + 0.02, xtol=1e-12)
    assert_allclose(found, root, rtol=1e-8)
    information = shape**2 * design.T @ (hazards(root)[:, None] * design)
    assert_allclose(result.cov[:2, :2], np.linalg.inv(information), rtol=1e-6)
    assert_allclose(result.loglik, jweib.loglik(result.predict(z), LifeData(t, failed)))
    assert result.shape == shape and result.stderr[-1] == 0 and len(result.table()) == 2
    if shape == 1:  # survreg's exponential fit
        exponential = regress(t, z, shape=1)
        assert_allclose([exponential.intercept, *exponential.coef], [1.81523, 0.27519], atol=1e-5)


@pytest.mark.thorough
def test_an_equinox_module_is_fitted_around_its_functions_and_settings():
    class Net(eqx.Module):
        layer: eqx.nn.Linear
        log_shape: jax.Array
        link: object
        offset: float

    z = ((X.temp - 100) / 30).to_numpy()[:, None]
    net = Net(eqx.nn.Linear(1, "scalar", key=jax.random.key(0)), jnp.zeros(()), jnp.exp, 6.0)

    def law(net):
        return Weibull(jnp.exp(net.log_shape), net.link(jax.vmap(net.layer)(z) + net.offset))

    result = jweib.fit_model(law, net, T)
    assert result.converged and result.params.link is jnp.exp and result.params.offset == 6
    assert_allclose(result.params.layer.weight[0], regress(T, z).coef, rtol=1e-7)
    assert "params.log_shape" in result.to_dict()
