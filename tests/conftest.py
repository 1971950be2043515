import os

import jax
import pytest

from jweib.runtime._effort import Effort

os.environ.setdefault("MPLBACKEND", "Agg")

# Nearly all of the suite's time is compilation, so XLA is told not to optimise. Chunks of batches
# and simulations are still compiled as users get them, and so is all of one command's process.
QUICK = {"xla_backend_optimization_level": (0, 3), "xla_cpu_parallel_codegen_split_count": (1, 1)}
if jax.__version_info__ < (0, 11):
    QUICK["xla_cpu_use_fusion_emitters"] = ("false", True)
os.environ["XLA_FLAGS"] = " ".join(f"--{flag}={quick}" for flag, (quick, _) in QUICK.items())
Effort.CHUNKS.value.update({flag: usual for flag, (_, usual) in QUICK.items()})


@pytest.fixture(scope="session", autouse=True)
def command_cache(tmp_path_factory):
    """The commands of one test run share a cache, which is not the user's."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JWEIB_CACHE", str(shared / "cache"))
        yield
