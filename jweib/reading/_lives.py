"""From the columns of each layout to the ends of every unit's life."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jweib.reading import _headers as headers
from jweib.reading._column import Column
from jweib.reading._dates import parse_date
from jweib.reading._draft import Draft, ambiguous
from jweib.reading._layouts import Layout
from jweib.reading._status import Kind, read_status
from jweib.reading._tallies import failures_of_each_row, left_the_table
from jweib.reading._values import Spans, Values, date_order, days
from jweib.reading._vocabulary import code_of, has
from jweib.runtime._errors import DataError


class Lives(NamedTuple):
    """Each life ended after `low`, or -inf, and by `high`, or inf; if they are equal, exactly."""

    low: np.ndarray
    high: np.ndarray
    rows: np.ndarray | slice = slice(None)
    """The row of the table that each came from."""
    counts: np.ndarray | None = None


def _kinds(draft: Draft) -> np.ndarray | None:
    failed, sections = draft.request.failed, draft.table.sections
    if "event" in draft.roles:
        return read_status(draft.roles["event"], failed, "event" in draft.chosen, draft.account)
    if failed is not None and "mode" not in draft.roles:
        raise DataError("--failed was given but there is no status column; give --event COLUMN")
    if not sections:
        return None
    lines, kinds = zip(*sections, strict=True)
    draft.account.note(f"status from the labels on line {', '.join(map(str, lines))}")
    return np.array([Kind.FAILED, *kinds])[np.searchsorted(lines, draft.table.lines, "right")]


def _note_bands(draft: Draft, column: Column, spans: Spans) -> None:
    banded = (spans.low < spans.high) & np.isfinite(spans.high - spans.low)
    bands = np.unique(np.stack([spans.low[banded], spans.high[banded]], axis=1), axis=0)
    if len(bands) > 2 and np.all(bands[1:, 0] - bands[:-1, 1] == 1):
        draft.account.doubt(
            f"the bands of {column.name} leave gaps, as from {bands[0, 1]:g} to {bands[1, 0]:g};"
            " if they hold rounded values, write their true ends"
        )


def _times(draft: Draft, values: Values) -> Lives:
    column = draft.roles["time"]
    low, high = spans = values.spans(column, "time")
    kinds = _kinds(draft)
    if high is not low:
        draft.account.note(f"censoring from the marks or bands in {column.name}")
        _note_bands(draft, column, spans)
    if kinds is None:
        if high is low and "mode" not in draft.roles:
            draft.account.note("no status column, so every row is a failure")
        return Lives(low, high)
    exact, running = low == high, kinds == Kind.RUNNING
    column.refuse(~exact & (running != (high == np.inf)), "contradicts the status of its row")
    if "event" in draft.roles:
        advice = "needs both ends of the interval; give --lower and --upper"
        draft.roles["event"].refuse(exact & (kinds == Kind.INTERVAL), advice)
    return Lives(
        np.where(exact & (kinds == Kind.LEFT), -np.inf, low), np.where(running, np.inf, high)
    )


def _ends(draft: Draft, values: Values) -> Spans:
    ends = (values.numbers(draft.roles[role], role, np.nan) for role in ("lower", "upper"))
    low, high = ends
    advice = "leaves its row with neither end"
    draft.roles["lower"].refuse(np.isnan(low) & np.isnan(high), advice)
    return Spans(np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high))


def _intervals(draft: Draft, values: Values) -> Lives:
    (low, high), kinds = _ends(draft, values), _kinds(draft)
    if kinds is None:
        return Lives(low, high)
    status = draft.roles.get("event", draft.roles["upper"])
    starts, stops = (low > 0) | (np.isfinite(low) & (low.min() < 0) & (low != 0)), high < np.inf
    wide = starts & stops & (low < high)
    if headers.is_last_inspection(draft.roles["lower"].title):  # Weibull++ goes by the end time
        wide &= kinds != Kind.RUNNING
    running, left = kinds == Kind.RUNNING, kinds == Kind.LEFT
    # Beside Left and Interval, the word for a failure means an exact one.
    exact = (kinds == Kind.FAILED) & ("exact" in status.codes or (kinds >= Kind.LEFT).any())
    clash = ((running | left) & (wide | (low > high))) | (~stops & ~(running | left | exact))
    status.refuse(clash, "contradicts the ends of its interval")
    time = np.where(stops, high, low)
    low = np.where(running | (exact & ~np.isfinite(low)), time, np.where(left, -np.inf, low))
    return Lives(low, np.where(running, np.inf, time))


def _coded_intervals(draft: Draft, values: Values) -> Lives:
    time, code = (values.numbers(draft.roles[role], role) for role in ("time", "code"))
    second = values.numbers(draft.roles["second time"], "upper", np.nan)
    draft.roles["code"].refuse(~np.isin(code, range(4)), "is none of the codes 0, 1, 2 and 3")
    draft.roles["second time"].refuse((code == 3) & ~(second > time), "ends no interval")
    draft.account.note("R's codes: 0 = suspended, 1 = failed, 2 = failed earlier, 3 = in between")
    high = np.select([code == 0, code == 3], [np.inf, second], time)
    return Lives(np.where(code == 2, -np.inf, time), high)


def _one_unit_a_row(draft: Draft, failed: np.ndarray, running: np.ndarray) -> Lives:
    """A failure time where there is one, and else the time for which the unit was watched."""
    first, second = draft.roles["failure times"], draft.roles["suspension times"]
    advice = f"is later than {second.name} of its row; give each row one time and a status"
    first.refuse(failed > running, advice)
    first.refuse(np.isnan(failed) & np.isnan(running), "leaves its row without a time")
    draft.account.note(f"each row as one unit, which failed if it has a time in {first.name}")
    if not has(second.title, "exposure") and "units" in draft.roles:
        draft.account.doubt(
            f"{second.name} is not used in rows with a failure; give --ignore"
            f" {draft.roles['units'].flag} if it lists other units"
        )
    return Lives(np.fmin(failed, running), np.where(np.isnan(failed), np.inf, failed))


def _two_lists(draft: Draft, values: Values) -> Lives:
    first, second = draft.roles["failure times"], draft.roles["suspension times"]
    failed, running = (values.numbers(column, "time", np.nan) for column in (first, second))
    both, unfailed = ~np.isnan(failed + running), np.isnan(failed)
    holes = np.any(unfailed[:-1] & ~unfailed[1:] & ~np.isnan(running[:-1]))  # a list has none
    if both.any() and (holes or "units" in draft.roles):
        return _one_unit_a_row(draft, failed, running)
    if "count" in draft.roles and both.any():
        raise ambiguous("count", [draft.roles["count"]], "give each list's rows a status instead")
    watched = has(second.title, "exposure") and both.any() and not np.any(failed > running)
    if both.all() or watched:
        draft.account.doubt(
            f"{first.name} and {second.name} were taken as the times of different units; if each"
            " row is one unit, give it one time and a status"
        )
    a, b = (np.flatnonzero(~np.isnan(times)) for times in (failed, running))
    high = np.concatenate([failed[a], np.full(len(b), np.inf)])
    return Lives(np.concatenate([failed[a], running[b]]), high, np.concatenate([a, b]))


def _life_table(draft: Draft, values: Values) -> Lives:
    roles = draft.roles
    names = roles.keys() & {"failures", "suspensions", "at risk", "inspected", "total", "survivors"}
    tally = {name: values.numbers(roles[name], "count", 0.0) for name in names}
    tally["failures"] = failures_of_each_row(draft, tally["failures"])
    low, high = values.spans(roles["time"], "time") if "time" in roles else _ends(draft, values)
    failed, gone = tally["failures"], left_the_table(draft, tally)
    roles["failures"].refuse(
        (failed > 0) & (high == np.inf), "counts failures with no time by which"
    )
    end = np.where(high < np.inf, high, low)
    passed = "suspensions" in roles and has(roles["suspensions"].title, "good")
    passed = passed and not has(roles["suspensions"].title, "running two_way") and any(gone[:-1])
    if ("inspected" in roles or passed) and "time" in roles:
        low = np.full_like(low, -np.inf)
        draft.account.doubt(
            f"{(roles.get('inspected') or roles['suspensions']).name} was taken to mean that each"
            " unit was inspected once, so its failure came at any time before; if not, give columns"
            " of failures and suspensions"
        )
    if names == {"failures"}:
        if (
            not failed.all()
            and not has(roles["failures"].title, "count cumulative totalling")
            and "time" in roles
        ):
            draft.account.doubt(
                f"{roles['failures'].name} was taken as a count, so its rows of 0 hold no unit; if"
                f" it is a status, give --event {roles['failures'].flag} and --failed CODES"
            )
        return Lives(low, high, counts=failed)
    if np.any((low < high) & (gone > 0)):
        draft.account.note("suspensions at the end of their interval")
    a, b = np.flatnonzero(failed), np.flatnonzero(gone)
    ends = np.concatenate([low[a], end[b]]), np.concatenate([high[a], np.full(len(b), np.inf)])
    return Lives(*ends, np.concatenate([a, b]), np.concatenate([failed[a], gone[b]]))


def _as_of(draft: Draft, order: str) -> np.ndarray:
    given, size = draft.request.as_of, len(draft.table.lines)
    if "as_of" in draft.roles:
        return days(draft.roles["as_of"], order)
    day = np.nan if given is None else parse_date(str(given), order)
    if day is None:
        raise DataError(f"--as-of must be a date, such as 2026-03-01, or a column, not {given!r}")
    return np.full(size, day)


def _dates(draft: Draft, _: Values) -> Lives:
    roles, request = draft.roles, draft.request
    columns = [roles[role] for role in ("start", "end", "as_of") if role in roles]
    fixed = None if "as_of" in roles else request.as_of
    order = date_order(columns, fixed, request.date_order, draft.account)
    start, now = days(roles["start"], order), _as_of(draft, order)
    end = days(roles["end"], order) if "end" in roles else np.full_like(start, np.nan)
    last, kinds, unended = roles.get("end", roles["start"]), _kinds(draft), np.isnan(end)
    roles["start"].refuse(np.isnan(start), "is not a date")
    if kinds is None:
        kinds = np.where(unended, Kind.RUNNING, Kind.FAILED)
        unless = ", unless its mode says otherwise" if "mode" in roles else ""
        draft.account.note(f"no status column, so every row with an end date is a failure{unless}")
        if has(last.title, "sighting") and draft.is_open("event") and "mode" not in roles:
            draft.account.doubt(
                f"each date in {last.name} was taken as a failure, but the unit may have run on;"
                " add a status column, or give --event none to confirm that"
            )
    last.refuse(unended & (kinds != Kind.RUNNING), "leaves a failure without an end date")
    advice = "gives no end; for units still running, give --as-of DATE, the day of the data"
    last.refuse(unended & np.isnan(now), advice)
    if fixed is not None:
        last.refuse(np.floor(end) > now, f"is later than --as-of {fixed}")
        draft.account.note(f"units without an end date ran until {fixed}")
    age = np.round(np.where(unended, now, end) - start, 9)
    roles["start"].refuse(age < 0, "is later than the end of its unit's service")
    if "event" in roles:
        roles["event"].refuse(kinds == Kind.INTERVAL, "needs both ends of the interval, as ages")
    draft.account.note("ages in days")
    high = np.where(kinds == Kind.RUNNING, np.inf, age)
    return Lives(np.where(kinds == Kind.LEFT, -np.inf, age), high)


_READERS: dict[Layout, Callable[[Draft, Values], Lives]] = {
    "times": _times,
    "intervals": _intervals,
    "coded intervals": _coded_intervals,
    "two lists": _two_lists,
    "life table": _life_table,
    "dates": _dates,
}


def _entries(draft: Draft, values: Values) -> np.ndarray:
    entry = values.numbers(draft.roles["entry"], "entry", 0.0)
    if (column := draft.roles.get("truncation")) is None:
        return entry
    cells, index = column.coded
    codes = np.array([code_of(cell).removesuffix("truncated") for cell in cells])[index]
    untruncated = np.isin(codes, ["", "exact", "none", "no", "not", "un", "false"])
    advice = "is not left truncation, the only kind that can be fitted"
    column.refuse(~untruncated & ~np.isin(codes, ["left", "l", "yes", "true"]), advice)
    return np.where(untruncated, 0, entry)


def lives_of(draft: Draft, layout: Layout, values: Values) -> Lives:
    lives = _READERS[layout](draft, values)
    if not len(lives.low):
        raise DataError("the table holds no units")
    return lives


def columns_of(draft: Draft, layout: Layout, values: Values, lives: Lives) -> dict[str, np.ndarray]:
    """The columns of `LifeData`, by name."""
    low, high, rows, counts = lives
    running, before = high == np.inf, low == -np.inf
    if layout == "intervals" or not np.all(running | (low == high)):
        negative = np.any(low[~before] < 0) or high.min() < 0  # then 0 is an ordinary time
        columns = {"time": low if negative else np.where(before, 0, low), "upper": high}
    else:
        columns = {"time": low}
        if running.any() or "event" in draft.roles:
            columns["event"] = (~running).astype(float)
    if counts is not None:
        columns["count"] = counts
    elif (count := draft.roles.get("count")) is not None:
        columns["count"] = values.numbers(count, "count")[rows]
        emptied = running.any() and not columns["count"][running].any()
        if emptied and has(count.title, "failed") and "count" not in draft.chosen:
            raise DataError(
                f"ambiguous: {count.name} gives every suspension a count of 0; give --ignore"
                f" {count.flag} if each row is one unit"
            )
    if "entry" in draft.roles:
        columns["entry"] = _entries(draft, values)[rows]
    return columns
