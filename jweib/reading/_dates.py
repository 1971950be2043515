"""Dates as days, in the one order of day and month that a file's dates allow."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from jweib.reading._numbers import Cell, as_text, parse_number

ORDERS = "dmy", "mdy"

_MONTHS = ("january", "february", "march", "april", "may", "june", "july", "august")
_MONTHS_IN_ORDER = (*_MONTHS, "september", "october", "november", "december")
_PART = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_TIME = r"(?:[ T]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*([ap]m)?)?"
_DATE = re.compile(rf"{_PART}([-/. ]) ?{_PART}(?:\2|,) ?(\d{{1,4}}){_TIME}", re.IGNORECASE)
_CENTURY_TURNS = 69  # two-digit years below this are of the 2000s, as in POSIX
_SERIAL_OF_2000, _SERIALS = 36526, (25569, 54789)  # from 1970 to 2050


def _days(moment: datetime) -> float:
    if moment.tzinfo is not None:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return (moment - datetime(2000, 1, 1)) / timedelta(days=1)


def _month(text: str) -> int:
    names = (i for i, name in enumerate(_MONTHS_IN_ORDER, 1) if name.startswith(text.lower()))
    return int(text) if text.isdecimal() else next(names, 0)


def parse_date(cell: Cell, order: str) -> float | None:
    """Days since 2000. `order` matters only to a date that starts with its day and month."""
    text = as_text(cell)
    if re.match(r"(\d{4}-\d\d-\d\d|(19|20)\d{6}$)", text):
        with suppress(ValueError, OverflowError):
            return _days(datetime.fromisoformat(text))
    found = _DATE.fullmatch(text)
    if not found:
        return None
    first, _, second, third, hour, minute, seconds, half = found.groups()
    if first.isdecimal() and len(first) == 4:
        year, month, day = first, second, third
    elif first.isalpha() or (order == "mdy" and second.isdecimal()):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    if len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < _CENTURY_TURNS else 1900
    hours = int(hour or 0) if not half else int(hour) % 12 + 12 * (half.lower() == "pm")
    with suppress(ValueError):
        moment = datetime(century + int(year), _month(month), int(day), hours, int(minute or 0))
        return _days(moment) + float(seconds or 0) / 86400
    return None


def is_serial(number: float) -> bool:
    """Whether a number could be one under which a spreadsheet keeps a date."""
    return _SERIALS[0] <= number < _SERIALS[1]


def parse_day(cell: Cell, order: str) -> float | None:
    """As `parse_date`, in a column known to hold dates, where a number may be a spreadsheet's."""
    number = parse_number(cell, ".") or parse_number(cell, ",") or 0
    return number - _SERIAL_OF_2000 if is_serial(number) else parse_date(cell, order)


def is_date(cell: Cell) -> bool:
    """Digits alone, as in 20210301, are a date only in a column that is said to hold dates."""
    if not isinstance(cell, str) or cell.isdecimal():
        return False
    return any(parse_date(cell, order) is not None for order in ORDERS)


def orders_allowed(cells: Iterable[Cell]) -> tuple[list[str], Cell | None]:
    """The orders that read the most of these dates, and a date on which the two disagree."""
    read, doubtful = dict.fromkeys(ORDERS, 0), None
    for cell in cells:
        if isinstance(cell, str) and cell[:4].isdecimal():
            continue
        days = [parse_date(cell, order) for order in ORDERS]
        for order, value in zip(ORDERS, days, strict=True):
            read[order] += value is not None
        if doubtful is None and None not in days and days[0] != days[1]:
            doubtful = cell
    return [order for order in ORDERS if read[order] == max(read.values())], doubtful
