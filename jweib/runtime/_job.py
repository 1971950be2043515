"""A job: kernels mapped over a batch, by whichever path suits its size and its kind of array.

A kernel is a pure function of one sample that returns `(values, fault)`, with 0 for no fault.
"""

import math
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jweib.runtime._arrays import Numeric, namespace
from jweib.runtime._budget import chunk_rows
from jweib.runtime._choice import Choice
from jweib.runtime._padding import SHARED_LENGTH, bucket, common_resample_length
from jweib.runtime._precision import Precision, Verbatim, eagerly
from jweib.runtime._program import Program, program_for
from jweib.runtime._progress import progress_bar
from jweib.runtime._rehearsal import rehearse
from jweib.runtime._threads import run_jobs
from jweib.runtime._tiling import one_row

_Values = TypeVar("_Values")

_FEW_SAMPLES = 16  # up to this, a batch reuses the compilation for one sample
_SHARING_LENGTH = 16 * SHARED_LENGTH  # up to this, arithmetic costs less than another compilation
_SHORTEST_RESAMPLE = 32


class Job:
    """The running of one public call on a batch of samples, each of `length` rows."""

    def __init__(self, precision: Precision, batch: tuple[int, ...], length: int = 1) -> None:
        self._precision, self.batch = precision, batch
        self.dtype, self.traced = precision.dtype, precision.traced
        self.cast, self.deliver = precision.cast, precision.deliver
        self._singly = not precision.direct and math.prod(batch) <= _FEW_SAMPLES
        self._shares = self._singly and length <= _SHARING_LENGTH

    def choice(self, chosen: str, among: tuple[str, ...]) -> Choice:
        """An option for a kernel, which may also serve the others that it is `among`."""
        return Choice.of(chosen, among if self._shares else ())

    def room_for(self, length: int, smallest: int = SHARED_LENGTH) -> int:
        """The length to pad to. Only where compiling outweighs computing is that generous."""
        return bucket(length, smallest) if self._singly else length

    def room_to_draw(self, length: int) -> int:
        """The length of resamples, every row of which costs thousands of times over."""
        if self._singly and length <= SHARED_LENGTH:
            return 1 << (max(length, _SHORTEST_RESAMPLE) - 1).bit_length()
        if length <= _SHORTEST_RESAMPLE:
            return 1 << (max(length, 4) - 1).bit_length()
        return bucket(length, 2)

    def room_in_common(self, length: int, count: int) -> int | None:
        """The length of `count` resamples, if they should take the form that suits any sample."""
        return common_resample_length(length, count) if self._singly else None

    def spread(self, tree: _Values, core: tuple[int, ...] = ()) -> _Values:
        """Broadcast every leaf to the batch shape followed by `core`."""
        shape = (*self.batch, *core)
        return jax.tree.map(
            lambda x: x if x.shape == shape else namespace(x).broadcast_to(x, shape), tree
        )

    def blank(self, values: _Values, fault: Numeric) -> _Values:
        """Make failed samples NaN in values that did not all come from the last kernel."""

        def mask(leaf: Numeric) -> Numeric:
            if not jnp.issubdtype(leaf.dtype, jnp.floating):
                return leaf
            failed = (fault != 0).reshape(self.batch + (1,) * (leaf.ndim - len(self.batch)))
            return namespace(leaf, fault).where(failed, np.nan, leaf)

        return jax.tree.map(mask, values)

    def map(
        self,
        kernel: Callable[..., tuple[_Values, Any]],
        *each: Any,
        shared: tuple[Any, ...] = (),
        **static: Hashable,
    ) -> tuple[_Values, Numeric]:
        """Run `kernel(*each, *shared, **static)` on every sample. Failed samples come out NaN.

        Leaves of `each` start with the batch shape; `shared` is the same for all samples.
        """
        program = program_for(kernel, tuple(static.items()))
        shared = jax.tree.map(self.cast, shared, is_leaf=lambda x: isinstance(x, Verbatim))
        if self._precision.direct:
            return program.in_trace(len(self.batch))(jax.tree.map(self.cast, each), shared)
        with eagerly(self.dtype):
            if self._singly:
                return self._one_by_one(
                    lambda sample: program.one(sample, shared), each, threads=True
                )
            return self._in_chunks(program, each, shared)

    def together(self, steps: Callable[[], _Values]) -> _Values:
        """`steps()`, which maps several kernels and has no other effect, such as a warning.

        For one sample, they compile side by side.
        """
        return rehearse(steps) if self._singly and not self.batch else steps()

    def map_draws(
        self,
        kernel: Callable[..., _Values],
        *each: Any,
        shared: tuple[Any, ...] = (),
        **static: Hashable,
    ) -> _Values:
        """`map` for a kernel that calls `sorted_draws` and cannot fail.

        A few samples take their turns, so that the draws of each can fill all the cores.
        """
        if not self._singly:
            return self.map(_never_failing, *each, shared=shared, function=kernel, **static)[0]
        shared = jax.tree.map(self.cast, shared)
        with eagerly(self.dtype):
            return self._one_by_one(
                lambda sample: kernel(*sample, *shared, **static), each, threads=False
            )

    def _one_by_one(self, run: Callable[[Any], _Values], each: Any, *, threads: bool) -> _Values:
        if not self.batch:
            return run(jax.tree.map(self.cast, each))
        each = jax.tree.map(np.asarray, each)

        def work(index: tuple[int, ...]) -> _Values:
            return run(jax.tree.map(lambda x: self.cast(x[index]), each))

        indices = np.ndindex(self.batch)
        parts = list(run_jobs(work, indices, self.dtype) if threads else map(work, indices))
        return jax.tree.map(lambda *y: np.reshape(y, self.batch + np.shape(y[0])), *parts)

    def _for_transfer(self, piece: np.ndarray) -> Numeric:
        """A fresh view needs no copy, and flags travel as bytes."""
        return piece if piece.dtype in (self.dtype, bool) else self.cast(piece)

    def _in_chunks(self, program: Program, each: Any, shared: Any) -> Any:
        total, axes = math.prod(self.batch), len(self.batch)
        flat = jax.tree.map(lambda x: np.reshape(x, (total, *x.shape[axes:])), each)
        row = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, self.dtype), one_row(flat))
        common = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), shared)
        cost, shapes = program.describe(row, common)
        size = chunk_rows(cost, total)
        out = jax.tree.map(lambda y: np.empty((total, *y.shape), y.dtype), shapes)

        def work(first: int) -> int:
            count = min(size, total - first)
            # A short last chunk repeats its last row, so that every chunk has one shape.
            repeated = None if count == size else np.minimum(first + np.arange(size), total - 1)
            index = slice(first, first + size) if repeated is None else repeated
            part = program.chunk(jax.tree.map(lambda x: self._for_transfer(x[index]), flat), shared)
            for whole, piece in zip(jax.tree.leaves(out), jax.tree.leaves(part), strict=True):
                whole[first : first + count] = np.asarray(piece)[:count]
            return count

        with progress_bar(total, None) as advance:
            for count in run_jobs(work, range(0, total, size), self.dtype):
                advance(count)
        return jax.tree.map(lambda y: y.reshape(*self.batch, *y.shape[1:]), out)


def _never_failing(*args: Any, function: Callable[..., Any], **static: Hashable) -> tuple[Any, Any]:
    return function(*args, **static), np.int32(0)
