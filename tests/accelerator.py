"""A second process that takes jweib's accelerator branches, on four CPU devices."""

import multiprocessing
import os
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import jax
import numpy as np

BUDGET = 1 << 20


def _become_an_accelerator():
    import conftest  # noqa: F401

    warnings.simplefilter("error")
    os.environ["JWEIB_MEMORY_MB"] = str(BUDGET >> 20)
    jax.config.update("jax_num_cpu_devices", 4)
    jax.default_backend = lambda: "gpu"


@cache
def _process():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _become_an_accelerator)


def on_accelerator(function, *args):
    return _process().submit(function, *args).result()


def mesh(kind="Explicit", shape=(4,)):
    names = ("rows", "columns")[: len(shape)]
    return jax.make_mesh(shape, names, (getattr(jax.sharding.AxisType, kind),) * len(shape))


def split(array, mesh, *spec):
    return jax.device_put(array, jax.NamedSharding(mesh, jax.P(*spec or ["rows"])))


def assert_split(array, parts=4):
    assert len({str(shard.index) for shard in array.addressable_shards}) == parts, array.sharding


def assert_lean(compiled, besides=0):
    """Within the budget, and with no rows sent from one device to another."""
    assert compiled.memory_analysis().temp_size_in_bytes <= BUDGET + besides
    assert not re.search(r"all-gather|all-to-all|collective-permute", compiled.as_text())


def samples(rows, n=12, dtype=np.float32):
    return np.random.default_rng(0).weibull(2.0, (*np.atleast_1d(rows), n)).astype(dtype)
