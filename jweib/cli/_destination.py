"""Where a page or a plot may be written, and writing it whole or not at all."""

import io
import os
import secrets
import warnings
from pathlib import Path
from typing import Any

from jweib.runtime._errors import DataError


def check_destination(output: Path, source: str, flag: str = "-o") -> None:
    """Refuse, before any work, a destination that is the input or cannot be a file."""
    if output.is_dir() or not output.parent.is_dir():
        raise DataError(f"cannot write {output}: it is a folder, or its folder does not exist")
    if not output.exists():
        return
    if not output.is_file():
        raise DataError(f"cannot write {output}: it is not a regular file")
    try:
        origin = os.fstat(0) if source == "-" else os.stat(source)
    except OSError:
        return  # the reader reports a missing input
    if os.path.samestat(origin, output.stat()):
        raise DataError(f"{output} is the input file; choose another name with {flag}")


def write_atomically(output: Path, content: str | bytes) -> None:
    target = output.resolve()
    partial_file = target.with_name(f".jweib-{secrets.token_hex(6)}.tmp")
    try:
        with open(partial_file, "xb") as file:
            file.write(content.encode("utf-8", "replace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            partial_file.chmod(target.stat().st_mode)
        partial_file.replace(target)
    finally:
        partial_file.unlink(missing_ok=True)


def write_figure(output: Path, figure: Any) -> None:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(image, format=output.suffix[1:].lower(), dpi=150)
    write_atomically(output, image.getvalue())
