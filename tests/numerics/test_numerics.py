from functools import partial

import jax
import numpy as np
from numpy.testing import assert_allclose
from scipy import special, stats

from jweib.numerics._elementary import log_ratio, series
from jweib.numerics._gamma import gamma_cdf
from jweib.numerics._imhof import imhof_tail


def test_log_ratio_is_accurate_everywhere():
    rng = np.random.default_rng(0)
    x, y = np.exp(rng.uniform(-700, 700, (2, 2000)))
    near = y * (1 + rng.normal(0, 1e-9, 2000))
    with jax.enable_x64():
        assert_allclose(jax.jit(log_ratio)(x, y), np.log(x) - np.log(y), rtol=1e-15, atol=2e-13)
        assert_allclose(jax.jit(log_ratio)(near, y), np.log1p((near - y) / y), rtol=1e-15)


def test_gamma_cdf_matches_scipy():
    with jax.enable_x64():
        for a in (0.5, 1.0, 2.0, 9.5, 11.0, 300.0, 1e5):
            d = np.linspace(-12, 8, 401) / np.sqrt(a)
            expected = special.gammainc(a, a * np.exp(d))
            assert_allclose(jax.jit(gamma_cdf)(a, d), expected, rtol=0, atol=1e-11)


def test_imhof_gives_the_chi_square_tail():
    x = np.array([20.0, 40.0, 90.0])
    assert_allclose(imhof_tail(np.ones(40), x), stats.chi2.sf(x, 40), rtol=1e-9)


def test_a_series_has_the_derivatives_of_its_polynomial():
    cubic, function = np.polynomial.Polynomial([2, -1, 0.5, 3]), partial(series, (2, -1, 0.5, 3))
    for order in range(6):
        assert_allclose(function(0.7), cubic.deriv(order)(0.7), rtol=1e-6)
        function = jax.grad(function)
