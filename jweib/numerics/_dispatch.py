"""Running compiled chunks from the host: precision, threads, progress and interruption."""

import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import jax
import numpy as np

from jweib.numerics._budget import cores, on_cpu

_Job = TypeVar("_Job")
_QUIET_SECONDS = 2.0


@contextmanager
def eagerly(dtype: Any) -> Iterator[None]:
    """Compute now and in `dtype`, whatever the caller's precision mode or enclosing trace."""
    with jax.enable_x64(np.dtype(dtype) == np.float64), jax.core.eval_context():
        yield


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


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


def run_jobs(
    work: Callable[[_Job], Any], jobs: Iterable[_Job], dtype: Any, *, devices: int = 1
) -> Generator[Any, None, None]:
    """Yield `work(job)` in order from a pool of threads, with only a few jobs in flight.

    The calling thread just waits, so Ctrl-C reaches it at once and cancels the rest.
    """

    def in_precision(job: _Job) -> Any:
        with eagerly(dtype):
            return work(job)

    # Two threads an accelerator let one chunk's transfer overlap another's arithmetic.
    threads = max(cores(), devices) if on_cpu() else 2 * devices
    pool = ThreadPoolExecutor(threads, thread_name_prefix="jweib")
    pending: deque[Future[Any]] = deque()
    try:
        for job in jobs:
            pending.append(pool.submit(in_precision, job))
            if len(pending) > 3 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
