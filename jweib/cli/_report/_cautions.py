"""What whoever signs the report should beware of."""

from collections.abc import Iterator

from jweib.cli._analysis import Answer
from jweib.cli._report._evidence import misfits
from jweib.cli._report._findings import Findings
from jweib.cli._report._weibull import B10
from jweib.cli._report._words import Units, count, percent, reason
from jweib.model._data import LifeData, rows_of
from jweib.plot._marks import observed

_FEW_FAILURES = 20


def about_zeros(found: Findings, units: Units) -> Iterator[str]:
    """It changes what every answer means, so it goes above them."""
    if not found.zeros:
        return
    share = found.zeros["share"]
    text = (
        f"{count(found.zeros['count'], 'unit')} ({percent(share)}) failed at time 0. The answers"
        " below leave them out."
    )
    law = found.modes["fit"].dist if found.basis == "modes" else found.whole.get("law")
    if share >= B10:
        text += " With them, B10 is 0."
    elif law is not None and found.basis != "groups":
        text += f" With them, B10 is {units(float(law.quantile((B10 - share) / (1 - share))))}."
    yield f"{text} If a 0 only means too small to record, give --resolution."


def _extrapolated(data: LifeData, table: Answer, units: Units) -> Iterator[str]:
    latest, lives = observed(data).max(), table.get("lives", ())
    key = "estimate" if data.failures else "at_least"
    beyond = [f"B{100 * life['at']:g}" for life in lives if life[key] > latest]
    beyond += [
        f"the share working at {units(row['at'])}"
        for row in table.get("reliability", ())
        if row["at"] > latest
    ]
    if beyond:
        yield (
            f"No unit was seen beyond {units(latest)}. These assume that the line goes on"
            f" unchanged, with no new way to fail: {', '.join(beyond)}."
        )
    if rare := [f"B{100 * life['at']:g}" for life in lives if life["at"] * data.n < 1]:
        yield f"There are too few units to see {', '.join(rare)}, except by extrapolation."


def cautions(found: Findings, units: Units) -> Iterator[str]:
    whole, settings, rows = found.whole, found.settings, rows_of(found.data)
    if found.basis == "weibull" and misfits(whole):
        yield "One Weibull does not fit these data, so its lives and bounds may mislead."
    if found.others and "error" in whole["gof"]:
        yield f"The fit was not tested: {reason(whole['gof']['error'])}."
    if settings.shape is not None:
        yield (
            f"The bounds take the shape {settings.shape:g} as certain. Try others, above all for a"
            " life far from the ages seen."
        )
    elif found.basis in ("weibull", "modes") and whole["failures"] < _FEW_FAILURES:
        yield (
            f"With {count(whole['failures'], 'failure')}, the estimate of the shape β tends to be"
            " too high. Go by the bounds."
        )
    if found.basis == "groups":
        for label, table in found.groups["tables"].items():
            said = _extrapolated(found.groups["samples"][label], table, units)
            yield from (f"Group {label}: {text}" for text in said if "beyond" in text)
        fewest = min(own["failures"] for own in found.groups["own"].values())
        if settings.shape is None and fewest < _FEW_FAILURES:
            yield "With few failures, a group's shape β tends to be too high. Go by the bounds."
    elif found.basis != "nothing":
        table = (found.modes if found.basis == "modes" else whole)["table"]
        yield from _extrapolated(found.data, table, units)
    elif whole["assumed"].get("rows"):
        yield "A bound beyond the oldest unit rests wholly on the assumed shape."
    if found.basis != "nothing" and (found.basis == "modes" or not rows.plain):
        yield (
            "With intervals, late entry or a line for each mode, the bounds are approximate, and"
            " with few failures somewhat too narrow."
        )
    if rows.entry is not None and (first := found.data.entry[found.data.count > 0].min()) > 0:
        yield f"No unit was watched before {units(float(first))}, so only the fit covers that."
    if settings.bounds != "auto":
        yield (
            f"The table of lives has the bounds of --bounds {settings.bounds}. The answers at the"
            " top and the plots always have calibrated ones."
        )
    if not units.is_age:
        yield f"Read each age and life as a value in {units.name}, and wear as a shape above 1."
    yield "All this assumes independent units, and that none was withdrawn for being near failure."
