"""From a path to bytes, and from bytes to text."""

import codecs
import os
import re
import sys
import unicodedata
from typing import Any

from jweib.reading._account import Account
from jweib.runtime._errors import DataError

MAX_BYTES = 50 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1251", "cp1253", "cp932", "gb18030", "cp949"]
_CONTROLS = bytes([*range(9), *range(14, 27)])


def too_large(what: str, limit: int) -> DataError:
    return DataError(
        f"{what} is past the size limit of {limit // 2**20} MB; merge equal rows and give counts,"
        " or load the data yourself and pass arrays"
    )


def read_bytes(path: Any) -> bytes:
    try:
        if hasattr(path, "read") or path == "-":
            stream = getattr(sys.stdin, "buffer", sys.stdin) if path == "-" else path
            raw = stream.read(MAX_BYTES + 1)
        elif os.path.getsize(os.fspath(path)) > MAX_BYTES:
            raise too_large("the file", MAX_BYTES)
        else:
            with open(path, "rb") as file:
                raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise DataError(f"cannot read the file: {error.strerror or error}") from error
    if len(raw) > MAX_BYTES:
        raise too_large("the input", MAX_BYTES)
    return raw.encode() if isinstance(raw, str) else raw


def _guess_code_page(raw: bytes) -> str:
    """Scattered accents are too little to go on, and are taken as Western; whole words are not."""
    from charset_normalizer import from_bytes

    words = dict.fromkeys(re.findall(rb"[\x80-\xff]{3}[\x40-\xff]*", raw))
    best = words and from_bytes(b" ".join(words)[:100_000], cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _guess_encoding(raw: bytes, account: Account) -> str:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    if 3 * raw.count(0) > len(raw):
        return "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        raw.decode()
    except UnicodeDecodeError:
        name = _guess_code_page(raw)
        account.note(f"not UTF-8, so read as {name}; if labels look wrong, give --encoding")
        return name
    return "utf-8"


def decode(raw: bytes, encoding: str | None, account: Account) -> str:
    encoding = encoding or _guess_encoding(raw, account)
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise DataError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        raise DataError(f"the file is not {encoding} text ({error}); give --encoding") from None
    text = (
        unicodedata.normalize("NFC", text)
        .replace("\ufeff", "")
        .replace("\u200b", "")
        .rstrip("\x1a")
    )
    if any(chr(control) in text for control in _CONTROLS):
        raise DataError("the file is not text or xlsx; save it as CSV, or give --encoding")
    return text.replace("\r\n", "\n").replace("\r", "\n")
