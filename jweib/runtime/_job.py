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
from jweib.runtime._choice import Choice
from jweib.runtime._chunks import map_chunks
from jweib.runtime._device import host_device, on_device, sole_device
from jweib.runtime._padding import SHARED_LENGTH, bucket, common_resample_length
from jweib.runtime._precision import Precision, Verbatim, eagerly
from jweib.runtime._program import Program, program_for
from jweib.runtime._rehearsal import rehearse
from jweib.runtime._threads import run_jobs

_Values = TypeVar("_Values")

_FEW_SAMPLES = 16  # up to this, a batch reuses the compilation for one sample
_SHARING_LENGTH = 16 * SHARED_LENGTH  # up to this, arithmetic costs less than another compilation
_SHORTEST_RESAMPLE = 32


class Job:
    """The running of one public call on a batch of samples, each of `length` rows."""

    def __init__(self, precision: Precision, batch: tuple[int, ...], length: int = 1) -> None:
        self._precision, self.batch = precision, batch
        self.dtype, self.traced = precision.dtype, precision.traced
        self.cast, self.receive = precision.cast, precision.receive
        self._padded = (
            not (precision.traced or precision.split) and math.prod(batch) <= _FEW_SAMPLES
        )
        self._singly = self._padded and not precision.direct
        self._shares = self._singly and length <= _SHARING_LENGTH

    def deliver(self, tree: _Values) -> _Values:
        return self._precision.deliver(tree, self.batch)

    def choice(self, chosen: str, among: tuple[str, ...]) -> Choice:
        """An option for a kernel, which may also serve the others that it is `among`."""
        return Choice.of(chosen, among if self._shares else ())

    def room_for(self, length: int, smallest: int = SHARED_LENGTH) -> int:
        """The length to pad to. Only where compiling outweighs computing is that generous."""
        return bucket(length, smallest) if self._padded else length

    def room_to_draw(self, length: int) -> int:
        """The length of resamples, every row of which costs thousands of times over."""
        if self._padded and length <= SHARED_LENGTH:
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

    def for_each_sample(self, value: Any) -> Numeric:
        """An option that all share, as a result holds it."""
        return self.spread(self.cast(value))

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
        **static: Any,
    ) -> tuple[_Values, Numeric]:
        """Run `kernel(*each, *shared, **static)` on every sample. Failed samples come out NaN.

        Leaves of `each` start with the batch shape; `shared` is the same for all samples.
        """
        program = program_for(kernel, tuple(static.items()))
        shared = jax.tree.map(self.cast, shared, is_leaf=lambda x: isinstance(x, Verbatim))
        if self._precision.direct:
            return self._directly(program, each, shared)
        with eagerly(self.dtype), on_device(sole_device(self._precision.home)):
            if not self._singly:
                return map_chunks(program, each, shared, self.batch, self.dtype)
            with on_device(host_device(self.dtype, small=True)):
                return self._one_by_one(
                    lambda sample: program.one(sample, shared), each, threads=True
                )

    def _directly(self, program: Program, each: Any, shared: Any) -> Any:
        """A host array that was only broadcast along the batch must not become a huge constant."""
        leaves, tree = jax.tree.flatten(each)
        owners = []
        for axis in range(len(self.batch)):
            flags = [not isinstance(x, np.ndarray) or x.strides[axis] != 0 for x in leaves]
            owners.append(tuple(flags) if any(flags) else (True,) * len(flags))
        for i, leaf in enumerate(leaves):
            if not all(flags[i] for flags in owners):
                leaves[i] = leaf[tuple(slice(None) if flags[i] else 0 for flags in owners)]
        return program.in_trace(tuple(owners))(
            jax.tree.unflatten(tree, map(self.cast, leaves)), shared
        )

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
        with eagerly(self.dtype), on_device(sole_device(self._precision.home)):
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


def _never_failing(*args: Any, function: Callable[..., Any], **static: Hashable) -> tuple[Any, Any]:
    return function(*args, **static), np.int32(0)
