"""The layouts of a table of lives. The first that explains a file's columns reads it.

Each looks at the free columns, and either gives out every role that it needs and returns its name,
or leaves the draft as it was and returns None.
"""

import re
from collections.abc import Callable
from typing import Literal

import numpy as np

from jweib.reading import _headers as headers
from jweib.reading import _roles as roles
from jweib.reading import _status as status
from jweib.reading._column import Column
from jweib.reading._draft import Draft, ambiguous, find_column
from jweib.reading._numbers import is_number
from jweib.reading._status import Kind
from jweib.reading._vocabulary import code_of, has, known, only, words
from jweib.runtime._errors import DataError

Layout = Literal["life table", "two lists", "intervals", "coded intervals", "dates", "times"]

_TALLY = "counting count units negation"
_NEEDS_BOTH = "give either --time, or both --lower and --upper for intervals"


def _side(draft: Draft, column: Column, *besides: str) -> Kind | None:
    """Whether a header speaks of failures or of suspensions, and of nothing but these lists."""
    letters = {"f": Kind.FAILED, "s": Kind.RUNNING}
    title = column.title.casefold()
    if title in letters and letters.keys() <= {c.title.casefold() for c in draft.table.columns}:
        return letters[title]
    aside = known(" ".join([*besides, "filler"])) - known("failed running negation")
    rest = [
        word for word in words(column.title) if word not in aside and word not in ("h", "still")
    ]
    if rest[:1] == ["no"] and len(rest) > 1:  # as in "No. failed"
        rest = rest[1:]
    if len(rest) == 1 and rest[0] in known("gone two_way good staying"):
        return Kind.RUNNING
    return status.sure_kind(" ".join(rest)) if rest else None


def _tallies(draft: Draft, side: Kind) -> list[Column]:
    given = [draft.roles["count"]] if "count" in draft.roles else []
    columns = given + draft.free()
    whole = [column for column in columns if column.is_whole]
    plain = [c for c in whole if _side(draft, c, "counting count units") == side]
    rising = (c for c in whole if side == Kind.FAILED and np.all(np.diff(c.values) >= 0))
    return plain or [
        c for c in rising if _side(draft, c, "counting count units cumulative totalling") == side
    ]


def _counts_alone(draft: Draft, failed: Column) -> bool:
    """Whether numbers under a word for failure are counts, with no other count to show it."""
    title = failed.title
    if "count" in draft.chosen or has(title, "count cumulative"):
        return True
    if headers.labels_failures(title) or only(title, "one_failure"):
        return False
    return title.casefold().endswith("s") or has(title, "counting") or failed.values.max() > 2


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
    staying = [c for c in suspensions if has(c.title, "staying good")]
    if at_risk or staying != suspensions:
        suspensions = [column for column in suspensions if column not in staying]
    else:
        staying = []
    coded = [c for c in totals if c.role == "event" and c not in (*suspensions, *staying)]
    coded = [column for column in coded if not has(column.title, "cumulative")]
    if coded or (draft.roles.get("count", failed) is not failed):
        return None
    if not several and not any(has(c.title, "running") for c in suspensions):
        return None
    if not (suspensions or at_risk or seen or _counts_alone(draft, failed)):
        return None
    if (
        failed.numbers_rows
        and headers.labels_failures(failed.title)
        and "count" not in draft.chosen
    ):
        return None
    tallies = [failed, *suspensions, *staying, *at_risk, *seen]
    if not _take_table_time(draft, tallies, by_name=not suspensions):
        return None
    draft.roles.pop("count", None)
    draft.roles["failures"] = failed
    for role, columns in (("suspensions", suspensions), ("at risk", at_risk), ("inspected", seen)):
        if len(columns) > 1:
            names = " and ".join(column.name for column in columns)
            raise DataError(f"{names} both count {role}; add them up in one column")
        draft.take(role, columns)
    draft.take("survivors", staying[:1])
    draft.take("total", draft.free(lambda c: c.role == "count"))
    return "life table"


def _names_units(draft: Draft, column: Column) -> bool:
    """Whether a column gives each row a name of its own."""
    if not column.filled.all() or len(set(column.sample)) < len(column.sample):
        return False
    return not column.is_numeric or column.numbers_rows or roles.is_bookkeeping(draft, column)


def _two_lists(draft: Draft) -> Layout | None:
    """The failure times in one column, and the suspension times in another."""
    if draft.settled & {"event", "lower", "upper"} or draft.request.failed is not None:
        return None

    def lists(side: Kind, given: list[Column]) -> list[Column]:
        columns = [c for c in given + draft.free() if _side(draft, c, headers.TIMES) == side]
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
    (first,), (second,) = failures, suspensions
    names = [column for column in draft.free() if column in others and _names_units(draft, column)]
    if given and not first.has_gaps and (names or has(second.title, "exposure")):
        return None
    if names and not first.has_gaps and (first.filled & second.filled).any():
        raise DataError(
            f"ambiguous: {names[0].name} makes each row one unit, with times in both {first.name}"
            f" and {second.name}; give --time COLUMN, or --ignore {names[0].flag} if these are"
            " lists of different units"
        )
    draft.roles.pop("time", None)
    draft.roles |= {"failure times": first, "suspension times": second}
    draft.take("units", names[:1])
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
        counted = "count" in draft.roles or any(
            c.is_whole and c not in (lower, upper) and not roles.is_bookkeeping(draft, c)
            for c in draft.free()
        )
        plain = upper.has_gaps or lower.has_gaps or (counted and _are_bins(lower, upper))
        plain &= not statuses and not has(lower.title, "meter")
        if not (sure or plain or any(map(status.bounds_failures, statuses))):
            raise DataError(
                f"ambiguous: {lower.name} and {upper.name} could bound each failure (give --lower"
                " and --upper), or be the ages at which each unit came and went (give --entry and"
                " --time); if they are readings of a meter, add a column of their differences"
            )
        if plain and not (sure or counted or lower.has_gaps):
            draft.account.doubt(
                f"{lower.name} and {upper.name} were taken to bound each failure; give --lower and"
                " --upper to confirm that, or, for readings of a meter, add their differences"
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


def _coded_intervals(draft: Draft) -> Layout | None:
    """R's `Surv(time, time2, event, type = "interval")`, in which only code 3 has a second time."""
    named = {c.title: c for c in (*draft.free(), *draft.roles.values())}
    time, second = named.get("time", named.get("time1")), named.get("time2")
    code = named.get("event", named.get("status"))
    failed = set(re.findall(r"\w+", str(draft.request.failed or "1,2,3")))
    if not (time and second and code) or failed != set("123"):
        return None
    found = {"time": time, "second time": second, "code": code}
    ours = {"time": time, "event": code}
    if any(draft.roles.get(role) is not ours[role] for role in draft.settled & ours.keys()):
        return None
    if second in draft.roles.values() or "3" not in code.codes or code.codes - set("0123"):
        return None
    rows = zip(time.sample, second.sample, code.sample, strict=True)
    if any((is_number(b) and a != b) != (code_of(c) == "3") for a, b, c in rows):
        return None
    draft.roles.pop("event", None)
    draft.roles |= found
    return "coded intervals"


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


_BY_NEED: list[Callable[[Draft], Layout | None]] = [
    _dates,
    _coded_intervals,
    _life_table,
    _two_lists,
    _intervals,
]


def choose_layout(draft: Draft) -> Layout:
    """Give the draft its roles."""
    layout = next(filter(None, (propose(draft) for propose in _BY_NEED)), None) or _times(draft)
    if layout == "life table":
        draft.settled.add("count")
    roles.take_count_and_entry(draft)
    return layout
