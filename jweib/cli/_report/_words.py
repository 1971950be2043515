"""Numbers, units and the library's messages, as the report words them."""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import NamedTuple

from jweib.cli._analysis import Answer
from jweib.cli._console import in_flags
from jweib.reading._units import unit_in_header

GAMMA = "\N{GREEK SMALL LETTER GAMMA}"
_AGES = "ms seconds minutes hours days weeks months years periods cycles kilocycles km miles"
_TIME_NOTE = re.compile(r"(?:time|lower|upper|failures|suspensions) from column (['\"])(.*)\1")
_CONDITION = re.compile(r"(?<![a-z])\d|time|life|\bage\b", re.IGNORECASE)
_LAW = re.compile(r"\bshape (\d[\d.e+-]*), scale (\d[\d.e+-]*)(, loc\b)?")
_MOST_NAMED = 4


def _unit(header: str) -> str | None:
    """In `life at 30 kV`, the unit is that of a condition."""
    unit = unit_in_header(header)
    return unit if unit in _AGES.split() or not _CONDITION.search(header) else None


class Units(NamedTuple):
    name: str = ""
    """Such as "hours", if the file gives one."""
    title: str = ""
    """The header of the times."""

    @classmethod
    def of(cls, notes: Sequence[str]) -> "Units":
        """From the notes of a reading."""
        if "ages in days" in notes:
            return cls("days")
        if any(note.startswith("the durations in") for note in notes):
            return cls("hours")
        if any(note.startswith("shipments from") for note in notes):
            return cls("periods")
        found = [match for note in notes if (match := _TIME_NOTE.fullmatch(note))]
        name = next(filter(None, (_unit(match[2]) for match in found)), "")
        return cls(name, next((m[2] for m in found if m[0].startswith("time")), ""))

    @property
    def is_age(self) -> bool:
        return self.name in ("", *_AGES.split())

    @property
    def axis(self) -> str:
        if self.name and self.is_age:
            return f"Age ({self.name})"
        return self.title or self.name or "Age"

    def __call__(self, value: float, *, down: bool = False) -> str:
        return f"{amount(value, down=down)} {self.name}".rstrip()

    def heading(self, text: str) -> str:
        return f"{text}, {self.name}" if self.name else text


def amount(value: float, digits: int = 4, *, down: bool = False) -> str:
    """A lower bound is rounded `down`, so that it never claims more than was shown."""
    if not math.isfinite(value):
        return "no limit" if value > 0 else "\N{EN DASH}"
    rounding = Context(digits, ROUND_FLOOR if down else ROUND_HALF_EVEN)
    short = rounding.normalize(Decimal(f"{value:.12g}"))
    return f"{short:,f}" if value == 0 or 1e-5 <= abs(value) < 1e12 else f"{short:e}"


def count(value: float, noun: str = "") -> str:
    plural = "s" * (bool(noun) and value != 1)
    return f"{amount(value, 12 if value % 1 == 0 else 4)} {noun}{plural}".rstrip()


def percent(value: float, *, down: bool = False) -> str:
    """With enough digits to show how far it is from 100."""
    if math.isnan(value):
        return amount(value)
    nines = -math.floor(math.log10(1 - value)) - 1 if 0.9 < value < 1 else 0
    return f"{amount(100 * value, min(3 + nines, 12), down=down)}%"


def span(ends: Answer, digits: int = 3) -> str:
    return f"{amount(ends['low'], digits)} to {amount(ends['high'], digits)}"


def p_is(test: Answer) -> str:
    value = test["pvalue"]
    return "p < 0.001" if value < 0.001 else f"p = {value:.{2 if value >= 0.1 else 3}f}"


def listed(labels: Iterable[str]) -> str:
    """Labels in quotes, so that one such as 26 does not read as a count."""
    names = [f"“{label}”" for label in labels]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def in_greek(description: str) -> str:
    """A law as the plots describe it, with the letters of the handbooks."""

    def letters(law: re.Match[str]) -> str:
        location = f", {GAMMA}" * bool(law[3])
        return f"β\xa0{law[1]}, η\xa0{amount(float(law[2]))}{location}"

    return _LAW.sub(letters, description)


def reason(message: str) -> str:
    """The library's message, without its function names or its advice on calling them."""
    cause, *advice = in_flags(message).removesuffix(".").split("; ")
    cause = re.sub(r"\b(?:[a-z]+_)+test\b", "the test", cause)
    cause = re.sub(r"method='(\w+)'", r"the \1 method", cause)
    return "; ".join([cause, *(text for text in advice if not re.search(r"[_=']|\w\(", text))])


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."
