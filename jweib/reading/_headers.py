"""What a header says of its column."""

from jweib.reading._numbers import Cell, as_text
from jweib.reading._units import unit_named
from jweib.reading._vocabulary import has, known, only, words

TIMES = "plain_time time"
STATUSES = "status state failed running two_way"

_SHORT = {"t": "time", "h": "time", "n": "count"}
_AT_AN_END = "bound", "limit", "end", "left", "h", "s", "min", "thousands", "hundreds", "millions"
# The words by which the two headers of an interval differ. The `loose_ends` of words.toml also
# name the entry and the exit of a unit, or two readings of a meter.
_SURE_ENDS = "lower:upper left:right l:u l:r xl:xr low:high lo:hi lb:ub"


def _names_count(header: Cell) -> bool:
    if has(header, "count"):
        return only(header, "count counting units")
    found = words(header)
    if len(found) < 2 or not only(header, "counting units"):
        return False
    plural = found[-1].endswith("s") or found[-1] == "instate"
    return found[0] in known("counting") and plural


def role_of(header: Cell) -> str | None:
    """The role that a header names: time, event, count, lower, upper or entry."""
    found = words(header)
    for role in ("entry", "lower", "upper"):
        if has(header, role) and only(header, f"{role} {TIMES}", *_AT_AN_END):
            return role
    if _names_count(header):
        return "count"
    if has(header, "plain_time") and not {"status", "outcome", "events"} & set(found):
        return "time"
    if has(header, STATUSES) or found in (("f", "s"), ("f", "or", "s"), ("s", "f")):
        return None if has(header, "mode date") or "id" in found else "event"
    if found == ("n", "a"):
        return None
    return _SHORT.get(found[0]) if found and len(found) <= 2 and len(found[-1]) <= 3 else None


def is_plain_name(header: Cell) -> bool:
    """Whether a header is little more than a role's name, unlike a title that mentions one."""
    return role_of(header) is not None and len(words(header)) <= 2


def is_identifier(header: Cell) -> bool:
    found = words(header)
    numbering = len(found) > 1 and (found[-1] in known("numbering") or found[-1] == "code")
    if has(header, "units") and found[0] in known("counting") and "of" in found:
        return False
    return not found or has(header, "identifier") or numbering or found == ("#",)


def labels_failures(header: Cell) -> bool:
    """Whether numbers under a header that speaks of failures name or classify them."""
    found = words(header)
    trailing = len(found) > 1 and found[-1] in known("numbering identifier")
    return trailing or has(header, "coding") or as_text(header).casefold().endswith("n\u00b0")


def is_group(header: Cell) -> bool:
    """Whether a header names a group, as "Test rig" does and "Rig tripped" does not."""
    aside = known("identifier numbering filler")
    found = [word for word in words(header) if len(word) > 1 and word not in aside]
    return bool(found) and found[-1] in known("group")


def is_size(header: Cell) -> bool:
    return "size" in words(header) and only(header, "group identifier units", "size")


def is_transformed(header: Cell) -> bool:
    return not {"ln", "log", "log10", "lg"}.isdisjoint(words(header))


def is_incidental(header: Cell) -> bool:
    """Whether a header names something that is recorded beside a life, and is no part of it."""
    return has(header, "covariate group cost calendar") and not has(header, "outcome")


def is_outcome(header: Cell) -> bool:
    """Whether a header names a measure, other than a time, that people fit a Weibull to."""
    return has(header, "outcome") and not has(header, "mode coding counting count identifier cost")


def might_be_count(header: Cell) -> bool:
    """Whether a header comes close enough to naming the count that its column cannot be left."""
    found = set(words(header))
    if found & {"weight", "weights"}:
        return not any(map(unit_named, found))
    close = found & {"number", "num", "units"} or has(header, "count")
    return bool(close) and not is_identifier(header) and not has(header, TIMES)


def might_be_entry(header: Cell) -> bool:
    close = {"start", "begin", "from", "left"} & set(words(header)) or has(header, "entry")
    return bool(close) and not is_identifier(header)


def is_last_inspection(header: Cell) -> bool:
    found = set(words(header))
    return bool(found & {"last", "previous"} and found & {"inspected", "inspection", "good", "ok"})


def interval_ends(first: Cell, second: Cell) -> bool | None:
    """Whether two headers surely name the ends of an interval, or might; None if they do not."""
    ours, theirs = set(words(first)), set(words(second))
    if len(ours - theirs) != 1 or len(theirs - ours) != 1:
        return None
    low, high = (ours - theirs).pop(), (theirs - ours).pop()
    if f"{low}:{high}" in _SURE_ENDS.split() or (low in known("lower") and high in known("upper")):
        return True
    return False if f"{low}:{high}" in known("loose_ends") else None


def is_unit_cell(cell: Cell) -> bool:
    """Whether a cell could stand in a row of units under the header."""
    text = as_text(cell)
    enclosed = text[:1] in "([" and text[-1:] in ")]"
    marks = "-", "#", "%", "\u00b0c", "\u00b0f", "f/s", "0/1", "1/0", "pcs", "hz", "rpm"
    return enclosed or unit_named(text) is not None or text.casefold() in marks
