"""Finding the column for each role, by header and then by content."""

from itertools import pairwise, permutations

import numpy as np

from jweib.reading import _headers as headers
from jweib.reading import _status as status
from jweib.reading._column import Column
from jweib.reading._dates import is_serial
from jweib.reading._draft import Draft, ambiguous
from jweib.reading._spans import CLOCK
from jweib.reading._vocabulary import has, only, words
from jweib.runtime._errors import DataError


def names_time(column: Column) -> bool:
    """Whether a header names the time, over cells that could be times."""
    if column.is_dates or status.speaks_for_itself(column):
        return False
    if has(column.title, "plain_time") and has(column.title, headers.STATUSES):
        return column.is_numeric and not (status.is_flags(column) and len(column.lines) > 2)
    return column.role == "time"


def has_bands(column: Column) -> bool:
    """Whether most cells are bands such as 2-4, and do not overlap as codes like 7-12 would."""
    bands = sorted({span[:2] for span in column.spans if span.is_band})
    if 2 * sum(span.low < span.high for span in column.spans) <= len(column.spans) or not bands:
        return False
    return all(a[1] <= b[0] for a, b in pairwise(bands))


def holds_values(column: Column) -> bool:
    codes = any(span.is_band for span in column.spans) and not has_bands(column)
    return column.is_numeric and not status.is_flags(column) and not codes


def is_sequence(column: Column) -> bool:
    """Whether the values rise in equal steps."""
    steps = np.diff(column.values[:1000])
    return len(steps) > 1 and steps[0] > 0 and bool(np.allclose(steps, steps[0]))


def is_bookkeeping(draft: Draft, column: Column) -> bool:
    """Whether a header names an identifier or a cost."""
    if has(column.title, headers.TIMES) and not has(column.title, "cost"):
        return False
    identifier = draft.table.has_header and headers.is_identifier(column.title)
    return (
        identifier or (column.role == "event" and column.numbers_rows) or has(column.title, "cost")
    )


def named_times(draft: Draft) -> list[Column]:
    named = draft.free(lambda c: names_time(c) and not has(c.title, "cost"))
    for wanted in (lambda c: c.is_numeric, lambda c: not headers.is_transformed(c.title)):
        named = [column for column in named if wanted(column)] or named
    return named


def _is_time_of_day(column: Column) -> bool:
    return bool(column.spans) and all(s.unit == CLOCK and s.low < 24 for s in column.spans)


def _likeliest(columns: list[Column]) -> list[Column]:
    """Of several columns of numbers, the one whose header alone speaks of a life, if any does."""
    if bands := [column for column in columns if has_bands(column)]:
        return bands
    titles = {column: column.title for column in columns}
    lives = [
        column
        for column, title in titles.items()
        if headers.is_outcome(title) or (has(title, "time") and not has(title, "calendar"))
    ]
    calendar = [column for column, title in titles.items() if has(title, "calendar")]
    if not lives and len(calendar) == 1:
        others = (title for column, title in titles.items() if column not in calendar)
        lives = calendar if all(has(title, "group") for title in others) else []
    return lives if len(lives) == 1 else columns


def take_time(draft: Draft) -> None:
    if len(draft.free()) == 1 and not draft.free()[0].is_dates:
        draft.take("time", draft.free())
    named = named_times(draft)
    numeric = draft.free(lambda c: holds_values(c) and c.role not in ("count", "entry"))
    unnamed = [column for column in numeric if not is_bookkeeping(draft, column)]
    if len(named) == 1 and _is_time_of_day(named[0]) and len(unnamed) > 1:
        named = unnamed
    draft.take("time", named)
    if not draft.is_open("time"):
        return
    for count in draft.free(lambda c: c.role == "count") if draft.is_open("count") else ():
        bare = words(count.title) == ("n",) and not any(map(has_bands, numeric))  # N may be a life
        if numeric and (bare or not unnamed):
            raise ambiguous("time", [*unnamed, count], "give --time COLUMN")
    candidates = _likeliest(unnamed) if len(unnamed) > 1 else unnamed or numeric
    if len(candidates) > 1 and not draft.table.has_header:
        advice = "give --time COLUMN; or, if all are times, put them in one column"
        raise ambiguous("time", candidates, advice)
    begun = [column for column in candidates if has(column.title, "beginning")]
    if len(candidates) > 1 and begun and all(is_serial(value) for value in begun[0].values):
        advice = "if they are a spreadsheet's dates give --start and --end, and else --time COLUMN"
        raise ambiguous("time", candidates, advice)
    draft.take("time", candidates)
    if draft.is_open("time"):
        dates = len(draft.free(lambda c: c.is_dates)) > 0
        advice = "for ages from dates give --start and --end" if dates else "give --time COLUMN"
        raise DataError(f"no column holds times; {advice}")


def interval_pairs(draft: Draft) -> list[tuple[Column, Column, bool]]:
    """The pairs of free columns that could be the ends of intervals, and whether surely so."""
    ends = draft.free(lambda c: not c.is_dates and (c.is_numeric or not c.codes - {"*", "inf"}))
    pairs = []
    for first, second in permutations(ends[:60], 2):
        sure = headers.interval_ends(first.title, second.title)
        if (first.role, second.role) == ("lower", "upper"):
            sure = True
        failing = (
            has(second.title, "failed") and holds_values(second) and second.codes != {"1", "2"}
        )
        if headers.is_last_inspection(first.title) and (names_time(second) or failing):
            sure = True
        if sure is not None:
            pairs.append((first, second, sure))
    return pairs


def _is_truncation_kind(column: Column) -> bool:
    return has(column.title, "entry") and not column.is_numeric and not column.is_dates


def status_candidates(draft: Draft) -> list[Column]:
    """The columns with the best claim to be the status."""

    def is_named(column: Column) -> bool:
        coded = column.is_whole and "0" in column.codes and column.values.max() < 10
        measured = len(column.codes) == len(column.lines) > 2 and np.all(column.values > 9)
        many = column.is_numeric and (len(column.codes) > 4 or measured) and not coded
        return column.role == "event" and not (column.is_dates or many or column.numbers_rows)

    def is_readable(column: Column) -> bool:
        known = all(status.kind_of(code) is not None for code in column.codes)
        return status.speaks_for_itself(column) or status.is_flags(column) or known

    free = draft.free(lambda c: not _is_truncation_kind(c) and c.filled.any())
    named = [
        c
        for c in free
        if is_named(c)
        or (
            has(c.title, "plain_time")
            and c.role == "time"
            and has(c.title, "status")
            and status.is_flags(c)
        )
    ]
    plainly = [c for c in named if has(c.title, "status failed running two_way")]
    readable = [c for c in plainly if is_readable(c)]
    if len(readable) > 1:
        readable = [c for c in readable if status.bounds_failures(c)] or readable
    return (
        readable
        or [c for c in free if status.speaks_for_itself(c)]
        or plainly
        or [c for c in named if not has(c.title, "group") and status.bounds_failures(c)]
        or [c for c in free if status.is_modes(c)]
        or [c for c in free if c.codes in ({"f", "s"}, {"f", "c"})]
    )


def take_status(draft: Draft) -> None:
    if draft.table.sections:
        return
    candidates = status_candidates(draft)
    if len(candidates) > 1:  # as a verdict and a censoring indicator that say the same
        sides = [[status.kind_of(cell) for cell in column.sample] for column in candidates]
        if None not in sides[0] and all(side == sides[0] for side in sides):
            candidates = candidates[:1]
    draft.take("event", candidates)
    if draft.request.failed is not None:
        draft.take("event", draft.free(lambda c: c.role == "event" and not c.is_dates))


def refuse_possible_status(draft: Draft) -> None:
    """With no status, a column of 0 and 1, or one with some status words, cannot be left out."""
    if draft.table.sections:
        return

    def is_flags(column: Column) -> bool:
        varied = column.codes != {"1"} and column.codes - {"x"}
        return bool(status.is_flags(column) and varied) and not headers.is_group(column.title)

    draft.take("event", draft.free(is_flags), sure=False)
    worded = draft.free(lambda c: status.has_status_words(c) and not _is_truncation_kind(c))
    if worded and draft.is_open("event"):
        advice = f"give --event {worded[0].flag} and --failed with the codes that mean a failure"
        raise ambiguous("event", worded, advice + status.mode_advice(worded[0]))


def _counts_failures(column: Column) -> bool:
    plural = {"failures", "events"} & set(words(column.title))
    return bool(plural) and only(column.title, "units counting") and column.is_whole


def take_count_and_entry(draft: Draft) -> None:
    def is_rate(column: Column) -> bool:
        return "hz" in words(column.unit)

    draft.take("count", draft.free(lambda c: c.role == "count" and not is_rate(c)))
    if "event" in draft.roles:
        draft.take("count", draft.free(lambda c: _counts_failures(c) and c.values.min() > 0))
    draft.take("entry", draft.free(lambda c: c.role == "entry" and c.is_numeric))
    if "entry" in draft.roles:
        entry = draft.roles["entry"]
        rows = [row + 1 for row in entry.sampled_rows]
        if "entry" not in draft.chosen and entry.values.tolist() == rows:
            raise ambiguous("entry", [entry])
        draft.take("truncation", draft.free(_is_truncation_kind))
    for role, close in (("count", headers.might_be_count), ("entry", headers.might_be_entry)):
        doubtful = [c for c in draft.free() if close(c.title) and c.is_numeric and not is_rate(c)]
        draft.take(role, doubtful, sure=False)
    draft.take("entry", draft.free(lambda c: c.role == "entry" and c.filled.any()), sure=False)
