"""Chunks with the options that users get, which the rest of the suite turns down."""

import os
import subprocess
import sys

import numpy as np
from numpy.testing import assert_allclose

import jweib


def test_optimised_batches_agree_with_single_samples(tmp_path):
    code = """if True:
        import sys, jweib, numpy as np
        x = np.load(sys.argv[1])
        censored = jweib.fit(jweib.LifeData(x, x < 6.2))
        np.save(sys.argv[1], [jweib.fit(x).shape, censored.scale, jweib.fit3(x).loglik])
    """
    x = 5 + np.random.default_rng(0).weibull(2, (600, 30))
    np.save(path := tmp_path / "x.npy", x)
    subprocess.run(
        [sys.executable, "-c", code, path], env=os.environ | {"XLA_FLAGS": ""}, check=True
    )
    alone = [
        [
            jweib.fit(row).shape,
            jweib.fit(jweib.LifeData(row, row < 6.2)).scale,
            jweib.fit3(row).loglik,
        ]
        for row in x[::20]
    ]
    assert_allclose(np.load(path).T[::20], alone, rtol=1e-10)
