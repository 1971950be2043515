import jax
import numpy as np
import pytest

from jweib.numerics._random import fold_in, uniform


@pytest.mark.parametrize("partitionable", [True, False])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("size", [(), (7,), (3, 0), (5, 3, 11)])
def test_draws_are_jaxs_own(size, dtype, partitionable):
    with jax.enable_x64(), jax.threefry_partitionable(partitionable):
        key = jax.random.key(2**40 + 17)
        ours = uniform(fold_in(key, np.uint32(2**32 - 3)), size, dtype)
        theirs = jax.random.uniform(jax.random.fold_in(key, 2**32 - 3), size, dtype)
        assert ours.dtype == theirs.dtype and np.array_equal(ours, theirs)
