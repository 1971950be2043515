"""The host boundary: precision, batching, compilation and failure, solved once for all kernels.

A kernel is a pure function of one sample that returns `(values, fault)`. A public function opens
a `Call` on its inputs, maps one or more kernels over the batch, and finishes.
"""

import math
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jweib.model._data import pad_rows
from jweib.model._rows import Rows
from jweib.model._status import FAULTS_PER_STATUS, Fault
from jweib.model._validation import describe_bad_value
from jweib.runtime._arrays import Numeric, common_shape, is_traced, namespace
from jweib.runtime._budget import chunk_rows
from jweib.runtime._errors import DataError, warn
from jweib.runtime._padding import bucket
from jweib.runtime._precision import Precision, Verbatim, eagerly
from jweib.runtime._program import Kernel, Program, program_for
from jweib.runtime._progress import progress_bar
from jweib.runtime._threads import run_jobs
from jweib.runtime._tiling import one_row

_FEW_SAMPLES = 16  # up to this, a batch reuses the compilation for one sample


def earliest(*faults: Numeric) -> Numeric:
    """The first nonzero fault code of successive kernels, for each sample."""
    xp = namespace(faults)
    return reduce(lambda first, later: xp.where(first != 0, first, later), faults)


class Call(Precision):
    """One public call on a sample or a batch.

    `rows` and `parameters` come out broadcast to the common `batch` shape. `others` are further
    inputs that have a say in the precision only. With `groups`, the last two axes are the sample.
    `rows` is None for a function of parameters alone.
    """

    def __init__(
        self, rows: Rows | None, *parameters: Any, others: Any = (), groups: bool = False
    ) -> None:
        super().__init__(rows, parameters, others, times=rows and rows.time)
        rows = rows or Rows(np.ones(1))
        if not self.direct:
            rows, parameters = jax.tree.map(np.asarray, (rows, parameters))
        core = rows.time.shape[-2:] if groups else rows.time.shape[-1:]
        shapes = [rows.time.shape[: -len(core)], *(p.shape for p in jax.tree.leaves(parameters))]
        try:
            self.batch: tuple[int, ...] = common_shape(*shapes)
        except ValueError:
            raise DataError(
                f"parameters of shapes {shapes[1:]} do not broadcast with the batch {shapes[0]}"
            ) from None
        if 0 in self.batch:
            raise DataError("a parameter is an empty array")
        self.unpadded, self.sample_shape = rows, core
        padded = bucket(core[-1])
        self.small = not self.direct and math.prod(self.batch) <= _FEW_SAMPLES
        """Whether compiling costs more than computing, so that sizes are rounded up generously."""
        if self.small:
            rows, core = pad_rows(rows, padded), (*core[:-1], padded)
        self.rows: Rows = self.spread(rows, core)
        self.parameters: tuple[Any, ...] = self.spread(parameters)

    def spread(self, tree: Any, core: tuple[int, ...] = ()) -> Any:
        """Broadcast every leaf to the batch shape followed by `core`."""
        shape = (*self.batch, *core)
        return jax.tree.map(
            lambda x: x if x.shape == shape else namespace(x).broadcast_to(x, shape), tree
        )

    def spread_rows(self, tree: Any, trailing: int = 0) -> Any:
        """Broadcast and pad leaves that hold a value for each row, of `trailing` further axes."""
        length, padded = self.unpadded.time.shape[-1], self.rows.time.shape[-1]

        def extend(leaf: Numeric) -> Numeric:
            leaf = leaf if self.direct else np.asarray(leaf)
            leaf = self.spread(leaf, (length, *leaf.shape[leaf.ndim - trailing :]))
            if padded == length:
                return leaf
            return np.take(leaf, np.arange(padded), axis=-1 - trailing, mode="clip")

        return jax.tree.map(extend, tree)

    def map(
        self, kernel: Kernel, *each: Any, shared: tuple[Any, ...] = (), **static: Any
    ) -> tuple[Any, Numeric]:
        """Run `kernel(*each, *shared, **static)` on every sample. Failed samples come out NaN.

        Leaves of `each` start with the batch shape; `shared` is the same for all samples.
        """
        program = program_for(kernel, tuple(static.items()))
        shared = jax.tree.map(self.cast, shared, is_leaf=lambda x: isinstance(x, Verbatim))
        if self.direct:
            return program.in_trace(len(self.batch))(jax.tree.map(self.cast, each), shared)
        with eagerly(self.dtype):
            if self.batch:
                return self._map_chunks(program, each, shared)
            return program.one(jax.tree.map(self.cast, each), shared)

    def _for_transfer(self, piece: np.ndarray) -> np.ndarray:
        """A fresh view needs no copy, and flags travel as bytes."""
        return piece if piece.dtype in (self.dtype, bool) else self.cast(piece)

    def _map_chunks(self, program: Program, each: Any, shared: Any) -> Any:
        total, axes = math.prod(self.batch), len(self.batch)
        flat = jax.tree.map(lambda x: np.reshape(x, (total, *x.shape[axes:])), each)
        row = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, self.dtype), one_row(flat))
        common = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), shared)
        cost, shapes = program.describe(row, common)
        size = 1 if self.small else chunk_rows(cost, total)
        out = jax.tree.map(lambda y: np.empty((total, *y.shape), y.dtype), shapes)

        def compute(index: Any) -> Any:
            if self.small:
                part = program.one(jax.tree.map(lambda x: self.cast(x[index.start]), flat), shared)
                return jax.tree.map(lambda y: y[None], part)
            return program.chunk(jax.tree.map(lambda x: self._for_transfer(x[index]), flat), shared)

        def work(first: int) -> int:
            count = min(size, total - first)
            # A short last chunk repeats its last row, so that every chunk has one shape.
            repeated = None if count == size else np.minimum(first + np.arange(size), total - 1)
            part = compute(slice(first, first + size) if repeated is None else repeated)
            for whole, piece in zip(jax.tree.leaves(out), jax.tree.leaves(part), strict=True):
                whole[first : first + count] = np.asarray(piece)[:count]
            return count

        with progress_bar(total, None) as advance:
            for count in run_jobs(work, range(0, total, size), self.dtype):
                advance(count)
        return jax.tree.map(lambda y: y.reshape(*self.batch, *y.shape[1:]), out)

    def check_options(self, fault: Numeric, *options: Numeric) -> Numeric:
        """Add the fault of traced options, which `within` has made NaN if they are out of range."""
        if not is_traced(options):
            return fault
        bad = jnp.array([jnp.isnan(option).any() for option in options]).any()
        return jnp.where(bad, int(Fault.BAD_PARAMETER), jnp.asarray(fault))

    def blank(self, values: Any, fault: Numeric) -> Any:
        """Make failed samples NaN in values that did not all come from the last kernel."""

        def mask(leaf: Numeric) -> Numeric:
            if not jnp.issubdtype(leaf.dtype, jnp.floating):
                return leaf
            failed = (fault != 0).reshape(self.batch + (1,) * (leaf.ndim - len(self.batch)))
            return namespace(leaf, fault).where(failed, np.nan, leaf)

        return jax.tree.map(mask, values)

    def finish(
        self, values: Any, fault: Numeric, *, loc: Numeric | None = None
    ) -> tuple[Any, Numeric]:
        """Raise or warn about concrete faults, and deliver `(values, status)`.

        `loc` is the known location that the kernel checked times against, if there was one.
        """
        if not self.traced and np.count_nonzero(fault):
            self._report(np.asarray(fault), loc)
        return self.deliver((values, fault // FAULTS_PER_STATUS))

    def _report(self, fault: np.ndarray, loc: Numeric | None) -> None:
        first = tuple(int(i) for i in np.argwhere(fault)[0])
        reason = Fault(fault[first])
        detail = self._describe(first, loc) if reason == Fault.BAD_VALUE else None
        if not self.batch:
            raise reason.error(detail)
        warn(
            f"{np.count_nonzero(fault):,} of {fault.size:,} samples failed and are NaN (see"
            f" .status); the first is sample {first[0] if len(first) == 1 else first}:"
            f" {detail or reason.message}"
        )

    def _describe(self, index: tuple[int, ...], loc: Numeric | None) -> str | None:
        sample = jax.tree.map(lambda x: np.asarray(x[index], self.dtype), self.rows)
        loc = None if loc is None else np.broadcast_to(loc, self.batch)[index]
        if sample.time.ndim == 1:
            return describe_bad_value(sample, loc)
        for group in range(len(sample.time)):
            problem = describe_bad_value(jax.tree.map(lambda x, g=group: x[g], sample), loc)
            if problem:
                return f"in group {group}, {problem}"
        return None
