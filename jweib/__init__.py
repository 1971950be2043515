"""Weibull inference in JAX. The names in `__all__`, and `jweib.plot`, are the public API."""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from jweib._public import *  # noqa: F403
    from jweib._public import __all__ as __all__
else:
    # JAX takes seconds to import, which `jweib --help` must not wait for.

    def _load() -> None:
        public = importlib.import_module("jweib._public")
        globals().update({name: getattr(public, name) for name in (*public.__all__, "__all__")})

    def __getattr__(name: str) -> object:
        if name == "__all__" or not name.startswith("_"):
            _load()
        if name not in globals():
            raise AttributeError(f"module 'jweib' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        _load()
        return sorted(globals())
