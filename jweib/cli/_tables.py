"""Blocks of text that several commands share."""

from collections.abc import Callable, Iterable, Iterator

from jweib.cli._analysis import Answer
from jweib.cli._console import in_flags
from jweib.cli._sections import Block, Section, number


def ends_table(
    title: str,
    level: float,
    rows: Iterable[tuple[str, Answer]],
    show: Callable[[float], str] = number,
) -> Block:
    head = [title, "estimate", f"{100 * level:g}% low", f"{100 * level:g}% high"]
    return [head, *([name, *(show(x[k]) for k in ("estimate", "low", "high"))] for name, x in rows)]


def percent(chance: float) -> str:
    """With the digits to tell it from 0 and from 100%."""
    for digits in range(1, 7):
        if min(chance, 1 - chance) >= 10.0 ** -(digits + 1):
            return f"{chance:.{digits}%}"
    return "over 99.99999%" if chance > 0.5 else "under 0.00001%"


def warning_lines(warnings: Iterable[str]) -> list[str]:
    return [f"Warning: {text}." for text in warnings]


def plot_section(answer: Answer) -> Iterator[Section]:
    if drawn := answer.get("plot"):
        text = f"No plot: {in_flags(drawn['error'])}." if "error" in drawn else None
        yield Section(text or f"Wrote {drawn['output']}", [])
