"""The models of `jweib fit`, and the flags that go with each. It needs no JAX."""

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


def check_fit_flags(args: argparse.Namespace) -> None:
    model = model_of(args)
    if args.plot and args.plot.suffix[1:].lower() not in PLOT_FORMATS:
        raise DataError(f"--plot takes a name that ends in .png, .svg or .pdf, not {args.plot}")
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
