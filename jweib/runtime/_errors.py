"""The public errors, and the warning."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class DataError(ValueError):
    """The input is not valid. The message says which value, where, and what to do."""


class FitError(ValueError):
    """The input is valid but no estimate exists, or none was found. The message says why."""


class JweibWarning(UserWarning, RuntimeWarning):
    """Some samples of a batch failed, or a result needs caution."""


_gathered: ContextVar[list[object] | None] = ContextVar("gathered", default=None)


@contextmanager
def gathering_warnings() -> Iterator[list[object]]:
    """Meanwhile, in this thread, what `warn` is given goes into the list instead."""
    found: list[object] = []
    token = _gathered.set(found)
    try:
        yield found
    finally:
        _gathered.reset(token)


def warn(message: object) -> None:
    """Issue a `JweibWarning` that points at the caller's own line."""
    if (gathered := _gathered.get()) is not None:
        gathered.append(message)
        return
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(str(message), JweibWarning, stacklevel=level)
