"""The command line. Flags and files are read first, so a mistake need not wait for JAX."""

import argparse
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext

from jweib.cli._conditions import check_conditions
from jweib.cli._console import in_flags, printable, waiting
from jweib.cli._destination import check_destination
from jweib.cli._flags import build_parser
from jweib.cli._options import check_flags
from jweib.cli._parts import end_parts
from jweib.cli._reading_flags import check_reading_flags, read_file
from jweib.reading._columns import Columns


def _files(args: argparse.Namespace) -> list[Columns]:
    check_flags(args)
    check_reading_flags(args)
    if args.command == "report":
        check_destination(args.output, args.files[0])
    if getattr(args, "plot", None):
        check_destination(args.plot, args.files[0], "--plot")
    # Whoever types the data on standard input needs the last line of the terminal.
    with nullcontext() if "-" in args.files else waiting("Reading"):
        files = [read_file(path, args) for path in args.files]
    if args.command == "regress":
        check_conditions(args, files[0])
    return files


def _run(args: argparse.Namespace) -> None:
    files = None if args.command == "warm" else _files(args)
    with waiting("Loading JAX"):
        from jweib.cli._commands import run
        from jweib.cli._warm import warm
    if files is None:
        warm()
    else:
        run(args, files)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0, or 2 after one line on standard error."""
    try:
        _run(build_parser().parse_args(argv))
    except BrokenPipeError:  # the reader, such as head, has all it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, ImportError, OSError) as error:
        print(f"jweib: {printable(in_flags(str(error)))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("jweib: interrupted", file=sys.stderr)
        return 130
    finally:
        end_parts()
    return 0
