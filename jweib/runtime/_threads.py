"""Running chunks from a pool of threads, in order, and interruptibly."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from jweib.runtime._device import on_cpu
from jweib.runtime._jax_settings import callers_settings
from jweib.runtime._precision import eagerly
from jweib.runtime._settings import cores

_Job = TypeVar("_Job")


def run_jobs(
    work: Callable[[_Job], Any], jobs: Iterable[_Job], dtype: Any, *, devices: int = 1
) -> Generator[Any, None, None]:
    """Yield `work(job)` in order from a pool of threads, with only a few jobs in flight.

    The calling thread just waits, so Ctrl-C reaches it at once and cancels the rest.
    """

    settings = callers_settings()

    def in_precision(job: _Job) -> Any:
        with settings(), eagerly(dtype):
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
