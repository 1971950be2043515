"""Finding all the kernels that a call will need, so that they compile while the next is traced.

A call that meets a kernel which is not compiled yet does not wait. It goes on with zeros, which
have the right shapes, and starts the compilation of every kernel that it meets. Whatever comes of
that is thrown away, and the call is made again. A call whose kernels are ready is made only once.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

_Value = TypeVar("_Value")


@dataclass
class Rehearsal:
    pretending: bool = False
    """Whether some value so far was made up."""


class _State(threading.local):
    rehearsal: Rehearsal | None = None


_state = _State()


def current_rehearsal() -> Rehearsal | None:
    return _state.rehearsal


def pretending() -> bool:
    """Whether this thread's values may be made up, and so must not be kept."""
    return _state.rehearsal is not None and _state.rehearsal.pretending


@contextmanager
def within_rehearsal(rehearsal: Rehearsal | None) -> Iterator[None]:
    before, _state.rehearsal = _state.rehearsal, rehearsal
    try:
        yield
    finally:
        _state.rehearsal = before


def rehearse(work: Callable[[], _Value]) -> _Value:
    """`work()`, which must have no effect but its value, with its compilations overlapped."""
    if _state.rehearsal is not None:
        return work()
    rehearsal = Rehearsal()
    with np.errstate(all="ignore"):  # as in XLA, a NaN is a value
        try:
            with within_rehearsal(rehearsal):
                value = work()
            if not rehearsal.pretending:
                return value
        except Exception:
            if not rehearsal.pretending:  # otherwise the zeros may be to blame
                raise
        return work()
