"""The flags that say how to read a file, and the reading that they ask for. It needs no JAX."""

import argparse
from typing import Any, get_args

from jweib.cli._flag_types import POSITIVE, WHOLE
from jweib.model._nevada import ChartColumns, Convention
from jweib.reading._chart import read_chart
from jweib.reading._columns import Columns, read_columns
from jweib.reading._covariates import CovariateKind
from jweib.runtime._errors import DataError

_COLUMNS = {
    "time": "failure or suspension times",
    "event": "the status: F/S, failed/suspended or 1/0",
    "count": "the number of units in each row",
    "lower": "the start of each failure's interval",
    "upper": "the end of each interval; blank if still running",
    "entry": "the age at which observation began",
    "start": "the date on which each unit went into service",
    "end": "the date on which it failed or was removed; blank if still running",
}
_CELLS = {
    "failed": "the status code (or codes, with commas) that means a failure",
    "as_of": "the date (or its column) until which units without an --end ran",
    "date_order": "dmy (day, month, year) or mdy, where no date shows which",
}
_FORM = {
    "sheet": "a workbook's sheet, by name or number",
    "decimal": "the decimal mark: . or ,",
    "delimiter": "one character, tab, space, or none for one column",
    "encoding": "of the text, such as cp1252 or utf-16",
}
_OF_TABLES = *_COLUMNS, *_CELLS, "by", "mode"
_OF_CHARTS = "shipped", "columns", "delay", "convention"
_OF_BOTH = *_FORM, "ignore"


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def add_reading_flags(sub: argparse.ArgumentParser, *, by: bool, mode: bool) -> None:
    group = sub.add_argument_group("reading", "A COLUMN is a header, a number from 1, or none.")
    for name, text in _COLUMNS.items():
        group.add_argument(flag_of(name), metavar="COLUMN", help=text)
    if mode:
        text = "the mode of each failure; fits a Weibull to each mode"
        group.add_argument("--mode", metavar="COLUMN", help=text)
    if by:
        group.add_argument("--by", metavar="COLUMN", help="the group of each row")
    group.add_argument(
        "--ignore", metavar="COLUMN", action="append", help="plays no part; may be repeated"
    )
    for name, text in (_CELLS | _FORM).items():
        group.add_argument(flag_of(name), help=text)
    group.add_argument(
        "--resolution",
        type=POSITIVE,
        metavar="STEP",
        help="failure times were rounded to this step, so each stands for an interval",
    )
    group.add_argument(
        "--rounding",
        choices=("nearest", "up", "down"),
        help="with --resolution: up if failures were found at the next inspection (nearest)",
    )


def add_chart_flags(sub: argparse.ArgumentParser, *, warranty: bool) -> None:
    group = sub.add_argument_group("Nevada chart", "Times are then in the chart's periods.")
    group.add_argument("--nevada", action="store_true", help="the file is a Nevada chart")
    group.add_argument("--shipped", metavar="COLUMN", help="the units in each shipment")
    group.add_argument(
        "--columns",
        choices=get_args(ChartColumns),
        help="calendar periods, or periods since shipment; needed if no blanks show which",
    )
    group.add_argument(
        "--delay",
        type=WHOLE,
        metavar="N",
        help="how many of a shipment's first columns pass before it is in service (0)",
    )
    group.add_argument(
        "--convention",
        choices=get_args(Convention),
        help="a return failed within its period (interval), or at its end as in Weibull++",
    )
    if warranty:
        text = "the number of periods for which a unit's failure is reported"
        group.add_argument("--warranty", type=POSITIVE, metavar="L", help=text)


def _given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def check_reading_flags(args: argparse.Namespace) -> None:
    nevada = getattr(args, "nevada", False)
    if args.rounding and not args.resolution:
        raise DataError("--rounding applies only with --resolution")
    if not args.files:
        every = *_OF_TABLES, *_OF_CHARTS, *_OF_BOTH, "resolution", "warranty"
        idle, reason = ["nevada"] * nevada + list(_given(args, *every)), "applies only to a FILE"
    elif nevada:
        idle, reason = list(_given(args, *_OF_TABLES, "resolution")), "does not apply to --nevada"
    else:
        own = ["warranty"] * (not hasattr(args, "horizon"))
        idle, reason = list(_given(args, *_OF_CHARTS, *own)), "applies only with --nevada"
    if idle:
        raise DataError(f"{flag_of(idle[0])} {reason}")


def covariates_of(args: argparse.Namespace) -> list[tuple[CovariateKind, str]]:
    """Temperatures first, then other stresses, and categories last."""
    return [(kind, x) for kind in get_args(CovariateKind) for x in getattr(args, kind, None) or ()]


def read_file(path: str, args: argparse.Namespace) -> Columns:
    if getattr(args, "nevada", False):
        return read_chart(path, **_given(args, *_OF_CHARTS, *_OF_BOTH, "warranty"))
    return read_columns(
        path, covariates=covariates_of(args), **_given(args, *_OF_TABLES, *_OF_BOTH)
    )
