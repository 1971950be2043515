"""The lengths to which arrays are padded, so that nearby lengths share one compilation."""

from collections.abc import Iterator
from contextlib import contextmanager

SHARED_LENGTH = 512
"""Small jobs pad their samples to this many rows at least."""
_FEW_RESAMPLES = 10_000  # at the shared length, these run for less time than they compile

_brief_process = False


def bucket(length: int, smallest: int = SHARED_LENGTH) -> int:
    """The padded length: 1, 4 or 16 times `smallest`, and beyond that at most a quarter more."""
    if length <= 16 * smallest:
        return next(size for size in (smallest, 4 * smallest, 16 * smallest) if size >= length)
    step = 1 << (length - 1).bit_length() - 3
    return -(-length // step) * step


@contextmanager
def brief_process() -> Iterator[None]:
    """Meanwhile, in all threads, expect each job to run once, as a command's do."""
    global _brief_process
    before, _brief_process = _brief_process, True
    try:
        yield
    finally:
        _brief_process = before


def shares_resamples(length: int, count: int) -> bool:
    """Whether `count` resamples of `length` rows should use the one kernel for all small samples.

    It takes many times as long as one made to measure, so a session, which may call it again and
    again, is better off compiling.
    """
    return _brief_process and length <= SHARED_LENGTH and count <= _FEW_RESAMPLES
