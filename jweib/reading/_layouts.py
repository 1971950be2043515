"""The layouts of a table of lives. The first that explains a file's columns reads it.

Each looks at the free columns, and either gives out every role that it needs and returns its name,
or leaves the draft as it was and returns None.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np

from jweib.reading import _headers as headers
from jweib.reading import _roles as roles
from jweib.reading import _status as status
from jweib.reading._column import Column
from jweib.reading._draft import Draft, ambiguous, find_column
from jweib.reading._status import Kind
from jweib.reading._vocabulary import has, known, only, words
from jweib.runtime._errors import DataError

Layout = Literal["life table", "two lists", "intervals", "dates", "times"]

_TALLY = "counting count units negation"
_NEEDS_BOTH = "give either --time, or both --lower and --upper for intervals"


def _side(column: Column, *besides: str) -> Kind | None:
    """Whether a header speaks of failures or of suspensions, and of nothing but these lists."""
    aside = known(" ".join([*besides, "filler"])) - known("failed running negation")
    rest = [
        word for word in words(column.title) if word not in aside and word not in ("h", "still")
    ]
    if rest[:1] == ["no"] and len(rest) > 1:  # as in "No. failed"
        rest = rest[1:]
    if len(rest) == 1 and rest[0] in known("gone two_way"):
        return Kind.RUNNING
    return status.sure_kind(" ".join(rest)) if rest else None


def _tallies(draft: Draft, side: Kind) -> list[Column]:
    given = [draft.roles["count"]] if "count" in draft.roles else []
    columns = given + draft.free()
    return [c for c in columns if c.is_whole and _side(c, "counting count units") == side]


def _take_ends(draft: Draft, lower: Column, upper: Column) -> None:
    draft.roles |= {"lower": lower, "upper": upper}


def _take_table_time(draft: Draft, tallies: list[Column], *, by_name: bool) -> bool:
    """The time or the interval of each row of a life table, if there is a column for it."""
    if draft.roles.keys() & {"time", "lower"}:
        return True
    if len(pairs := roles.interval_pairs(draft)) == 1:
        _take_ends(draft, *pairs[0][:2])
        return True
    others = [c for c in draft.free(lambda c: c.is_numeric) if c not in tallies]
    named = [c for c in others if roles.names_time(c)] or [
        c for c in others if has(c.title, "time") or roles.has_bands(c)
    ]
    if not named and not by_name:
        unknown = (c for c in others if not roles.is_bookkeeping(draft, c))
        named = [c for c in unknown if not headers.is_incidental(c.title)]
    draft.take("time", named)
    return bool(named)


def _life_table(draft: Draft) -> Layout | None:
    """A row for each time, with the number that failed, and perhaps that left or were at risk."""
    failures, suspensions = _tallies(draft, Kind.FAILED), _tallies(draft, Kind.RUNNING)
    worded = draft.free(lambda c: not c.is_numeric and status.has_status_words(c))
    if len(failures) != 1 or worded or draft.request.failed is not None:
        return None
    if "event" in draft.settled or draft.request.choices.get("count") == "none":
        return None
    (failed,), totals = failures, draft.free(lambda c: c.is_whole and c not in failures)
    at_risk = [c for c in totals if has(c.title, "at_risk") and only(c.title, f"at_risk {_TALLY}")]
    seen = [c for c in totals if has(c.title, "inspected") and only(c.title, f"inspected {_TALLY}")]
    several = max(c.values.max() for c in (failed, *suspensions)) > 1
    plural = failed.title.casefold().endswith("s") or has(failed.title, "counting count")
    coded = [c for c in totals if c.role == "event" and c not in suspensions]
    if coded or (draft.roles.get("count", failed) is not failed):
        return None
    if not several and not any(has(c.title, "running") for c in suspensions):
        return None
    if not (suspensions or at_risk or seen or plural or failed.values.max() > 2):
        return None
    tallies = [failed, *suspensions, *at_risk, *seen]
    if not _take_table_time(draft, tallies, by_name=not suspensions):
        return None
    draft.roles.pop("count", None)
    draft.roles["failures"] = failed
    for role, columns in (("suspensions", suspensions), ("at risk", at_risk), ("inspected", seen)):
        if len(columns) > 1:
            names = " and ".join(column.name for column in columns)
            raise DataError(f"{names} both count {role}; add them up in one column")
        draft.take(role, columns)
    draft.take("total", draft.free(lambda c: c.role == "count"))
    return "life table"


def _two_lists(draft: Draft) -> Layout | None:
    """The failure times in one column, and the suspension times in another."""
    if draft.settled & {"event", "lower", "upper"} or draft.request.failed is not None:
        return None

    def lists(side: Kind, given: list[Column]) -> list[Column]:
        columns = [c for c in given + draft.free() if _side(c, headers.TIMES) == side]
        timely = (c for c in columns if roles.holds_values(c) or not c.filled.any())
        return [c for c in timely if np.all(c.values > 0) and c.codes != {"1", "2"}]

    given = [draft.roles["time"]] if "time" in draft.roles else []
    failures, suspensions = lists(Kind.FAILED, given), lists(Kind.RUNNING, [])
    if len(failures) != 1 or len(suspensions) != 1 or (given and failures != given):
        return None
    others = set(draft.free()) - {*failures, *suspensions}
    if any(roles.names_time(c) or status.speaks_for_itself(c) for c in others):
        return None
    if any(c.role == "event" and status.is_flags(c) for c in others):
        return None
    draft.roles.pop("time", None)
    draft.roles |= {"failure times": failures[0], "suspension times": suspensions[0]}
    return "two lists"


def _are_bins(lower: Column, upper: Column) -> bool:
    return len(lower.sample) > 2 and upper.sample[:-1] == lower.sample[1:]


def _intervals(draft: Draft) -> Layout | None:
    """The two ends of the interval in which each row failed."""
    given = draft.roles.keys() & {"lower", "upper"}
    if "time" in draft.roles or (draft.settled & {"lower", "upper"}) - given:
        if given:
            raise DataError(_NEEDS_BOTH)
        return None
    pairs = [] if given else roles.interval_pairs(draft)
    named = [p for p in pairs if p[2] and (p[0].role, p[1].role) == ("lower", "upper")]
    if not named:
        pairs = [pair for pair in pairs if set(draft.free(roles.names_time)) <= set(pair[:2])]
    if len(named or pairs) == 1:
        lower, upper, sure = (named or pairs)[0]
        statuses = roles.status_candidates(draft) or list(filter(None, [draft.roles.get("event")]))
        plain = not statuses and (upper.is_open or lower.is_open or _are_bins(lower, upper))
        if not (sure or plain or any(map(status.bounds_failures, statuses))):
            raise DataError(
                f"ambiguous: {lower.name} and {upper.name} could bound each failure (give --lower"
                " and --upper), or be the ages at which each unit came and went (give --entry and"
                " --time); if they are readings of a meter, add a column of their differences"
            )
        _take_ends(draft, lower, upper)
    draft.take("lower", draft.free(lambda c: c.role == "lower"))
    draft.take("upper", draft.free(lambda c: c.role == "upper"))
    if "lower" in draft.chosen:
        draft.take("upper", roles.named_times(draft))
    ends = draft.roles.keys() & {"lower", "upper"}
    if len(ends) == 1:
        raise DataError(_NEEDS_BOTH)
    if not ends:
        return None
    if not given and (times := draft.free(roles.names_time)):
        raise ambiguous("time", times, f"give --time {times[0].flag}, or --lower and --upper")
    roles.take_status(draft)
    return "intervals"


def _dates(draft: Draft) -> Layout | None:
    """The dates on which each unit began and ended its service."""
    asked = draft.chosen & {"start", "end"} or draft.request.as_of is not None
    if asked and draft.chosen & {"time", "lower", "upper"}:
        raise DataError("give either --time, or --start and --end for ages from dates")
    numbers = draft.free(lambda c: roles.holds_values(c) and c.role not in ("count", "event"))
    spare = (roles.is_bookkeeping(draft, c) or has(c.title, "group") for c in numbers)
    if not asked and ("time" in draft.roles or "lower" in draft.roles or not all(spare)):
        return None
    as_of = draft.request.as_of
    if isinstance(as_of, str | int) and (column := find_column(draft.table, as_of, "as-of")):
        draft.roles["as_of"] = column
    dated = draft.free(lambda c: c.is_dates)
    if not asked and len(dated) < 2:
        return None
    for role, list_name in (("start", "beginning"), ("end", "ending")):
        named = [c for c in draft.free(lambda c: c.is_dates) if has(c.title, list_name)]
        if role == "start":
            named = [column for column in named if not has(column.title, "ending")]
        draft.take(role, named)
    missing = [role for role in ("start", "end") if role not in draft.roles]
    if "start" in missing or (missing and (as_of is None or draft.free(lambda c: c.is_dates))):
        listed = f" (the dates are in {' and '.join(c.name for c in dated)})" if dated else ""
        flags = " and ".join(f"--{role} COLUMN" for role in missing)
        raise DataError(f"there is no column of ages; to take them from dates{listed} give {flags}")
    roles.take_status(draft)
    roles.refuse_possible_status(draft)
    return "dates"


def _times(draft: Draft) -> Layout:
    """One time in each row, which the cell itself or a status may qualify."""
    if len(draft.free()) > 1 or "time" in draft.roles:
        roles.take_status(draft)
    roles.take_time(draft)
    if "time" not in draft.roles:
        raise DataError("no column holds times; give --time COLUMN")
    if roles.has_bands(draft.roles["time"]) and not draft.free(lambda c: c.role == "count"):
        whole = draft.free(lambda c: c.is_whole and not roles.is_bookkeeping(draft, c))
        if len(whole) == 1 and draft.is_open("count") and not headers.is_incidental(whole[0].title):
            draft.take("count", whole)
            if not has(whole[0].title, "counting units"):
                draft.account.doubt(
                    f"{whole[0].name} was taken as the count of each band;"
                    f" give --count {whole[0].flag} to confirm that, or --ignore {whole[0].flag}"
                )
    roles.refuse_possible_status(draft)
    return "times"


_BY_NEED: list[Callable[[Draft], Layout | None]] = [_dates, _life_table, _two_lists, _intervals]


def choose_layout(draft: Draft) -> Layout:
    """Give the draft its roles."""
    layout = next(filter(None, (propose(draft) for propose in _BY_NEED)), None) or _times(draft)
    if layout == "life table":
        draft.settled.add("count")
    roles.take_count_and_entry(draft)
    return layout
