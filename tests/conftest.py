import gc
import os

import jax
import pytest

from jweib.runtime._compiling import make_room
from jweib.runtime._effort import Effort

os.environ.setdefault("MPLBACKEND", "Agg")

# Nearly all of the suite's time is tracing and compiling. So the tests' own `jit`s are not
# optimised, and chunks are only vectorised. Small jobs are compiled as users get them, and
# runtime/test_optimised.py runs chunks that way too.
UNOPTIMISED = {
    "xla_backend_optimization_level": 0,
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,small-while-loop-hoisting",
}
if jax.__version_info__ < (0, 11):
    UNOPTIMISED["xla_cpu_use_fusion_emitters"] = "false"
os.environ["XLA_FLAGS"] = " ".join(f"--{flag}={value}" for flag, value in UNOPTIMISED.items())
Effort.CHUNKS.value["xla_backend_optimization_level"] = 1
jax.config.update("jax_traceback_in_locations_limit", 0)
gc.set_threshold(200_000, 50, 1000)


@pytest.fixture(scope="session", autouse=True)
def kernel_cache(tmp_path_factory):
    """The workers of one test run share a cache, which is not the user's."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JWEIB_CACHE", str(shared / "cache"))
        yield


@pytest.fixture(autouse=True)
def room_to_compile(request):
    """The tests' own `jit`s use up memory mappings too. The check is too slow for every test."""
    if not hasattr(request.node, "callspec") or "contract" in request.node.nodeid:
        make_room()
