"""The library's warnings, as a part of a command's answer."""

from collections.abc import Callable
from typing import TypeVar

from jweib.cli._console import in_flags
from jweib.model._cautions import FRACTIONS, TIES
from jweib.runtime._errors import gathering_warnings

_Found = TypeVar("_Found")


def with_warnings(compute: Callable[[], _Found]) -> tuple[_Found, list[str]]:
    """A result, and what was said of it, besides the cautions that the reading has."""
    with gathering_warnings() as said:
        found = compute()
    messages = dict.fromkeys(map(str, said))
    return found, [in_flags(text) for text in messages if text not in (FRACTIONS, TIES)]
