"""The lengths to which arrays are padded, so that nearby lengths share one compilation."""

_SMALLEST_BUCKET = 256


def bucket(length: int, smallest: int = _SMALLEST_BUCKET) -> int:
    """The padded length for `length`, so that nearby lengths share one compilation."""
    if length <= 16 * smallest:
        return next(size for size in (smallest, 4 * smallest, 16 * smallest) if size >= length)
    step = 1 << (length - 1).bit_length() - 3
    return -(-length // step) * step
