"""The outcome of a study over all processes: its replicates stacked, or their moments."""

import math
import os
from functools import reduce
from typing import Any

import jax
import numpy as np

from jweib.numerics._moments import Moments, failed_rows
from jweib.runtime._arrays import Numeric
from jweib.runtime._cluster import on_every_process, shares
from jweib.runtime._errors import DataError
from jweib.runtime._study import Study

_ASSUMED_MEMORY = 16 << 30  # where the system does not say


def _check_stack_fits(shapes: Any, replicates: int) -> None:
    known = hasattr(os, "sysconf")
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if known else _ASSUMED_MEMORY
    size = replicates * sum(math.prod(y.shape) * y.dtype.itemsize for y in jax.tree.leaves(shapes))
    if size > memory / 2:
        raise DataError(
            f"{replicates:,} replicates would take {size / 2**30:,.1f} GiB, past the limit of half"
            " this machine's memory; use reduce='mean', or split the study with start"
        )


def stack_study(
    study: Study, count: int, start: int, identity: list[int], progress: bool | None
) -> Any:
    _check_stack_fits(study.shapes, count)
    parts = shares(count)

    def own(share: range) -> Any:
        out = study.collect(len(share), start + share.start, progress)
        if len(share) == len(parts[0]):
            return out
        return jax.tree.map(lambda y: np.resize(y, (len(parts[0]), *y.shape[1:])), out)

    def join(*pieces: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [piece[: len(part)] for piece, part in zip(pieces, parts, strict=True)]
        )

    gathered = on_every_process(own, count, identity)
    return gathered[0] if len(gathered) == 1 else jax.tree.map(join, *gathered)


_Tally = tuple[list[Moments], Any]  # each leaf's moments, and the failed replicates


def _tally(chunk: Any) -> _Tally:
    leaves = jax.tree.leaves(chunk)
    return [Moments.of(leaf) for leaf in leaves], np.int64(failed_rows(leaves))


def _merge(a: _Tally, b: _Tally) -> _Tally:
    return [x.merge(y) for x, y in zip(a[0], b[0], strict=True)], a[1] + b[1]


def summarise_study(
    study: Study, count: int, start: int, identity: list[int], progress: bool | None
) -> tuple[Any, Any, Numeric]:
    """The means, their standard errors, and the number of replicates that failed."""
    nothing = _tally(jax.tree.map(lambda y: np.empty((0, *y.shape), y.dtype), study.shapes))

    def own(share: range) -> _Tally:
        return reduce(
            _merge, study.chunks(len(share), start + share.start, _tally, progress), nothing
        )

    moments, failed = reduce(_merge, on_every_process(own, count, identity))
    tree = jax.tree.structure(study.shapes)
    mean, stderr = [m.mean[()] for m in moments], [m.stderr[()] for m in moments]
    return jax.tree.unflatten(tree, mean), jax.tree.unflatten(tree, stderr), failed
