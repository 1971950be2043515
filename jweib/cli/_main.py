"""The command line: `jweib fit | test | compare | report`."""

import argparse
import json
import math
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jweib.cli import _analysis as analysis
from jweib.cli import _report as report
from jweib.cli import _sections as sections
from jweib.cli._analysis import Record, Settings
from jweib.cli._flags import READING_FLAGS, build_parser
from jweib.inference._edf import STATISTICS
from jweib.inference.resampling._tails import resample_count
from jweib.model._arguments import as_key
from jweib.reading._read import Reading, load
from jweib.runtime._compiling import storing_in
from jweib.runtime._errors import DataError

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
    options = {name: given[name] for name in READING_FLAGS if name in given}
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
        args = build_parser().parse_args(argv)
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
