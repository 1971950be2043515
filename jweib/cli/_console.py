"""Writing to the user: results as they come, and on a terminal what is being waited for."""

import re
import shutil
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_ADVICE = {
    "interval(data, 'scale', shape=...)": "jweib fit --shape",
    "LifeData.rounded": "--resolution STEP",
    "method='calibrated'": "the method calibrated",
    "fit3": "--parameters 3",
    "fit_zero_inflated": "--model zero-inflated",
    "fit_limited": "--model limited",
    "fit_mixture": "--model mixture",
    "fit_competing": "--model competing",
    "fit_modes": "--mode COLUMN",
    "interval('fraction')": "the fraction",
    "steepness times": "2 times",
    "give it a known shape": "merge it with another mode, or give --shape",
}
_labels: list[str] = []


def in_flags(message: str) -> str:
    """The library's advice, in the words of the command line."""
    for python, flag in _ADVICE.items():
        message = message.replace(f" {python}", f" {flag}")
    return re.sub(r"(?<=; use )fit\b", "--model weibull", message)


def printable(text: str) -> str:
    """Text from a file cannot move a terminal's cursor or start a new line."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def show(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def tell_person(text: str) -> None:
    """On a terminal only, for whoever sits beside a program that takes the output."""
    if sys.stderr is not None and sys.stderr.isatty():
        print(printable(text), file=sys.stderr)


def _redraw() -> None:
    width = shutil.get_terminal_size().columns - 1  # a line that wraps cannot be rubbed out
    line = f"{printable(_labels[-1])} ..." if _labels else ""
    print(f"\r{' ' * width}\r{line[:width]}", end="", file=sys.stderr, flush=True)


@contextmanager
def waiting(label: str) -> Iterator[None]:
    """Meanwhile, keep `label` on the last line of a terminal. A pipe gets nothing."""
    watched = sys.stderr is not None and sys.stderr.isatty()
    if not watched or threading.current_thread() is not threading.main_thread():
        yield
        return
    _labels.append(label)
    try:
        _redraw()
        yield
    finally:
        _labels.pop()
        _redraw()
