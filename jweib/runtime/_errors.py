"""The public errors, and the warning."""

import os
import sys
import warnings


class DataError(ValueError):
    """The input is not valid. The message says which value, where, and what to do."""


class FitError(ValueError):
    """The input is valid but no estimate exists, or none was found. The message says why."""


class JweibWarning(UserWarning, RuntimeWarning):
    """Some samples of a batch failed, or a result needs caution."""


def warn(message: str) -> None:
    """Issue a `JweibWarning` that points at the caller's own line."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, JweibWarning, stacklevel=level)
