"""The folder of compiled kernels: where it is, whether to trust it, and how it stays small.

An entry is one file, named by its key: a checksum of the key and the content, then a pickle.
Entries appear by an atomic rename and never change, so processes need no lock. Whatever goes wrong
with one, the kernel is just compiled again.
"""

import hashlib
import logging
import os
import pickle
import re
import secrets
import stat
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from jweib.runtime._settings import megabytes

FOLDER_VARIABLE = "JWEIB_CACHE"
_LIMIT_VARIABLE, _LIMIT_MB = "JWEIB_CACHE_MB", 256
_OURS = re.compile(r"[0-9a-f]{40}\.kernel(\.[0-9a-f]{16}\.part)?")  # nothing else is ever deleted
_ABANDONED_SECONDS = 3600  # a part file this old has lost its writer
_CHECKSUM_BYTES = 32
_LOG = logging.getLogger("jweib")


def cache_folder() -> Path | None:
    """Where kernels are kept, or None if they are not."""
    setting = os.environ.get(FOLDER_VARIABLE, "")
    if setting.strip().lower() == "off":
        return None
    if setting:
        return Path(os.path.expanduser(setting))
    base = os.environ.get("XDG_CACHE_HOME", "")
    if not os.path.isabs(base):
        base = os.path.expanduser(os.path.join("~", ".cache"))
    return Path(base, "jweib") if os.path.isabs(base) else None  # a user may have no home


def _is_private(status: os.stat_result) -> bool:
    """Whether only this user and the administrator can write there."""
    if not hasattr(os, "geteuid"):  # Windows has access lists, which these bits do not show
        return True
    shared = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return status.st_uid in (os.geteuid(), 0) and not shared


class UnsafeFolder(PermissionError):
    """Loading an entry runs code, so nobody else may be able to put one there."""


def _check(folder: Path) -> None:
    if not _is_private(folder.stat()):
        raise UnsafeFolder(
            f"another user can write to {folder}, so compiled code is neither loaded from it nor"
            f" kept in it; use chmod go-w, or set {FOLDER_VARIABLE} to a folder of your own"
        )


@cache
def _say_once(message: str, level: int) -> None:
    _LOG.log(level, "jweib: %s", message)


def _report(error: OSError) -> None:
    _say_once(str(error), logging.WARNING if isinstance(error, UnsafeFolder) else logging.INFO)


def _file_name(key: bytes) -> str:
    return f"{hashlib.sha256(key).hexdigest()[:40]}.kernel"


def _checksum(key: bytes, content: bytes) -> bytes:
    return hashlib.sha256(key + content).digest()


def _without_waiting(path: str, flags: int) -> int:
    return os.open(path, flags | getattr(os, "O_NONBLOCK", 0))


def load(key: bytes) -> Any:
    """The value kept under `key`, or None."""
    folder = cache_folder()
    if folder is None:
        return None
    path = folder / _file_name(key)
    try:
        _check(folder)
        with open(path, "rb", opener=_without_waiting) as file:
            # The open file is checked too, in case the folder was swapped after its own check.
            status = os.fstat(file.fileno())
            if not (stat.S_ISREG(status.st_mode) and _is_private(status)):
                return None
            checksum, content = file.read(_CHECKSUM_BYTES), file.read()
    except FileNotFoundError:
        return None
    except OSError as error:
        _report(error)
        return None
    if checksum != _checksum(key, content):
        return None
    with suppress(OSError):
        os.utime(path)  # pruning goes by the last use
    return pickle.loads(content)


def _write(folder: Path, name: str, content: bytes) -> None:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    _check(folder)
    part = folder / f"{name}.{secrets.token_hex(8)}.part"
    try:
        with open(part, "xb", opener=lambda path, flags: os.open(path, flags, 0o644)) as file:
            file.write(content)
        os.replace(part, folder / name)
    finally:
        with suppress(OSError):
            part.unlink()


_failed_saves: list[OSError] = []


def save(key: bytes, value: Any) -> None:
    """Keep `value` under `key`, if the folder allows it."""
    folder = cache_folder()
    if folder is None:
        return
    content, limit = pickle.dumps(value), size_limit()
    try:
        _write(folder, _file_name(key), _checksum(key, content) + content)
        _prune(folder, limit)
    except OSError as error:
        _failed_saves[:] = [error]
        _report(error)


def take_save_error() -> OSError | None:
    """Why an entry could not be kept, if that has happened since this was last asked."""
    return _failed_saves.pop() if _failed_saves else None


def size_limit() -> int:
    return megabytes(_LIMIT_VARIABLE) or _LIMIT_MB << 20


def entries(folder: Path) -> list[tuple[Path, os.stat_result]]:
    """Our own files in `folder`, the most recently used first."""
    found = []
    for path in folder.iterdir():
        if _OURS.fullmatch(path.name):
            with suppress(FileNotFoundError):  # another process is pruning too
                found.append((path, path.lstat()))
    return sorted(found, key=lambda entry: -entry[1].st_mtime)


def _prune(folder: Path, limit: int) -> None:
    kept = 0
    for path, status in entries(folder):
        if path.suffix == ".part":
            unwanted = time.time() - status.st_mtime > _ABANDONED_SECONDS
        else:
            unwanted = kept + status.st_size > limit
            kept += 0 if unwanted else status.st_size
        if unwanted:
            with suppress(OSError):
                path.unlink()
