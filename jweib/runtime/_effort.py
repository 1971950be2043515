"""How hard XLA works on a kernel, by how much the kernel will have to do."""

from enum import Enum

from jweib.runtime._device import on_cpu

_QUICK_CELLS = 2**11  # up to here a kernel runs for milliseconds, and compiles for seconds
_MODERATE_CELLS = 2**15

Options = dict[str, str | int | bool]

# Chunks run on our own threads, which fill the cores, and small arrays are not worth splitting.
_ONE_THREAD: Options = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}
_WIDE_VECTORS: Options = {"xla_cpu_prefer_vector_width": 512}
# The older code generator, where XLA still has it, is several times faster at low levels.
_OLDER_EMITTERS: Options = {"xla_cpu_use_fusion_emitters": False}
_CHEAP: Options = _ONE_THREAD | _OLDER_EMITTERS | {"xla_cpu_parallel_codegen_split_count": 1}


class Effort(Enum):
    """Each value is XLA's options for CPU."""

    QUICK = _CHEAP | {"xla_backend_optimization_level": 0}
    """One small sample, where compiling is all the cost."""
    MODERATE = _CHEAP | _WIDE_VECTORS | {"xla_backend_optimization_level": 1}
    """Vector code without the costly passes, for resamples and samples of middling size."""
    ONE_LARGE = _OLDER_EMITTERS
    """One large problem, which XLA spreads over the cores."""
    DEFAULT = Options()
    """A formula of one loop. It compiles in a moment, and rounds as under a caller's `jit`."""
    CHUNKS = _ONE_THREAD | _WIDE_VECTORS
    """The chunks of a batch or a simulation."""

    @property
    def options(self) -> Options:
        return dict(self.value) if on_cpu() else {}


def effort_for(cells: int) -> Effort:
    """For one problem whose largest array has so many cells."""
    if cells <= _QUICK_CELLS:
        return Effort.QUICK
    return Effort.MODERATE if cells <= _MODERATE_CELLS else Effort.ONE_LARGE
