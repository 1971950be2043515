"""What `--help` says besides the flags: each command's purpose, examples and terms."""

import textwrap
from typing import NamedTuple

_WIDTH, _INDENT = 79, 18


class Help(NamedTuple):
    purpose: str
    examples: tuple[str, ...]
    terms: tuple[str, ...] = ()

    def epilog(self) -> str:
        lines = ["examples:", *(f"  {example}" for example in self.examples)]
        lines += ["", "terms:"] * bool(self.terms)
        for term in self.terms:
            lead = f"  {term}".ljust(_INDENT)
            lines += textwrap.wrap(
                _TERMS[term], _WIDTH, initial_indent=lead, subsequent_indent=" " * _INDENT
            )
        return "\n".join(lines)


_TERMS = {
    "shape": "beta. Above 1, units wear out; at 1 they fail at random; below 1 they fail early",
    "scale": "eta, the age by which 63.2% have failed",
    "location": "the third parameter (loc, gamma): an age before which no unit fails",
    "B-life": "the age by which a percentage has failed: B10 for 10%",
    "reliability": "the chance of lasting to a given age",
    "suspension": "a unit that had not failed when it was last seen (censored)",
    "bounds": "a range that holds the true value as often as the confidence level says",
    "p-value": "how often chance alone gives so large a departure; under 0.05 is evidence",
    "goodness of fit": "whether the data could have come from a Weibull law",
    "resample": "a data set simulated from the fit; many of them give a p-value or bounds",
    "mode": "the way in which a unit failed, such as 'seal' or 'bearing'",
    "Nevada chart": "a table with a row for each shipment, and its returns in each period",
    "calibrated": "bounds that miss on each side as often as stated, even with few failures",
    "auto": "exact if every unit failed or the test ended at a failure, and else likelihood",
    "exact": "without approximation; for data in which units are removed only at failures",
    "likelihood": "from how fast the fit worsens away from the estimate, as in textbooks",
    "rstar": "likelihood, corrected for small samples",
    "wald": "from the standard error (Fisher matrix); the roughest",
    "bootstrap": "from resamples",
    "fiducial": "bounds for three parameters that hold at any shape",
    "asymptotic": "from the law for large samples, without simulation",
    "vertex, edge": "tests of the shape for data without suspensions; weaker than exact",
    "entropy test": "another test of goodness of fit, for three parameters and no suspensions",
    "activation": "the activation energy in eV: the higher it is, the more heat shortens life",
    "acceleration": "the acceleration factor: life in use over life in the test",
}
_LIVES = "shape", "scale", "B-life", "reliability", "suspension", "bounds"
_METHODS = "auto", "calibrated", "exact", "likelihood", "rstar", "bootstrap"
_TESTS = "goodness of fit", "p-value", "resample"
_OTHER_TESTS = "asymptotic", "vertex, edge", "entropy test"

PROGRAM = Help(
    "Weibull analysis of a file of failure times. Each command has its own --help.",
    ("jweib report lives.csv", "echo 12 19 25 31 40 | jweib fit -"),
    ("shape", "B-life", "bounds", "goodness of fit"),
)
COMMANDS = {
    "fit": Help(
        "fit two and three parameters, with bounds, B-lives and goodness of fit",
        (
            "jweib fit fans.csv --b-life 1 10 --at 5000 --bounds calibrated",
            "jweib fit pump-modes.csv --mode mode --plot pumps.png",
        ),
        (*_LIVES, "location", "mode", *_TESTS, "Nevada chart", *_METHODS, "wald", "fiducial"),
    ),
    "test": Help(
        "test the goodness of fit, or a value of the shape",
        ("jweib test springs.csv", "jweib test springs.csv --shape 1 --alternative greater"),
        ("shape", "location", "suspension", "bounds", *_TESTS, *_METHODS, *_OTHER_TESTS),
    ),
    "compare": Help(
        "compare the groups of one file, or several files",
        (
            "jweib compare insulating-fluid.csv --by kilovolts",
            "jweib compare aircraft-7909.csv aircraft-7910.csv",
        ),
        ("shape", "scale", "suspension", "bounds", "p-value", "resample"),
    ),
    "regress": Help(
        "fit life to temperature, load or other conditions, and give the life in use",
        (
            "jweib regress motor-insulation.csv --arrhenius celsius --use celsius=130",
            "jweib regress insulating-fluid.csv --power kilovolts --use 20 --plot life.png",
        ),
        (*_LIVES, "activation", "acceleration", "calibrated", "likelihood", "rstar", "wald"),
    ),
    "forecast": Help(
        "forecast the failures among the units still running, or the life left in one",
        (
            "jweib forecast fans.csv --horizon 1000 2000",
            "jweib forecast fans.csv --horizon 1000 --age 5000",
            "jweib forecast warranty-returns.csv --nevada --horizon 3 12 --warranty 24",
        ),
        ("suspension", "bounds", "resample", "Nevada chart"),
    ),
    "plan": Help(
        "plan a test that demonstrates a reliability, or the age for replacement",
        (
            "jweib plan --reliability 0.9 --shape 2 --life 1000 --length 1500",
            "jweib plan --reliability 0.9 --shape 2 --life 1000 --units 10 --failures 1",
            "jweib plan --shape 2.5 --scale 1000 --planned-cost 1 --failure-cost 5",
            "jweib plan springs.csv --planned-cost 1 --failure-cost 5",
        ),
        ("shape", "scale", "reliability", "suspension", "bounds", "Nevada chart"),
    ),
    "report": Help(
        "write a self-contained HTML report",
        (
            "jweib report fans.csv -o fans.html",
            "jweib report pump-modes.csv --mode mode --horizon 1000",
        ),
        (*_LIVES, "mode", "p-value", "resample", "Nevada chart", *_METHODS, "wald"),
    ),
    "warm": Help(
        "compile the usual analyses now, so that later commands start quickly",
        (
            "jweib warm",
            "JWEIB_CACHE=kernels jweib warm   # into a folder other than ~/.cache/jweib",
        ),
    ),
}
