"""The words of `words.toml`, and text in the form in which it is compared with them."""

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from pathlib import Path

from jweib.reading._numbers import Cell, as_text

_LONGEST_PHRASE = 4  # words
_WORD = re.compile(r"[^\W_]+|[#\u20ac\u00a3\u00a5\u2300]|(?<!\w)\$|\$(?!\w)")
_UNSPACED = re.compile("[\u1100-\u11ff\u3040-\u30ff\u4e00-\u9fff]")  # Hangul, kana, Han


def _plain(text: str) -> str:
    if text.isascii():
        return text
    parts = unicodedata.normalize("NFKD", text)
    return "".join(c for c in parts if not unicodedata.category(c).startswith("M"))


@lru_cache(maxsize=4096)
def code_of(cell: Cell) -> str:
    """A cell in canonical form, so that `1.0`, `Right-censored` and `Défaillance ` all match."""
    text = _plain(as_text(cell)).casefold().replace("\u0131", "i").strip()
    if re.fullmatch(r"-?\d+([.,]\d*)?", text):
        return re.sub(r"[.,]0*$", "", text)
    return re.sub(r"[\s._-]", "", text)


@cache
def _lists() -> dict[str, frozenset[str]]:
    tables = tomllib.loads(Path(__file__).with_name("words.toml").read_text(encoding="utf-8"))
    merged: dict[str, frozenset[str]] = {}
    for table in tables.values():
        for name, text in table.items():
            merged[name] = merged.get(name, frozenset()) | set(map(code_of, text.split()))
    return merged


@cache
def known(lists: str) -> frozenset[str]:
    """The words in any of the lists that are named, with spaces between the names."""
    return frozenset().union(*(_lists()[name] for name in lists.split()))


@cache
def _everything() -> frozenset[str]:
    return known(" ".join(_lists()))


def _unspaced_words(text: str) -> list[str]:
    """Chinese, Japanese or Korean text, cut at the longest known words."""
    found, start = [], 0
    while start < len(text):
        ends = range(min(start + 16, len(text)), start, -1)
        end = next((end for end in ends if text[start:end] in _everything()), start + 1)
        found.append(text[start:end])
        start = end
    return found


@lru_cache(maxsize=4096)
def words(cell: Cell) -> tuple[str, ...]:
    """Canonical words. camelCase and snake_case are split, and a known phrase is one word."""
    text = _plain(as_text(cell)[:200])
    if code_of(text) not in _everything():
        text = re.sub("(?<=[a-z])(?=[A-Z])", " ", text)
    parts: list[str] = []
    for part in map(code_of, _WORD.findall(text)):
        parts += _unspaced_words(part) if _UNSPACED.search(part) else [part]
    found = []
    while parts:
        sizes = range(min(_LONGEST_PHRASE, len(parts)), 1, -1)
        size = next((n for n in sizes if "".join(parts[:n]) in _everything()), 1)
        found.append("".join(parts[:size]))
        del parts[:size]
    return tuple(found)


def has(cell: Cell, lists: str) -> bool:
    """Whether any word of the cell is in these lists."""
    return not known(lists).isdisjoint(words(cell))


def only(cell: Cell, lists: str, *others: str) -> bool:
    """Whether every word of the cell is in these lists, among the `others`, or a filler."""
    return all(word in known(f"{lists} filler") or word in others for word in words(cell))
