"""How hard XLA works on a kernel, by how much the kernel will have to do."""

from enum import Enum

from jweib.runtime._device import on_cpu

_QUICK_CELLS = 2**11  # up to here a kernel runs for milliseconds, and compiles for seconds
_MODERATE_CELLS = 2**15

Options = dict[str, str | int | bool]


def _without(*passes: str) -> Options:
    # Chunks run on our own threads, which fill the cores, and small arrays are not worth splitting.
    return {"xla_disable_hlo_passes": ",".join(("cpu-parallel-task-assigner", *passes))}


# Short sums need no tree, and compiling a loop as one piece keeps it to one core.
_FOR_SHORT_ROWS = _without("tree_reduction_rewriter", "small-while-loop-hoisting")
# Barriers stay to the end, to keep loops in vector code. XLA aborts on one inside a hoisted loop.
_WITH_BARRIERS = _without(
    "dot-library-rewriter", "cse_barrier_expander", "small-while-loop-hoisting"
)
_WIDE_VECTORS: Options = {"xla_cpu_prefer_vector_width": 512}
# The older code generator, where XLA still has it, takes a third of the time at low levels.
_OLDER_EMITTERS: Options = {"xla_cpu_use_fusion_emitters": False}


def _level(level: int, pieces: int) -> Options:
    """Each piece of machine code has a fixed cost, but pieces compile in parallel."""
    split = {"xla_cpu_parallel_codegen_split_count": pieces}
    return _OLDER_EMITTERS | split | {"xla_backend_optimization_level": level}


class Effort(Enum):
    """Each value is XLA's options for CPU."""

    QUICK = _level(0, 2) | _FOR_SHORT_ROWS
    """One small sample, where compiling is all the cost."""
    MODERATE = _level(1, 4) | _without()
    """One sample of middling size: vector code, without the costly passes."""
    SERIAL = _level(1, 4) | _without("tree_reduction_rewriter", "dot-library-rewriter")
    """Short resamples, one at a time. At level 0 they would run five times as long."""
    ONE_LARGE = _OLDER_EMITTERS
    """One large problem, which XLA spreads over the cores."""
    DEFAULT = Options()
    """A formula over long arrays, and random draws, which must round as they always have."""
    CHUNKS = _WITH_BARRIERS | _WIDE_VECTORS
    """The chunks of a batch or a simulation."""

    @property
    def options(self) -> Options:
        return dict(self.value) if on_cpu() else {}


def effort_for(cells: int) -> Effort:
    """For one problem whose largest array has so many cells."""
    if cells <= _QUICK_CELLS:
        return Effort.QUICK
    return Effort.MODERATE if cells <= _MODERATE_CELLS else Effort.ONE_LARGE
