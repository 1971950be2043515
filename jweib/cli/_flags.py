"""The commands' flags and their help."""

import argparse
import math
from pathlib import Path
from typing import Any, NoReturn, get_args

from jweib import __version__
from jweib.cli._options import MODELS
from jweib.estimation._options import METHOD_NAMES
from jweib.inference._options import STATISTICS, Alternative, ScaleStatistic, ShapeTestMethod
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
_FORM = {
    "failed": "the status code (or codes, with commas) that means a failure",
    "as_of": "the date (or its column) until which units without an --end ran",
    "date_order": "dmy or mdy, where no date shows whether the day comes first",
    "sheet": "a workbook's sheet, by name or number",
    "decimal": "the decimal mark: . or ,",
    "delimiter": "one character, tab, space, or none for one column",
    "encoding": "such as cp1252 or utf-16",
}


READING_FLAGS = (*_COLUMNS, *_FORM, "by", "mode", "ignore")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise DataError(f"{message} (see {self.prog} --help)")


def _between(low: float, high: float, wanted: str) -> Any:
    def convert(text: str) -> float:
        try:
            if low < float(text) < high:
                return float(text)
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not {wanted}")

    return convert


_FINITE = _between(-math.inf, math.inf, "a finite number")
_POSITIVE = _between(0, math.inf, "a positive number")


def build_parser() -> _Parser:
    parser = _Parser(prog="jweib", description="Weibull analysis of a file of failure times.")
    parser.add_argument("--version", action="version", version=f"jweib {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str, files: Any = 1) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        sub.add_argument(
            "files",
            nargs=files,
            metavar="FILE",
            help="CSV, TSV, a list or xlsx; - for standard input",
        )
        if name != "report":
            sub.add_argument("--json", action="store_true", help="print one JSON object")
        if name != "test":
            level = _between(0, 1, "between 0 and 1, as 0.95 is")
            sub.add_argument(
                "--confidence-level",
                "--confidence",
                type=level,
                metavar="LEVEL",
                help="of two-sided bounds (0.95)",
            )
        sub.add_argument(
            "--resamples",
            type=int,
            metavar="N",
            help="for simulated p-values (9999; 1999 for three parameters; 999 with --model)",
        )
        sub.add_argument("--seed", type=int, metavar="N", help="of the simulation (0)")
        group = sub.add_argument_group("reading", "A COLUMN is a header, a number from 1, or none.")
        for flag, text in _COLUMNS.items():
            group.add_argument(f"--{flag}", metavar="COLUMN", help=text)
        if name in ("fit", "report"):
            text = "the mode of each failure; fits a Weibull to each mode"
            group.add_argument("--mode", metavar="COLUMN", help=text)
        if name != "test":
            group.add_argument("--by", metavar="COLUMN", help="the group of each row")
        group.add_argument(
            "--ignore", metavar="COLUMN", action="append", help="plays no part; may be repeated"
        )
        for flag, text in _FORM.items():
            group.add_argument(f"--{flag.replace('_', '-')}", help=text)
        group.add_argument(
            "--resolution",
            type=_POSITIVE,
            metavar="STEP",
            help="failure times were rounded to this step, so each stands for an interval",
        )
        group.add_argument(
            "--rounding",
            choices=("nearest", "up", "down"),
            help="with --resolution: up if failures were found at the next inspection (nearest)",
        )
        return sub

    fit = command("fit", "fit two and three parameters, with bounds, B-lives and goodness of fit")
    test = command("test", "test the goodness of fit, or a value of the shape")
    compare = command("compare", "compare the groups of one file, or several files", "+")
    page = command("report", "write a self-contained HTML report")
    purpose = "compile the usual analyses ahead of time, into the cache"
    commands.add_parser(
        "warm",
        help=purpose,
        description=f"{purpose}. JWEIB_CACHE names its folder (~/.cache/jweib).",
        allow_abbrev=False,
    )
    for sub in (fit, page):
        percent = _between(0, 100, "a percentage between 0 and 100")
        sub.add_argument(
            "--b-life",
            dest="percents",
            type=percent,
            nargs="+",
            action="extend",
            metavar="PERCENT",
            help="B-lives to show (1 10 50)",
        )
        sub.add_argument(
            "--at",
            type=_FINITE,
            nargs="+",
            action="extend",
            metavar="TIME",
            help="times at which to show the reliability",
        )
        sub.add_argument(
            "--bounds",
            choices=("auto", "calibrated", "exact", "rstar", "likelihood", "wald", "bootstrap")
            + ("fiducial",) * (sub is fit),
            help="the method of the bounds (auto); calibrated holds each tail best",
        )
    fit.add_argument(
        "--model",
        choices=MODELS,
        help="the law (weibull). mixture: two kinds of unit; competing: two unrecorded modes;"
        " limited: some never fail; zero-inflated: some fail at time 0",
    )
    fit.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the fit in a .png, .svg or .pdf file"
    )
    fit.add_argument("--method", choices=METHOD_NAMES, help="the two-parameter estimator (mle)")
    fit.add_argument("--shape", type=_POSITIVE, help="a known shape; allows data without failures")
    fit.add_argument(
        "--parameters",
        type=int,
        choices=(3,),
        help="three alone, with bounds; times may be negative",
    )
    fit.add_argument("--loc", type=_FINITE, help="a known location (0)")
    test.add_argument(
        "--parameters", type=int, choices=(2, 3), default=2, help="of the law tested (2)"
    )
    test.add_argument("--statistic", choices=STATISTICS, help="one statistic (all three)")
    methods = ("asymptotic", *get_args(ShapeTestMethod))
    test.add_argument(
        "--method",
        dest="how",
        choices=methods,
        help="bootstrap or asymptotic; with --shape, any but asymptotic",
    )
    test.add_argument(
        "--shape",
        dest="null",
        type=_POSITIVE,
        metavar="SHAPE",
        help="test this shape instead; 1 is a constant failure rate",
    )
    test.add_argument("--entropy", action="store_true", help="add the three-parameter entropy test")
    compare.add_argument(
        "--statistic", choices=get_args(ScaleStatistic), default="R", help="Park's statistic (R)"
    )
    for sub, text in (
        (test, "with --shape: the true shape is"),
        (compare, "the first of a pair has a scale that is"),
    ):
        sub.add_argument(
            "--alternative",
            choices=get_args(Alternative),
            default="two-sided",
            help=f"{text} less, greater, or either (two-sided)",
        )
    page.add_argument(
        "--horizon",
        type=_POSITIVE,
        nargs="+",
        action="extend",
        metavar="H",
        help="forecast the failures among the running units within this much further time",
    )
    page.add_argument(
        "--warranty", type=_POSITIVE, metavar="L", help="failures after this age are not counted"
    )
    page.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("report.html"),
        help="the page to write (report.html)",
    )
    return parser
