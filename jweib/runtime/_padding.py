"""The lengths to which arrays are padded, so that nearby lengths share one compilation."""

from collections.abc import Iterator
from contextlib import contextmanager

SHARED_LENGTH = 512
"""Small jobs pad their samples to this many rows at least."""
_COMMON_LENGTHS = 256, 512
_FEW_RESAMPLES = 10_000  # at a common length, these run for less time than they compile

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


def common_resample_length(length: int, count: int) -> int | None:
    """The length of the kernel for all small samples, if `count` resamples should use that.

    It takes several times as long as one made to measure, so a session, which may call it again and
    again, is better off compiling.
    """
    if not _brief_process or count > _FEW_RESAMPLES:
        return None
    return next((size for size in _COMMON_LENGTHS if size >= length), None)
