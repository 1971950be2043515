"""The commands that analyse files: from their flags to what they print."""

import argparse
import json
import re
import sys
import warnings
from collections.abc import Iterator

from jweib.cli import _analysis as analysis
from jweib.cli import _fit_command as fit_command
from jweib.cli import _forecast_command as forecast_command
from jweib.cli import _plan_command as plan_command
from jweib.cli import _regress_command as regress_command
from jweib.cli import _regress_sections as regress_sections
from jweib.cli import _report as report
from jweib.cli import _sections as sections
from jweib.cli._analysis import Answer, Record, Settings
from jweib.cli._console import in_flags, show, tell_person, waiting
from jweib.cli._destination import write_atomically
from jweib.cli._options import model_of
from jweib.cli._parts import Parts
from jweib.inference._options import STATISTICS
from jweib.inference.resampling._tails import resample_count
from jweib.model._arguments import check_key
from jweib.model._cautions import FRACTIONS, TIES, caution_about
from jweib.model._data import rows_of
from jweib.model._result import as_json
from jweib.reading._columns import Columns
from jweib.reading._read import Reading
from jweib.runtime._errors import DataError
from jweib.runtime._padding import brief_process

_PERIOD_END = (
    "returns taken at the end of their period overstate the shape and the forecast, and tests and"
    " bounds do not hold for them; leave out --convention unless you must match another tool"
)


def _test(args: argparse.Namespace, readings: list[Reading], settings: Settings) -> Answer:
    data = readings[0].merged()
    record: Record = analysis.totals(data) | {
        "parameters": args.parameters,
        "gof": [],
        "shape_test": None,
    }
    if args.null is None:
        if args.alternative != "two-sided":
            raise DataError("--alternative applies only with --shape")
        how = None if args.how == "auto" else args.how
        names = [args.statistic] if args.statistic else list(STATISTICS)
        record["gof"] = analysis.tests_of_fit(data, args.parameters, settings, names, how)
    elif args.parameters == 3 or args.statistic:
        raise DataError(
            "--shape tests the two-parameter shape, without --parameters 3 or --statistic"
        )
    else:
        options = {"method": args.how or "auto", "alternative": args.alternative}
        with waiting("Testing the shape"):
            record["shape_test"] = analysis.test_of_shape(data, settings, args.null, **options)
    record["entropy_test"] = analysis.test_of_entropy(data, settings) if args.entropy else None
    return Parts(record)


def _compare(args: argparse.Namespace, readings: list[Reading], settings: Settings) -> Answer:
    if len(readings) > 1 and (args.by or len(set(args.files)) < len(readings)):
        raise DataError("give either one file with --by, or several different files")
    groups = readings[0].groups() if args.by else {r.source: r.data() for r in readings}
    with waiting("Fitting the groups"):
        return analysis.comparison(
            groups, settings, statistic=args.statistic, alternative=args.alternative
        )


def _continuous(reading: Reading, args: argparse.Namespace) -> Reading:
    """The rows that follow a continuous law: all, unless there may be a fraction at time 0."""
    apart = args.command == "report" or model_of(args) in ("zero-inflated", "limited")
    return reading.without_zeros() if apart else reading


def _prepared(columns: Columns, args: argparse.Namespace) -> Reading:
    """The file's reading, with the library's caution about its data among the doubts."""
    reading = Reading.of(columns)
    if args.resolution:
        zeros = model_of(args) == "zero-inflated"
        reading = reading.rounded(args.resolution, args.rounding or "nearest", zeros=zeros)
    if getattr(args, "convention", None) == "period_end":  # its ties have a cause of their own
        return reading._replace(doubts=[*reading.doubts, _PERIOD_END])
    rest = _continuous(reading, args)
    samples = rest.groups().values() if rest.labels else [rest.data()]
    cautions = dict.fromkeys(caution_about(rows_of(data)) for data in samples)
    return reading._replace(doubts=[*reading.doubts, *map(in_flags, filter(None, cautions))])


def _report(args: argparse.Namespace, readings: list[Reading], settings: Settings) -> Answer:
    write_atomically(args.output, report.render(readings[0], settings))
    return {"output": args.output}


def _report_sections(written: Answer) -> Iterator[sections.Section]:
    yield sections.Section(f"Wrote {written['output']}", [])


_COMMANDS = {
    "fit": (fit_command.compute, fit_command.sections),
    "test": (_test, sections.test_sections),
    "compare": (_compare, sections.comparison_sections),
    "regress": (regress_command.compute, regress_sections.sections),
    "forecast": (forecast_command.compute, forecast_command.sections),
    "plan": (plan_command.compute, plan_command.sections),
    "report": (_report, _report_sections),
}


def _output(args: argparse.Namespace, files: list[Columns]) -> Iterator[str]:
    given = {name: value for name, value in vars(args).items() if value is not None}
    settings = Settings(**{name: given[name] for name in Settings._fields if name in given})
    readings = [_prepared(columns, args) for columns in files]
    for reading in readings:
        _continuous(reading, args).check(None if given.get("parameters") == 3 else settings.loc)
    check_key(settings.seed)
    resample_count(settings.sampling(1)["n_resamples"])
    compute, layout = _COMMANDS[args.command]
    if given.get("json"):
        record = as_json(compute(args, readings, settings))
        read = [{"source": r.source, "notes": r.notes, "warnings": r.doubts} for r in readings]
        for reading in readings:
            for doubt in reading.doubts:
                tell_person(f"jweib: warning: {reading.source}: {doubt}")
        yield json.dumps({"reading": read} | record, indent=2, allow_nan=False)
        return
    opening = sections.text_pieces(map(sections.reading_section, readings), first=True)
    if sys.stdout.isatty():  # a program gets nothing on standard output if the data are refused
        yield from opening
    answer = compute(args, readings, settings)
    yield from opening
    yield from sections.text_pieces(layout(answer), first=not readings)


def run(args: argparse.Namespace, files: list[Columns]) -> None:
    """Print each part of a command's answer as soon as it is ready."""
    with brief_process(), warnings.catch_warnings():
        for caution in (FRACTIONS, TIES):  # the reading says them once
            warnings.filterwarnings("ignore", re.escape(caution))
        for piece in _output(args, files):
            show(piece)
