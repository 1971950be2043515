"""Showing the progress of a long run to someone who is watching."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 2.0


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def progress_bar(total: int, show: bool | None) -> Iterator[Callable[[int], object]]:
    """Yield a function that counts finished rows. By default only a watched, long run shows it."""
    watched = _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if show is None else show):
        yield lambda _: None
        return
    from tqdm import tqdm

    delay = 0.0 if show else _QUIET_SECONDS
    with tqdm(total=total, unit="", unit_scale=True, delay=delay, leave=bool(show)) as bar:
        yield bar.update
