"""The equations in each kernel that the tour compiles: what a first answer waits for.

python benchmarks/kernels.py
"""

import os
from collections.abc import Hashable
from typing import Any

import jax
import tour
from jax.extend import core
from pages import table

from jweib.runtime._compiling import HostFunction


def equations(jaxpr: core.Jaxpr) -> int:
    """With each function counted wherever it is called, as XLA will compile it."""
    return sum(sum(map(equations, core.jaxprs_in_params(e.params))) or 1 for e in jaxpr.eqns)


def title(name: Any) -> str:
    function = next(getattr(part, "function", part) for part in name if callable(part))
    return f"{function.__module__.rpartition('.')[2]}.{function.__name__}"


if __name__ == "__main__":
    os.environ["JWEIB_CACHE"] = "off"
    start, compiled = HostFunction._start, []

    def counting(self: HostFunction[Any], signature: Hashable, args: tuple[Any, ...]) -> Any:
        executable = start(self, signature, args)
        compiled.append((title(self._name), equations(jax.make_jaxpr(self._function)(*args).jaxpr)))
        return executable

    HostFunction._start, rows = counting, []
    for job, call in tour.CALLS.items():
        before = len(compiled)
        call()
        new = compiled[before:]
        parts = ", ".join(f"{name} {count:,}" for name, count in new)
        rows.append([job, f"{sum(count for _, count in new):,}", parts])
    rows.append(["all", f"{sum(count for _, count in compiled):,}", f"{len(compiled)} kernels"])
    print(table(["call", "new equations", "kernels"], rows))
