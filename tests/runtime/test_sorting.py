import jax
import numpy as np

from jweib.runtime._sorting import sorting_order


def test_pairwise_sorting_is_stable():
    rng = np.random.default_rng(1)
    key, later = rng.integers(0, 4, (40, 9)).astype(np.float32), rng.random((40, 9)) < 0.5
    assert np.array_equal(jax.jit(jax.vmap(sorting_order))(key, later), np.lexsort([later, key]))
