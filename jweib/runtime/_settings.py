"""Sizes that users set in the environment."""

import os


def megabytes(variable: str) -> int | None:
    """The bytes that an environment variable gives in megabytes, if it is set."""
    setting = os.environ.get(variable)
    if setting is None:
        return None
    if not setting.isdecimal() or int(setting) == 0:
        raise ValueError(f"{variable} must be a positive whole number, not {setting!r}")
    return int(setting) << 20
