"""The columns that a reading did not use, and whether any of them should have been."""

import numpy as np

from jweib.reading import _headers as headers
from jweib.reading import _roles as roles
from jweib.reading import _status as status
from jweib.reading._column import Column
from jweib.reading._draft import Draft
from jweib.reading._layouts import Layout
from jweib.reading._lives import Lives
from jweib.reading._numbers import as_text
from jweib.reading._status import Kind
from jweib.reading._units import unit_named
from jweib.reading._vocabulary import code_of, has, known, only, words
from jweib.runtime._errors import DataError

_NO_MODE = {"", "none", "na", "n/a", "nan", "null", "nil", "0"}
_SERIAL_WORDS = {"id", "serial", "sn", "index", "row", "ticket", "vin", "barcode", "order", "rank"}


def is_units(column: Column) -> bool:
    """Whether a column gives the unit of each row's value."""
    cells = [cell for cell in column.distinct if cell != ""]
    worded = any(len(as_text(cell)) > 1 for cell in cells) or "unit" in column.title.casefold()
    return worded and all(map(unit_named, cells)) and not has(column.title, "group")


def _could_be_status(column: Column) -> bool:
    title, cells = column.title, column.distinct
    if column.is_dates:
        return column.has_gaps and has(title, "ending")
    if not column.is_numeric and any(has(c, "running planned") or code_of(c) == "+" for c in cells):
        return True
    if not column.is_numeric and any(has(c, "negation") and has(c, "failed") for c in cells):
        return True
    if has(title, "mode"):
        return any(code_of(c) in _NO_MODE or has(c, "good gone") for c in cells)
    if (
        not column.is_numeric
        and len(cells) > 1
        and column.codes & known("good bad gone") - {"right"}
    ):
        return True
    if len(cells) < 2 or is_units(column) or column.numbers_rows:
        return False
    named = title and headers.is_identifier(title) and "code" not in words(title)
    if named or has(title, "group covariate remark cost calendar"):
        return has(title, "state") and not column.is_numeric
    if column.is_numeric:
        if column.role not in (None, "event"):
            return False
        codes = column.codes <= {"-1", "0", "1", "2", "3"} and len(cells) <= 4
        codes |= column.role == "event" and column.is_whole and "0" in column.codes
        return codes and not (roles.is_sequence(column) and len(cells) == len(column.lines))
    serial = len(cells) == len(column.sample) and all(
        len(text := as_text(cell)) < 3 or any(map(str.isdigit, text)) for cell in cells
    )
    return not serial


def _weighs_classes(column: Column, time: Column | None) -> bool:
    """Whether a column stands beside evenly spaced values, as the hours at each wind speed do."""
    if not time or has(time.title, headers.TIMES) or not roles.is_sequence(time):
        return False
    spare = headers.is_incidental(column.title) or headers.is_identifier(column.title)
    return roles.holds_values(column) and not spare and not roles.is_sequence(column)


def _could_be_count(column: Column, lives: Lives) -> bool:
    title, values = column.title, column.values
    if not column.is_whole or column.has_gaps or status.is_flags(column):
        return False
    if len(column.codes) < 2 or column.role in ("entry", "lower", "upper"):
        return False
    if roles.is_sequence(column) and values[1] - values[0] == 1:
        return False
    if has(title, "failed") and headers.labels_failures(title):  # "Failure number" can be a count
        return only(title, "failed counting units") and not (
            has(title, "coding") or np.all(np.diff(values) > 0)
        )
    if headers.is_size(title) or (has(title, "one_failure") and only(title, "one_failure")):
        return True
    if only(title, "counting units gone running inspected at_risk") and title:
        numbering = headers.is_identifier(title) and len(set(values)) == len(values)
        return not numbering or values.min() <= 2
    if (
        headers.is_incidental(title)
        or has(title, headers.TIMES)
        or (title and headers.is_identifier(title))
    ):
        return False
    ends = np.stack([lives.low[:1000], lives.high[:1000]], axis=1)
    merged = len(np.unique(ends, axis=0)) == len(ends)  # a table with counts has no row twice
    return merged and values.min() <= 2 and values.max() > 1


def _contradicts(column: Column, lives: Lives) -> bool:
    """Whether status words in a spare column disagree with the status that was used."""
    if not isinstance(lives.rows, slice) or column.is_numeric or has(column.title, "entry"):
        return False
    running = lives.high[column.sampled_rows] == np.inf
    said = [status.sure_kind(cell) for cell in column.sample]
    return any(
        k is not None and (k == Kind.RUNNING) != r for k, r in zip(said, running, strict=True)
    )


def _could_be_time(column: Column, time: Column, *, has_status: bool) -> bool:
    if not roles.holds_values(column) or headers.is_transformed(column.title):
        return False
    if column.role == "event" and len(words(column.title)) == 1 and column.is_whole:
        return column.values.min() > 2 and headers.is_outcome(column.title)  # else it counts
    if has(column.title, "failed") and headers.labels_failures(column.title):
        return False
    if headers.is_outcome(column.title) and not headers.is_outcome(time.title):
        return True
    spare = headers.is_incidental(column.title) or headers.is_identifier(column.title)
    aged = "age" in words(time.title)  # as of a patient or an operator
    if has(column.title, "time") and not spare:
        plain = only(
            time.title, f"{headers.TIMES} outcome exposure things totalling", "h", "s", "test"
        )
        return aged or not (plain or headers.is_outcome(time.title))
    if aged and has(column.title, "calendar"):
        return column.values.min() < 1900 and not column.numbers_rows
    if aged and not spare and len(column.codes) > 4 and column.values.max() > time.values.max():
        return True
    calendar = roles.is_sequence(time) and not has_status  # as in a series of daily readings
    return not spare and (calendar or has(time.title, "upkeep"))


def _check_time(draft: Draft, time: Column) -> None:
    """A time that was found by elimination may be only what was left."""
    title, values = time.title, time.values
    dates = draft.free(lambda c: c.is_dates)
    numbering = time.is_whole and len(set(values)) == len(values) > 2
    consecutive = numbering and roles.is_sequence(time) and values[1] - values[0] == 1
    advice = "give --start and --end for ages from the dates" if dates else "add a column of times"
    confirm = f"give --time {time.flag} to confirm that"
    costs = has(title, "cost")
    serials = consecutive or (numbering and _SERIAL_WORDS & set(words(title)))
    if roles.is_bookkeeping(draft, time) and len(draft.table.columns) > 1 and (costs or serials):
        what = "costs" if costs else "identifiers"
        raise DataError(f"no column holds times, as {time.name} holds {what}; {advice}")
    named = has(title, headers.TIMES) or time.role == "time" or headers.is_outcome(title)
    years = time.is_whole and has(title, "calendar") and values.min() > 1900 and values.max() < 2100
    thing = len(words(title)) == 1 and has(title, "group things") and len(draft.table.columns) > 1
    label = time.is_whole and not named and (thing or roles.is_bookkeeping(draft, time))
    if (label or (roles.is_bookkeeping(draft, time) and (numbering or costs))) and title:
        draft.account.doubt(
            f"{time.name} was taken as the time, but may be a number or a cost; {confirm}"
        )
    elif years or (consecutive and not named and len(draft.table.columns) > 1):
        draft.account.doubt(
            f"{time.name} was taken as the time, but may only number the rows; {confirm}"
        )
    elif len(dates) > 1 and (not named or has(title, "upkeep")):
        draft.account.doubt(f"{time.name} was taken as the time; {confirm}, or {advice}")
    elif has(title, "ambient") and not named and len(draft.table.columns) > 1:
        draft.account.doubt(
            f"{time.name} was taken as the time, but may be a condition of the test; {confirm}"
        )
    elif headers.is_transformed(title):
        draft.account.doubt(
            f"{time.name} was taken as the time, but may be its logarithm; {confirm}"
        )


def _doubt(draft: Draft, column: Column, role: str, flag: str, effect: str = "") -> None:
    draft.account.doubt(
        f"{column.name} could be the {role}, but is not used{effect};"
        f" give --{flag} {column.flag}, or --ignore {column.flag}{status.mode_advice(column)}"
    )


def _is_tally(column: Column) -> bool:
    """Whether a spare column of a life table could count units."""
    title = column.title
    if not column.is_whole or has(title, "cumulative"):
        return False
    if has(title, "failed running gone") or headers.is_size(title):
        return True
    named = title and headers.is_identifier(title) and len(set(column.values)) == len(column.values)
    known_role = headers.is_incidental(title) or has(title, headers.TIMES)
    return not (column.numbers_rows or named or known_role)


def _beside_the_time(column: Column, time: Column) -> str | None:
    """What else a spare column could say of each row's time, and what to do then."""
    title = column.title
    if not column.is_numeric:
        units = [unit_named(cell) for cell in column.distinct if len(as_text(cell)) > 1]
        listed = has(title, "measure") or (any(units) and only(title, "units identifier"))
        mixed = listed and len(column.codes) > 1 and not is_units(column)
        return "give units that differ; convert the times to one unit" if mixed else None
    if title.casefold() == f"{time.title}2".casefold():
        return (
            "end an interval (give --lower and --upper), or a unit's service (give --entry and"
            " --time)"
        )
    began = has(title, "beginning") and only(title, f"beginning meter {headers.TIMES}", "h")
    if began and len(column.values) == len(time.values) and np.all(column.values <= time.values):
        return "be the reading at which each unit began; add a column of the differences"
    if status.section_kind(title) == Kind.RUNNING and has(time.title, "failed"):
        listed = roles.holds_values(column) and not has(title, "exposure")
        return "list suspensions; give each of them a row with a status" if listed else None
    return None


def _check_column(draft: Draft, column: Column, layout: Layout, lives: Lives) -> None:
    time, with_status = draft.roles.get("time"), "event" in draft.roles or layout == "life table"
    unqualified = (
        layout in ("times", "dates") and draft.is_open("event") and not draft.table.sections
    )
    if layout == "times":
        unqualified &= bool(np.all(lives.low == lives.high))
    if layout == "life table" and _is_tally(column):
        draft.account.doubt(
            f"{column.name} could count units too, but is not used; add it to the failures or the"
            f" suspensions, call it 'At risk' or 'Inspected', or give --ignore {column.flag}"
        )
    elif time and layout == "times" and (what := _beside_the_time(column, time)):
        draft.account.doubt(
            f"{column.name} is not used, but could {what}, or --ignore {column.flag}"
        )
    elif (
        time and "time" not in draft.chosen and _could_be_time(column, time, has_status=with_status)
    ):
        _doubt(draft, column, f"time or value to fit, in place of {time.name}", "time")
    elif time and headers.is_last_inspection(column.title) and column.is_numeric:
        _doubt(draft, column, f"start of an interval that ends at --upper {time.flag}", "lower")
    elif layout == "dates" and column.is_dates and has(column.title, "ending"):
        _doubt(draft, column, "end of a unit's service", "end")
    elif unqualified and _could_be_status(column):
        also = (
            " or the count (--count)"
            if draft.is_open("count") and _could_be_count(column, lives)
            else ""
        )
        _doubt(draft, column, f"status{also}", "event", ", so every row is a failure")
    elif (
        draft.is_open("count")
        and layout != "two lists"
        and (_could_be_count(column, lives) or _weighs_classes(column, time))
    ):
        if has(column.title, "gone running"):
            draft.account.doubt(
                f"{column.name} could count suspensions, but is not used; give each of them a row"
                f" with a status and a count, or --ignore {column.flag}"
            )
        else:
            _doubt(draft, column, "count", "count", ", so every row is one unit")
    elif "event" not in draft.settled and _contradicts(column, lives):
        _doubt(draft, column, "status", "event", ", and it disagrees with the one that is")


def account_for_columns(draft: Draft, layout: Layout, lives: Lives) -> None:
    time = draft.roles.get("time")
    if time and layout == "times" and "time" not in draft.chosen:
        _check_time(draft, time)
    label = time.title if time and draft.is_open("event") else ""
    suspended = any(word.startswith(("susp", "cens")) for word in words(label))
    if suspended and status.section_kind(label) == Kind.RUNNING:
        draft.account.doubt(
            f"the rows under {label!r} were read as failures; give them a status column, and put"
            " the failures beside them"
        )
    count = draft.roles.get("count") or draft.roles.get("failures")
    counted = count and "count" not in draft.chosen and not has(count.title, "cumulative totalling")
    if count and counted and count.numbers_rows:
        draft.account.doubt(
            f"{count.name} was taken as a count, but may only number the rows; give --count"
            f" {count.flag} to confirm that, or --ignore {count.flag}"
        )
    for column in draft.free():
        _check_column(draft, column, layout, lives)
    used = draft.taken
    spare = [column for column in draft.table.columns if column not in used and column.filled.any()]
    for verb, columns in (("not used", spare), ("ignored", draft.ignored)):
        if columns:
            draft.account.note(f"{verb}: {', '.join(column.name for column in columns)}")
