"""The commands' flags."""

import argparse
from pathlib import Path
from typing import Any, NoReturn, get_args

from jweib import __version__
from jweib.cli._flag_types import AGE, FINITE, FRACTION, PERCENT, POSITIVE, SEVERAL, UNITS, WHOLE
from jweib.cli._help import COMMANDS, PROGRAM, Help
from jweib.cli._options import MODELS
from jweib.cli._reading_flags import add_chart_flags, add_reading_flags
from jweib.estimation._options import METHOD_NAMES
from jweib.inference._options import STATISTICS, Alternative, ScaleStatistic, ShapeTestMethod
from jweib.model._stress import TemperatureUnit
from jweib.runtime._errors import DataError

_BOUNDS = "auto", "calibrated", "exact", "rstar", "likelihood", "wald", "bootstrap"
_OPERANDS = {"compare": "FILE [FILE ...]", "plan": "[FILE]"}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise DataError(f"{message} (see {self.prog} --help)")


def _files(sub: _Parser, number: Any = 1, *, json: bool = True, more: str = "") -> None:
    text = f"CSV, TSV, a list or xlsx; - for standard input{more}"
    sub.add_argument("files", nargs=number, metavar="FILE", help=text)
    if json:
        sub.add_argument("--json", action="store_true", help="print one JSON object")


def _confidence(sub: _Parser, text: str = "of two-sided bounds") -> None:
    flags = "--confidence-level", "--confidence"
    sub.add_argument(*flags, type=FRACTION, metavar="LEVEL", help=f"{text} (0.95)")


def _simulation(sub: _Parser, text: str) -> None:
    sub.add_argument("--resamples", type=int, metavar="N", help=f"how many to simulate, {text}")
    sub.add_argument("--seed", type=int, metavar="N", help="of the random numbers (0)")


def _lives(sub: _Parser, bounds: tuple[str, ...]) -> None:
    text = "B-lives to show (1 10 50)"
    sub.add_argument(
        "--b-life", dest="percents", type=PERCENT, metavar="PERCENT", help=text, **SEVERAL
    )
    text = "times at which to show the reliability"
    sub.add_argument("--at", type=FINITE, metavar="TIME", help=text, **SEVERAL)
    text = f"how to find the bounds ({bounds[0]}); see the terms below"
    sub.add_argument("--bounds", choices=bounds, help=text)


def _plot(sub: _Parser, what: str) -> None:
    text = f"draw {what} in a .png, .svg or .pdf file"
    sub.add_argument("--plot", type=Path, metavar="FILE", help=text)


def _alternative(sub: _Parser, subject: str) -> None:
    text = f"{subject} less, greater, or either (two-sided)"
    sub.add_argument("--alternative", choices=get_args(Alternative), default="two-sided", help=text)


def _horizon(sub: _Parser) -> None:
    text = "forecast the failures of the running units within this much further time"
    sub.add_argument("--horizon", type=POSITIVE, metavar="H", help=text, **SEVERAL)
    text = "the age at which cover ends; later failures are not counted"
    sub.add_argument("--warranty", type=POSITIVE, metavar="L", help=text)


def _fit(sub: _Parser) -> None:
    _files(sub)
    _confidence(sub)
    _lives(sub, (*_BOUNDS, "fiducial"))
    sub.add_argument(
        "--model",
        choices=MODELS,
        help="the law (weibull). mixture: two kinds of unit; competing: two unrecorded modes;"
        " limited: some never fail; zero-inflated: some fail at time 0; lognormal, loglogistic:"
        " the log of life is normal, or logistic",
    )
    _plot(sub, "the fit")
    sub.add_argument(
        "--method",
        choices=METHOD_NAMES,
        help="how to estimate two parameters (mle). mle: maximum likelihood; unbiased: that, with"
        " the shape corrected for small samples; rank: a line through the Weibull plot; moments:"
        " from the mean and the variance",
    )
    sub.add_argument("--shape", type=POSITIVE, help="a known shape; allows data without failures")
    text = "fit only shape, scale and location, with bounds; times may be negative"
    sub.add_argument("--parameters", type=int, choices=(3,), help=text)
    sub.add_argument("--loc", type=FINITE, help="a known location (0)")
    _simulation(sub, "for p-values (9999; 1999 for three parameters; 999 with --model)")
    add_reading_flags(sub, by=True, mode=True)
    add_chart_flags(sub, warranty=True)


def _test(sub: _Parser) -> None:
    _files(sub)
    text = "of the law tested: 3 adds a location (2)"
    sub.add_argument("--parameters", type=int, choices=(2, 3), default=2, help=text)
    sub.add_argument(
        "--statistic",
        choices=STATISTICS,
        help="one measure of the gap between data and fit (all three). ad: Anderson-Darling, which"
        " weighs the tails most; cvm: Cramer-von Mises; watson: Watson's",
    )
    sub.add_argument(
        "--method",
        dest="how",
        choices=("asymptotic", *get_args(ShapeTestMethod)),
        help="of the p-value: bootstrap or asymptotic; with --shape, any but asymptotic",
    )
    text = "test this shape instead; 1 is a constant failure rate"
    sub.add_argument("--shape", dest="null", type=POSITIVE, metavar="SHAPE", help=text)
    _alternative(sub, "with --shape: the true shape is")
    sub.add_argument("--entropy", action="store_true", help="add the entropy test")
    _simulation(sub, "for p-values (9999; 1999 for three parameters)")
    add_reading_flags(sub, by=False, mode=False)


def _compare(sub: _Parser) -> None:
    _files(sub, "+")
    _confidence(sub)
    sub.add_argument(
        "--statistic",
        choices=get_args(ScaleStatistic),
        default="R",
        help="Park's tests of two scales, which differ in how they estimate the common shape (R)",
    )
    _alternative(sub, "the first of a pair has a scale that is")
    _simulation(sub, "for p-values (9999)")
    add_reading_flags(sub, by=True, mode=False)


def _regress(sub: _Parser) -> None:
    _files(sub)
    group = sub.add_argument_group("conditions", "Give at least one column; each may be repeated.")
    for flag, text in {
        "--arrhenius": "a temperature; gives the activation energy",
        "--power": "a load, voltage or other stress, with life proportional to 1 / stress^n",
        "--linear": "a number, each unit of which multiplies life by one factor",
        "--category": "labels, such as suppliers, each of which has its own factor",
    }.items():
        group.add_argument(flag, metavar="COLUMN", action="append", help=text)
    group.add_argument(
        "--temperature-unit",
        type=str.upper,
        choices=get_args(TemperatureUnit),
        help="Celsius, kelvin or Fahrenheit, if the file does not say",
    )
    text = "the conditions in use, in the file's units; with one column, VALUE will do"
    group.add_argument("--use", metavar="COLUMN=VALUE", help=text, **SEVERAL)
    _confidence(sub)
    _lives(sub, ("calibrated", "likelihood", "wald"))
    sub.add_argument("--shape", type=POSITIVE, help="a known shape")
    _plot(sub, "life against the first stress")
    add_reading_flags(sub, by=False, mode=False)


def _forecast(sub: _Parser) -> None:
    _files(sub)
    _horizon(sub)
    text = "answer for one unit that has lasted to this age: its chances, and the life left in it"
    sub.add_argument("--age", type=AGE, metavar="A", help=text)
    text = "forecast for so many units of --age (or new), in place of those running in the file"
    sub.add_argument("--units", type=UNITS, metavar="N", help=text)
    _confidence(sub)
    _simulation(sub, "for the bounds on failures (9999)")
    add_reading_flags(sub, by=False, mode=False)
    add_chart_flags(sub, warranty=False)


def _plan(sub: _Parser) -> None:
    _files(sub, "*", more="; its fit takes the place of --shape and --scale")
    sub.add_argument("--shape", type=POSITIVE, help="the shape to assume")
    _confidence(sub, "that a passed test gives; also of the bounds on a file's shape")
    test = sub.add_argument_group("demonstration test", "Give --length or --units for the other.")
    test.add_argument("--reliability", type=FRACTION, metavar="R", help="the target, such as 0.9")
    text = "the age at which that reliability is required (1)"
    test.add_argument("--life", type=POSITIVE, metavar="TIME", help=text)
    text = "how long each unit is tested (as long as --life)"
    test.add_argument("--length", type=POSITIVE, metavar="TIME", help=text)
    test.add_argument("--units", type=UNITS, metavar="N", help="how many can be tested")
    test.add_argument("--failures", type=WHOLE, metavar="K", help="how many a pass allows (0)")
    upkeep = sub.add_argument_group("replacement age")
    upkeep.add_argument("--scale", type=POSITIVE, help="the scale to assume")
    text = "the cost of replacing a unit that still works"
    upkeep.add_argument("--planned-cost", type=POSITIVE, metavar="COST", help=text)
    text = "all that a failure costs, the replacement included"
    upkeep.add_argument("--failure-cost", type=POSITIVE, metavar="COST", help=text)
    add_reading_flags(sub, by=False, mode=False)
    add_chart_flags(sub, warranty=True)


def _report(sub: _Parser) -> None:
    _files(sub, json=False)
    text = "the page to write (report.html)"
    sub.add_argument("-o", "--output", type=Path, default=Path("report.html"), help=text)
    _confidence(sub)
    _lives(sub, _BOUNDS)
    sub.add_argument("--shape", type=POSITIVE, help="a known shape; allows data without failures")
    _horizon(sub)
    _simulation(sub, "for p-values and forecasts (up to 9999)")
    add_reading_flags(sub, by=True, mode=True)
    add_chart_flags(sub, warranty=False)


_FLAGS = {
    "fit": _fit,
    "test": _test,
    "compare": _compare,
    "regress": _regress,
    "forecast": _forecast,
    "plan": _plan,
    "report": _report,
}


def _texts(about: Help) -> dict[str, Any]:
    layout = argparse.RawDescriptionHelpFormatter
    return {"description": about.purpose, "epilog": about.epilog(), "formatter_class": layout}


def build_parser() -> _Parser:
    parser = _Parser(prog="jweib", **_texts(PROGRAM))
    parser.add_argument("--version", action="version", version=f"jweib {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, about in COMMANDS.items():
        sub = commands.add_parser(name, help=about.purpose, allow_abbrev=False, **_texts(about))
        if name in _FLAGS:
            sub.usage = f"jweib {name} {_OPERANDS.get(name, 'FILE')} [options]"
            _FLAGS[name](sub)
    return parser
