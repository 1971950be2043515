"""One public call on life data: its rows and parameters as a batch, and the rule for failures.

A public function opens a `Call` on its inputs, maps one or more kernels over it, and finishes.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.model._cautions import caution_about
from jweib.model._rows import Rows, pad_rows, with_events, without_zeros
from jweib.model._status import FAULTS_PER_STATUS, Fault
from jweib.model._validation import describe_bad_value
from jweib.runtime._arrays import Numeric, common_shape, is_traced, namespace
from jweib.runtime._errors import DataError, warn
from jweib.runtime._job import Job
from jweib.runtime._precision import Precision

_Values = TypeVar("_Values")


def earliest(*faults: Numeric) -> Numeric:
    """The first nonzero fault code of successive kernels, for each sample."""
    xp = namespace(faults)
    return reduce(lambda first, later: xp.where(first != 0, first, later), faults)


def unless_failed(fault: Numeric, happened: Numeric, later: Fault) -> Numeric:
    """`fault`, or where there is none and it `happened`, the `later` one."""
    # Not by `where`: between two constants under `vmap`, that forgets how the batch is sharded.
    return earliest(fault, happened.astype(np.int32) * int(later))


class FailedSamples(NamedTuple):
    """The warning about a batch. `name` is what the first of them is called, if it has a label."""

    failed: int
    size: int
    first: tuple[int, ...]
    reason: str
    name: str = ""

    def __str__(self) -> str:
        name = self.name or f"sample {self.first[0] if len(self.first) == 1 else self.first}"
        return (
            f"{self.failed:,} of {self.size:,} samples failed and are NaN (see .status); the first"
            f" is {name}: {self.reason}"
        )


class Call(Job):
    """One public call on a sample or a batch.

    `rows` and `parameters` come out broadcast to the common `batch` shape. `others` are further
    inputs that have a say in the precision only. With `groups`, the last two axes are the sample.
    `rows` is None for a function of parameters alone.
    """

    def __init__(
        self, rows: Rows | None, *parameters: Any, others: Any = (), groups: bool = False
    ) -> None:
        precision = Precision(rows, parameters, others, times=rows and rows.time)
        rows, parameters = precision.receive((rows or Rows(cast(Array, np.ones(1))), parameters))
        core = rows.time.shape[-2:] if groups else rows.time.shape[-1:]
        shapes = [rows.time.shape[: -len(core)], *(p.shape for p in jax.tree.leaves(parameters))]
        try:
            batch = common_shape(*shapes)
        except ValueError:
            raise DataError(
                f"parameters of shapes {shapes[1:]} do not broadcast with the batch {shapes[0]}"
            ) from None
        if 0 in batch:
            raise DataError("a parameter is an empty array")
        super().__init__(precision, batch, core[-1])
        self.unpadded, self.sample_shape = rows, core
        if self._shares:
            rows = with_events(rows)
        if self._padded:
            rows = pad_rows(rows, self.room_for(core[-1]))
        self.rows = self.spread(rows, (*core[:-1], rows.time.shape[-1]))
        self.parameters: tuple[Any, ...] = self.spread(parameters)

    def spread_rows(self, tree: _Values, trailing: int = 0) -> _Values:
        """Broadcast and pad leaves that hold a value for each row, of `trailing` further axes."""
        length, padded = self.unpadded.time.shape[-1], self.rows.time.shape[-1]

        def extend(leaf: Numeric) -> Numeric:
            leaf = self.spread(leaf, (length, *leaf.shape[leaf.ndim - trailing :]))
            if padded == length:
                return leaf
            return namespace(leaf).take(leaf, np.arange(padded), axis=-1 - trailing, mode="clip")

        return jax.tree.map(extend, self._precision.receive(tree))

    def redo(
        self, chosen: Numeric, run: Callable[["Call", Any], _Values], each: Any, found: _Values
    ) -> _Values:
        """`found`, but for the `chosen` samples the values of `run(call, each)`.

        In a batch on the host, only those are run.
        """
        if not self.traced and not chosen.any():
            return found
        if self.batch and isinstance(chosen, np.ndarray):
            rows, each = jax.tree.map(
                lambda x: x[chosen], (self.spread(self.unpadded, self.sample_shape), each)
            )
            found = jax.tree.map(np.array, found)
            jax.tree.map(
                lambda old, new: old.__setitem__(chosen, new), found, run(Call(rows), each)
            )
            return found

        def pick(new: Numeric, old: Numeric) -> Numeric:
            flags = chosen.reshape(chosen.shape + (1,) * (old.ndim - chosen.ndim))
            return namespace(chosen, old).where(flags, new, old)

        return jax.tree.map(pick, run(self, each), found)

    def check_options(self, fault: Numeric, *options: Numeric) -> Numeric:
        """Add the fault of traced options, which `within` has made NaN if they are out of range."""
        if not is_traced(options):
            return fault
        bad = jnp.array([jnp.isnan(option).any() for option in options]).any()
        return jnp.where(bad, int(Fault.BAD_PARAMETER), jnp.asarray(fault))

    def finish(
        self, values: _Values, fault: Numeric, *, loc: Numeric | float | None = None
    ) -> tuple[_Values, Numeric]:
        """Raise or warn about concrete faults, and deliver `(values, status)`.

        `loc` is the known location that the kernel checked times against, if there was one.
        """
        if not self.traced and namespace(fault).any(fault):
            self._report(np.asarray(fault), loc)
        return self.deliver((values, fault // FAULTS_PER_STATUS))

    def leave_out_zeros(self) -> None:
        """From here on, failures at 0 are a fraction of their own: no bad values, and no ties."""
        if not self.traced:
            self.rows, self.unpadded = without_zeros(self.rows), without_zeros(self.unpadded)

    def caution(self, fault: Numeric) -> str | None:
        """What makes tests and bounds on these data doubtful, unless every sample failed anyway."""
        if self.traced or namespace(fault).all(fault):
            return None
        return caution_about(self.unpadded)

    def finish_inference(
        self, values: _Values, fault: Numeric, *, loc: Numeric | float | None = None
    ) -> tuple[_Values, Numeric]:
        """`finish` for a test or for bounds, which rest on more than a fit does."""
        out = self.finish(values, fault, loc=loc)
        if caution := self.caution(fault):
            warn(caution)
        return out

    def _report(self, fault: np.ndarray, loc: Numeric | float | None) -> None:
        first = tuple(int(i) for i in np.argwhere(fault)[0])
        reason = Fault(fault[first])
        detail = self._describe(first, loc) if reason == Fault.BAD_VALUE else None
        if not self.batch:
            raise reason.error(detail)
        warn(
            FailedSamples(int(np.count_nonzero(fault)), fault.size, first, detail or reason.message)
        )

    def _describe(self, index: tuple[int, ...], loc: Numeric | float | None) -> str | None:
        sample = jax.tree.map(lambda x: np.asarray(np.asarray(x)[index], self.dtype), self.rows)
        loc = None if loc is None else np.broadcast_to(loc, self.batch)[index]
        if sample.time.ndim == 1:
            return describe_bad_value(sample, loc)
        for group in range(len(sample.time)):
            problem = describe_bad_value(jax.tree.map(lambda x, g=group: x[g], sample), loc)
            if problem:
                return f"in group {group}, {problem}"
        return None
