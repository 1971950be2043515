"""The report's judgements in plain words: which fit the evidence favours, and what to beware of."""

import numpy as np

from jweib.cli._analysis import Answer, is_regular
from jweib.model._data import LifeData

LEVEL = 0.05
_CHI_SQUARE = 3.841  # its 95% point with one degree of freedom


def _rejected(fit: Answer) -> bool:
    return bool(fit.get("gof", {}).get("pvalue", 1) <= LEVEL)


def favoured(two: Answer, three: Answer) -> tuple[int | None, str]:
    """The number of parameters that the evidence favours, or None for neither, and why."""
    if "error" in three:
        if _rejected(two):
            return None, "The test of fit rejects two parameters, and three have no estimate."
        return 2, "There is no three-parameter estimate, and nothing here rejects two parameters."
    gain = three["loglik"] - two["loglik"]
    change = f"Estimating loc changes the log-likelihood by {gain:+.2f}"
    needed = f"the {_CHI_SQUARE / 2:.2f} that a likelihood-ratio test asks at the 5% level"
    if 2 * gain <= _CHI_SQUARE:
        if _rejected(two):
            return (
                None,
                f"{change}, less than {needed}, and the test of fit rejects two parameters.",
            )
        return 2, f"{change}, less than {needed}, so the simpler model stands."
    if not (is_regular(three) or _rejected(two) or "error" in two["gof"]):
        return 2, (
            f"{change}, but at this fit the likelihood-ratio test is not calibrated, and the test"
            " of fit does not reject two parameters. The evidence for a third is weak."
        )
    if _rejected(three):
        return None, f"{change}, more than {needed}, but the test of fit rejects three parameters."
    also = ", and the test of fit rejects two parameters" if _rejected(two) else ""
    return 3, f"{change}, more than {needed}{also}."


def cautions(data: LifeData, fits: Answer, choice: int | None) -> list[str]:
    two, three = fits["two_parameter"], fits["three_parameter"]
    live, bounds, found = data.count > 0, two["bounds"], []
    seen = np.append(data.time[live], data.upper[live])
    latest = seen[seen < np.inf].max()
    if choice is None:
        found.append(
            "Neither fit describes the data well, so the lives and bounds may mislead. Look at the"
            " probability plot for a bend, which suggests more than one failure mode or population."
        )
    if fits["failures"] < 20:
        found.append(
            f"With {fits['failures']} failures, a test of fit detects only gross departures, and"
            " the maximum-likelihood shape tends to be too high. Go by the bounds."
        )
    if fits["failures"] < 10 and bounds.get("method") in ("likelihood", "wald"):
        found.append("With so few failures, these bounds are approximate and somewhat too narrow.")
    beyond = [f"B{b['percent']:g}" for b in bounds.get("b_lives", ()) if b["estimate"] > latest]
    beyond += [
        f"reliability at {r['time']:g}" for r in bounds.get("reliability", ()) if r["time"] > latest
    ]
    if beyond:
        found.append(
            f"No unit was observed beyond {latest:.5g}. These assume that the Weibull line goes on"
            f" unchanged: {', '.join(beyond)}."
        )
    rare = [
        f"B{b['percent']:g}" for b in bounds.get("b_lives", ()) if b["percent"] * fits["n"] < 100
    ]
    if rare:
        found.append(
            f"{fits['n']} units are too few to see {', '.join(rare)} directly: it is extrapolated."
        )
    if choice == 3 and three["loc"] < 0:
        found.append(
            "The three-parameter fit puts some failures before time zero (loc is negative)."
        )
    if choice == 3 and three["loc"] > 0:
        found.append(
            f"The three-parameter fit says that nothing fails before {three['loc']:.5g}. Rely on"
            " that only if there is a physical reason for a failure-free period."
        )
    return [
        *found,
        "Everything assumes independent units, and suspensions unrelated to their condition.",
    ]
