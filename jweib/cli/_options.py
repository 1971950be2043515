"""The flags that go together, and the models of `jweib fit`. It needs no JAX."""

import argparse

from jweib.runtime._errors import DataError

MODELS = "weibull", "mixture", "competing", "limited", "zero-inflated", "lognormal", "loglogistic"
TESTED = "mixture", "competing", "limited", "lognormal"
"""The models that have a test against one Weibull."""
PLOT_FORMATS = "png", "svg", "pdf"


def model_of(args: argparse.Namespace) -> str:
    """One of `MODELS`, or "modes"."""
    by_mode = getattr(args, "mode", None) not in (None, "none")
    return "modes" if by_mode else getattr(args, "model", None) or "weibull"


def _check_fit(args: argparse.Namespace) -> None:
    model = model_of(args)
    if model == "weibull":
        if args.parameters and any(x is not None for x in (args.method, args.shape, args.loc)):
            raise DataError("--method, --shape and --loc apply only to two parameters")
        if args.bounds == "fiducial" and not args.parameters:
            raise DataError(
                "--bounds fiducial needs --parameters 3; with two, use --bounds calibrated"
            )
        return
    if model == "modes" and args.model not in (None, "weibull"):
        raise DataError(
            f"--mode fits a Weibull to each recorded mode, and --model {args.model} does not use"
            " modes; give one of the two"
        )
    chosen = "--mode" if model == "modes" else f"--model {model}"
    if min(args.at or [1]) <= 0:
        raise DataError(f"with {chosen}, the times of --at must be positive")
    unused = {
        "method": args.method not in (None, "mle") and "is fitted by maximum likelihood",
        "bounds": args.bounds not in (None, "auto", "likelihood") and "has likelihood bounds",
        "shape": args.shape is not None and model != "modes" and "estimates every parameter",
        "loc": args.loc is not None and "has no location",
        "parameters": args.parameters is not None and "has no location",
        "resamples": args.resamples is not None and model not in TESTED and "simulates nothing",
        "seed": args.seed is not None and model not in TESTED and "simulates nothing",
    }
    for flag, reason in unused.items():
        if reason:
            given = getattr(args, flag)
            value = f" {given}" if isinstance(given, str) else ""
            raise DataError(f"--{flag}{value} does not apply to {chosen}, which {reason}")


def _check_regress(args: argparse.Namespace) -> None:
    stress = args.arrhenius or args.power or args.linear
    if not (stress or args.category):
        raise DataError(
            "name what life depends on: give --arrhenius, --power, --linear or --category COLUMN"
        )
    if args.temperature_unit and not args.arrhenius:
        raise DataError("--temperature-unit applies only with --arrhenius")
    if args.plot and not stress:
        raise DataError("--plot draws life against a stress; for groups use jweib fit --by --plot")
    if args.at and min(args.at) <= 0:
        raise DataError("the times of --at must be positive")
    if not args.use and (args.at or (args.percents and not args.plot)):
        raise DataError("--at and --b-life are of the life in use; give --use COLUMN=VALUE")


def _check_forecast(args: argparse.Namespace) -> None:
    if not args.horizon and (args.age is None or args.units):
        raise DataError("give --horizon H, the further time to forecast, in the file's unit")
    if args.age is not None and not args.units:
        if args.resamples is not None or args.seed is not None:
            raise DataError("--resamples and --seed do not apply to --age, which simulates nothing")
        if args.warranty and not args.nevada:
            raise DataError("--warranty limits a count of failures; with --age, give --units too")
    if args.units and args.warranty and (args.age or 0) >= args.warranty:
        raise DataError("units of that --age are past the --warranty, so none can be returned")


def _check_demonstration(args: argparse.Namespace) -> None:
    if not args.reliability:
        raise DataError("a demonstration test needs --reliability R, such as 0.9")
    if args.units and args.length:
        raise DataError("give --units or --length, not both: the plan finds the other")
    if args.units and args.units <= (args.failures or 0):
        raise DataError(
            "a test that lets every unit fail shows nothing: give more --units than --failures"
        )
    if args.length and not args.life:
        raise DataError(
            "--length needs --life, the required life in the same unit (1 for multiples)"
        )


def _check_plan(args: argparse.Namespace) -> None:
    test = any(
        x is not None for x in (args.reliability, args.life, args.length, args.units, args.failures)
    )
    upkeep = args.planned_cost or args.failure_cost
    if len(args.files) > 1:
        raise DataError(f"a plan takes one FILE at most, not {len(args.files)}")
    if not (test or upkeep):
        raise DataError(
            "give --reliability for a demonstration test, or --planned-cost and --failure-cost for"
            " a replacement age (see jweib plan --help)"
        )
    if test:
        _check_demonstration(args)
    if upkeep and not (args.planned_cost and args.failure_cost):
        raise DataError("a replacement age needs both --planned-cost and --failure-cost")
    if args.scale and (args.files or not upkeep):
        raise DataError("--scale applies only to a replacement age, and in place of a FILE")
    if not args.files and not (args.shape and (args.scale or not upkeep)):
        wanted = "--shape and --scale" if upkeep else "--shape"
        raise DataError(f"give {wanted}, or a FILE of lives to fit")


def _check_report(args: argparse.Namespace) -> None:
    if args.warranty and not (args.horizon or args.nevada):
        raise DataError("--warranty applies only with --horizon or --nevada")


_CHECKS = {
    "fit": _check_fit,
    "regress": _check_regress,
    "forecast": _check_forecast,
    "plan": _check_plan,
    "report": _check_report,
}


def check_flags(args: argparse.Namespace) -> None:
    if (plot := getattr(args, "plot", None)) and plot.suffix[1:].lower() not in PLOT_FORMATS:
        raise DataError(f"--plot takes a name that ends in .png, .svg or .pdf, not {plot}")
    if args.command in _CHECKS:
        _CHECKS[args.command](args)
