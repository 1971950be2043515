"""The command line: `jweib fit | test | compare | report`."""

import argparse
import json
import math
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from jweib import __version__
from jweib.app import _analysis as analysis
from jweib.app import _report as report
from jweib.app import _sections as sections
from jweib.app._analysis import Record, Settings
from jweib.app._read import Reading, load
from jweib.estimation._fit import METHOD_NAMES
from jweib.inference._edf import STATISTICS
from jweib.inference._resampling import resample_count
from jweib.model._arguments import ALTERNATIVES, as_key
from jweib.model._status import DataError
from jweib.numerics._compiling import storing_in

_COLUMNS = {
    "time": "failure or suspension times",
    "event": "the status: F/S, failed/suspended or 1/0",
    "count": "the number of units in each row",
    "lower": "the start of each failure's interval",
    "upper": "the end of each interval; blank if still running",
    "entry": "the age at which observation began",
}
_FORM = {
    "failed": "the status code (or codes, with commas) that means a failure",
    "sheet": "a workbook's sheet, by name or number",
    "decimal": "the decimal mark: . or ,",
    "delimiter": "one character, tab, space, or none for one column",
    "encoding": "such as cp1252 or utf-16",
}


# The library's advice, in the words of the command line.
_ADVICE = {
    "interval(data, 'scale', shape=...)": "jweib fit --shape",
    "LifeData.intervals": "lower and upper columns",
    "fit3": "--parameters 3",
}


def _in_flags(message: str) -> str:
    for python, flag in _ADVICE.items():
        message = message.replace(f" {python}", f" {flag}")
    return sections.printable(message)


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


def _parser() -> _Parser:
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
            help="for simulated p-values (9999; 1999 for three parameters)",
        )
        sub.add_argument("--seed", type=int, metavar="N", help="of the simulation (0)")
        group = sub.add_argument_group("reading", "A COLUMN is a header, a number from 1, or none.")
        for flag, text in _COLUMNS.items():
            group.add_argument(f"--{flag}", metavar="COLUMN", help=text)
        if name in ("compare", "report"):
            group.add_argument("--by", metavar="COLUMN", help="the group of each row")
        for flag, text in _FORM.items():
            group.add_argument(f"--{flag}", help=text)
        return sub

    fit = command("fit", "fit two and three parameters, with bounds, B-lives and goodness of fit")
    test = command("test", "test the goodness of fit, or a value of the shape")
    compare = command("compare", "compare the groups of one file, or several files", "+")
    page = command("report", "write a self-contained HTML report")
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
            choices=("auto", "exact", "likelihood", "wald", "bootstrap"),
            help="the method of the bounds (auto)",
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
    methods = ("bootstrap", "asymptotic", "auto", "exact", "likelihood", "vertex", "edge")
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
        "--statistic", choices=("R", "S", "T"), default="R", help="Park's statistic (R)"
    )
    for sub, text in (
        (test, "with --shape: the true shape is"),
        (compare, "the first of a pair has a scale that is"),
    ):
        sub.add_argument(
            "--alternative",
            choices=ALTERNATIVES,
            default="two-sided",
            help=f"{text} less, greater, or either (two-sided)",
        )
    page.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("report.html"),
        help="the page to write (report.html)",
    )
    return parser


def _test(args: argparse.Namespace, reading: Reading, settings: Settings) -> Record:
    data = reading.data()
    record: Record = analysis.totals(data) | {
        "parameters": args.parameters,
        "gof": [],
        "shape_test": None,
    }
    if args.null is None:
        if args.alternative != "two-sided":
            raise DataError("--alternative applies only with --shape")
        how = None if args.how == "auto" else args.how
        names = [args.statistic] if args.statistic else STATISTICS
        record["gof"] = [analysis.goodness(data, args.parameters, settings, s, how) for s in names]
    elif args.parameters == 3 or args.statistic:
        raise DataError(
            "--shape tests the two-parameter shape, without --parameters 3 or --statistic"
        )
    else:
        options = {"method": args.how or "auto", "alternative": args.alternative}
        record["shape_test"] = analysis.test_of_shape(data, settings, args.null, **options)
    return record | {
        "entropy_test": analysis.test_of_entropy(data, settings) if args.entropy else None
    }


def _compare(args: argparse.Namespace, readings: list[Reading], settings: Settings) -> Record:
    if len(readings) > 1 and (args.by or len(set(args.files)) < len(readings)):
        raise DataError("give either one file with --by, or several different files")
    groups = readings[0].groups() if args.by else {r.source: r.data() for r in readings}
    return analysis.comparison(
        groups, settings, statistic=args.statistic, alternative=args.alternative
    )


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {name: _strict(inner) for name, inner in value.items()}
    if isinstance(value, list):
        return [_strict(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _read_section(reading: Reading) -> sections.Section:
    totals = analysis.totals(reading.data())
    heading = f"{reading.source}: {totals['n']:,} units, {totals['failures']:,} failures"
    return sections.Section(heading, [f"Read with {'; '.join(reading.notes)}."])


def _run(args: argparse.Namespace) -> str:
    given = {name: value for name, value in vars(args).items() if value is not None}
    settings = Settings(**{name: given[name] for name in Settings._fields if name in given})
    if args.command == "report":
        report.check_destination(args.output, args.files[0])
    options = {name: given[name] for name in (*_COLUMNS, *_FORM, "by") if name in given}
    readings = [load(path, **options) for path in args.files]
    for reading in readings:
        reading.check(None if given.get("parameters") == 3 else settings.loc)
    as_key(settings.seed), resample_count(settings.sampling(1)["n_resamples"])
    shown = list(map(_read_section, readings))
    if args.command == "report":
        report.write_atomically(args.output, report.render(readings[0], settings))
        return sections.as_text([*shown, sections.Section(f"Wrote {args.output}", [])])
    if args.command == "fit":
        if args.parameters and given.keys() & {"method", "shape", "loc", "bounds"}:
            raise DataError("--method, --shape, --loc and --bounds apply only to two parameters")
        fits = analysis.three_alone if args.parameters else analysis.both_fits
        record, layout = fits(readings[0].data(), settings), sections.fit_sections
    elif args.command == "test":
        record, layout = _test(args, readings[0], settings), sections.test_sections  # type: ignore[assignment]
    else:
        record, layout = _compare(args, readings, settings), sections.comparison_sections  # type: ignore[assignment]
    if not args.json:
        return sections.as_text(shown + layout(record))
    record["reading"] = [{"source": r.source, "notes": r.notes} for r in readings]
    return json.dumps(_strict(record), indent=2, allow_nan=False)


def _cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "jweib")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0, or 2 after one line on standard error."""
    try:
        args = _parser().parse_args(argv)
        with storing_in(_cache_folder()):
            text = _run(args)
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:  # the reader, such as head, has all it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, ImportError, OSError) as error:
        print(f"jweib: {_in_flags(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("jweib: interrupted", file=sys.stderr)
        return 130
    return 0
