"""Parts of an answer that are computed in the background, and waited for when they are read."""

from collections.abc import Callable, Iterator, Mapping, MutableMapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

from jweib.cli._console import waiting
from jweib.runtime._settings import cores

# A part spends its time tracing on one core and compiling on little more, so parts overlap well.
_POOL = ThreadPoolExecutor(cores() + 1, thread_name_prefix="jweib-part")
_started: list[Future[Any]] = []


class Part(NamedTuple):
    label: str
    future: Future[Any]

    def result(self) -> Any:
        if self.future.done():
            return self.future.result()
        with waiting(self.label):
            return self.future.result()


def start(label: str, compute: Callable[[], Any]) -> Part:
    """Begin `compute()`, which must not wait for another part."""
    _started.append(future := _POOL.submit(compute))
    return Part(label, future)


def end_parts() -> None:
    """Drop the parts that have not begun, and wait for the others, which cannot be stopped."""
    wait([future for future in _started if not future.cancel()])
    _started.clear()


class Parts(MutableMapping[str, Any]):
    """A dictionary that gives the result of any `Part` among its values."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = dict(values)

    def after(self, first: Mapping[str, Any]) -> "Parts":
        """These values behind the `first`, without waiting for any."""
        return Parts({**first, **self._values})

    def __getitem__(self, name: str) -> Any:
        value = self._values[name]
        return value.result() if isinstance(value, Part) else value

    def __setitem__(self, name: str, value: Any) -> None:
        self._values[name] = value

    def __delitem__(self, name: str) -> None:
        del self._values[name]

    def __contains__(self, name: object) -> bool:
        return name in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)
