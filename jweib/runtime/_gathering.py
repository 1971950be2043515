"""The outcome of a study over all processes: its replicates stacked, or their moments."""

import math
from functools import reduce
from typing import Any

import jax
import numpy as np

from jweib.numerics._moments import Tally
from jweib.runtime._cluster import on_every_process, shares
from jweib.runtime._errors import DataError
from jweib.runtime._settings import host_memory
from jweib.runtime._study import Study


def _check_stack_fits(shapes: Any, replicates: int) -> None:
    size = replicates * sum(math.prod(y.shape) * y.dtype.itemsize for y in jax.tree.leaves(shapes))
    if size > host_memory() / 2:
        raise DataError(
            f"{replicates:,} replicates would take {size / 2**30:,.1f} GiB, past the limit of half"
            " this machine's memory; use reduce='mean', or split the study with start"
        )


def stack_study(
    study: Study, count: int, start: int, identity: dict[str, Any], progress: bool | None
) -> Any:
    _check_stack_fits(study.shapes, count * len(study.cells))
    parts = shares(count)

    def own(share: range) -> Any:
        out = study.collect(len(share), start + share.start, progress)
        missing = len(parts[0]) - len(share)
        if not missing:
            return out
        return jax.tree.map(
            lambda y: np.pad(y, [(0, 0), (0, missing), *[(0, 0)] * (y.ndim - 2)]), out
        )

    def join(*pieces: np.ndarray) -> np.ndarray:
        kept = (piece[:, : len(part)] for piece, part in zip(pieces, parts, strict=True))
        return np.concatenate(list(kept), axis=1)

    gathered = on_every_process(own, count, identity)
    return gathered[0] if len(gathered) == 1 else jax.tree.map(join, *gathered)


def tally_study(
    study: Study, count: int, start: int, identity: dict[str, Any], progress: bool | None
) -> Tally:
    def own(share: range) -> Tally:
        return study.tally(len(share), start + share.start, progress)

    tallies = on_every_process(own, count, identity)
    with np.errstate(all="ignore"):
        return reduce(Tally.merge, tallies)
