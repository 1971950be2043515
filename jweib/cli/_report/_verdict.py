"""The answers on the report's first screen, in words."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Literal, NamedTuple

from jweib.cli._analysis import Answer
from jweib.cli._report._evidence import misfits, rejects
from jweib.cli._report._findings import Findings
from jweib.cli._report._rivals import CLEAR_GAIN, leading
from jweib.cli._report._weibull import B10
from jweib.cli._report._words import (
    Units,
    amount,
    count,
    listed,
    p_is,
    percent,
    reason,
    sentence,
    span,
)
from jweib.plot._marks import observed

CANNOT_TELL = "Cannot tell"
RIVALS = {
    "lognormal": "a lognormal law",
    "three": "a Weibull with a failure-free period",
    "mixture": "a mixture of two kinds of unit",
    "competing": "two competing causes of failure",
    "limited": "a population of which only part fails",
}
_MOST_SPELLED = 3  # groups
_NEARLY_CONSTANT = 0.8, 1.25
# The failures at which a lognormal is told from a Weibull 4 times in 10, and 8 times in 10.
_SOME_POWER, _GOOD_POWER = 20, 50
_TRENDS = {
    "Yes": "The failure rate rises with age",
    "No": "The failure rate falls with age, as with early defects",
    "Little or not at all": "The failure rate is nearly constant",
    CANNOT_TELL: "The data allow a rising, a constant or a falling failure rate",
}


class Verdict(NamedTuple):
    answer: str
    why: str
    tone: Literal["firm", "open", "warning"] = "firm"


def _unknown(why: str) -> Verdict:
    return Verdict(CANNOT_TELL, why, "open")


def _no_fit(sample: Answer) -> Verdict:
    if not sample["failures"]:
        return _unknown("That takes failures to fit, and there are none.")
    return _unknown(f"There is no Weibull fit: {reason(sample['error'])}.")


def trend(shape: Answer | None) -> str:
    """Whether units wear out, by the shape's bounds, which agree with its two-sided test."""
    if shape is None:
        return CANNOT_TELL
    if shape["low"] > 1 or shape["high"] < 1:
        return "Yes" if shape["low"] > 1 else "No"
    narrow = _NEARLY_CONSTANT[0] < shape["low"] and shape["high"] < _NEARLY_CONSTANT[1]
    return "Little or not at all" if narrow else CANNOT_TELL


def trend_of(sample: Answer) -> str:
    return trend(sample.get("shape") if sample["failures"] >= 2 else None)


def _life_without_fit(found: Findings, units: Units, level: str) -> Verdict:
    whole = found.whole
    if whole.get("survivors", {}).get("at_least"):
        age = whole["survivors"]["at_least"]
        why = (
            f"With {level} confidence, and whatever the law: {whole['survivors']['needed']} units"
            " or more reached that age, and none failed. There is no estimate without failures."
        )
        return Verdict(f"At least {units(age, down=True)}", why)
    why = "The data do not fix a Weibull line."
    if "survivors" in whole:
        why = f"With no failures, a bound needs {whole['survivors']['needed']} units or a shape β."
    if rows := whole["assumed"].get("rows"):
        bounds = [row["b10"]["at_least"] for row in rows]
        why += (
            f" For each shape tried below, from {rows[0]['shape']:g} to {rows[-1]['shape']:g}, B10"
            f" is at least {units(min(bounds), down=True)} with {level} confidence. Give --shape"
            " if you know it."
        )
    return _unknown(why)


def _spelled(b10: Answer, units: Units) -> str:
    if not math.isfinite(b10["estimate"]):
        return f"at least {units(b10['at_least'], down=True)}"
    return f"{units(b10['estimate'])}; at least {amount(b10['at_least'], down=True)}"


def _life_by_group(groups: Answer, units: Units, level: str) -> Verdict:
    lives = {label: own["b10"] for label, own in groups["own"].items() if "b10" in own}
    if len(lives) <= _MOST_SPELLED:
        why = " ".join(f"{listed([x])}: {_spelled(b10, units)}." for x, b10 in lives.items())
    else:
        seen = [b10["estimate"] for b10 in lives.values()]
        worst = min(lives, key=lambda label: lives[label]["estimate"])
        why = (
            f"The estimates reach {units(max(seen))}. The lowest is for {listed([worst])}:"
            f" {_spelled(lives[worst], units)}."
        )
    why += f" Bounds are at {level}."
    if unfitted := [label for label in groups["own"] if label not in lives]:
        why += f" No estimate for {listed(unfitted)}."
    return Verdict("Depends on the group", why)


def _life_of_misfit(found: Findings, units: Units, level: str) -> Verdict:
    """A law that does not fit must not give the headline."""
    free = found.others["empirical"]
    why = f"One Weibull does not fit; it would give {_spelled(found.whole['b10'], units)}."
    if not free.get("at_least", 0) > 0:
        if math.isfinite(free.get("estimate", math.nan)):
            why += f" In the data, 10% had failed by {units(free['estimate'])}, with no bound."
        return Verdict(CANNOT_TELL, why, "warning")
    why = f"From the data with no law assumed, with about {level} confidence. {why}"
    return Verdict(sentence(_spelled(free, units)).removesuffix("."), why, "warning")


def life(found: Findings, units: Units) -> Verdict:
    level, known = percent(found.settings.confidence_level), found.settings.shape
    if found.basis == "nothing":
        return _life_without_fit(found, units, level)
    if found.basis == "groups":
        return _life_by_group(found.groups, units, level)
    if found.basis == "weibull" and misfits(found.whole):
        return _life_of_misfit(found, units, level)
    b10 = (found.modes if found.basis == "modes" else found.whole)["b10"]
    assuming = f", if the shape β is {known:g}" if known else ""
    if not found.whole["failures"]:
        why = f"With {level} confidence{assuming}. There is no estimate without failures."
        return Verdict(f"At least {units(b10['at_least'], down=True)}", why)
    if not b10["at_least"] > 0:
        return _unknown(f"The estimate is {units(b10['estimate'])}, but it has no lower bound.")
    about = "about " * (b10["method"] == "likelihood")
    why = (
        f"An estimated 10% of units fail by {units(b10['estimate'])}"
        f"{', from any mode' * (found.basis == 'modes')}. With {about}{level} confidence, that"
        f" takes at least {units(b10['at_least'], down=True)}{assuming}."
    )
    if b10["estimate"] > observed(found.data).max():
        why += " The estimate lies beyond the oldest unit."
    better = better_rivals(found.others)
    if better:
        why += f" A model that fits better gives {amount(float(better[0]['law'].quantile(B10)))}."
    doubtful = better or (known and rejects(found.whole["shape_test"]))
    return Verdict(_spelled(b10, units), why, "warning" if doubtful else "firm")


def _wear_by_part(trends: Mapping[str, str], part: str) -> Verdict:
    labels = defaultdict(list)
    for label, answer in trends.items():
        labels[answer].append(label)
    if len(labels) == 1:
        (answer,) = labels
        why = f"{_TRENDS[answer]}, in every {part}."
        return _unknown(why) if answer == CANNOT_TELL else Verdict(answer, why)
    why = " ".join(
        f"{answer} for {listed(labels[answer])}." for answer in _TRENDS if answer in labels
    )
    if "Yes" in labels:
        return Verdict(f"Yes, in {len(labels['Yes'])} of {len(trends)} {part}s", why)
    return Verdict(f"Not shown in any {part}", why, "open")


def wear(found: Findings, units: Units) -> Verdict:
    whole, known = found.whole, found.settings.shape
    if not units.is_age:
        return Verdict(
            "Does not apply", f"The values are in {units.name}, and are not ages.", "open"
        )
    if known is not None:
        why = f"The shape β was given as {known:g}, and not estimated."
        if found.basis != "groups" and rejects(whole["shape_test"]):
            why += f" The data reject that value ({p_is(whole['shape_test'])})."
            return Verdict("Assumed, against the data", why, "warning")
        return Verdict(f"Assumed: {'yes' if known > 1 else 'no'}", why, "open")
    if found.basis == "groups":
        return _wear_by_part({x: trend_of(own) for x, own in found.groups["own"].items()}, "group")
    if found.basis == "modes":
        return _wear_by_part({x["label"]: trend(x["bounds"]) for x in found.modes["rows"]}, "mode")
    if found.basis == "nothing":
        return _no_fit(whole)
    if whole["failures"] < 2:
        return _unknown("One failure says almost nothing of the shape β.")
    answer, level = trend_of(whole), percent(found.settings.confidence_level)
    test = f"; {p_is(whole['shape_test'])} against β = 1" if "pvalue" in whole["shape_test"] else ""
    shape = (
        f"the shape β is {amount(whole['shape']['estimate'], 3)} ({level} bounds"
        f" {span(whole['shape'])}{test})"
    )
    if misfits(whole):
        why = f"{sentence(shape)} But one Weibull does not fit, so the trend may change with age."
        return Verdict(
            f"{answer}, on the whole" if answer in ("Yes", "No") else CANNOT_TELL, why, "open"
        )
    return Verdict(
        answer, f"{_TRENDS[answer]}: {shape}.", "open" if answer == CANNOT_TELL else "firm"
    )


def better_rivals(others: Answer) -> list[Answer]:
    """Those that beat one Weibull in a test, the best first."""
    found = [*others.get("compounds", ()), *filter(None, [others.get("three")])]
    found += [others["lognormal"]] if rejects(others.get("lognormal", {})) else []
    return leading(found)


def adequacy(sample: Answer, others: Answer) -> Verdict:
    """Whether one Weibull is enough for one sample, given the `others` that were tried."""
    if "error" in sample or not sample["failures"]:
        return _unknown("There is no fit to test.")
    if sample["tied"]:
        return _unknown(
            "So many failures are tied that the test of fit does not hold. If the times were"
            " rounded, give --resolution."
        )
    gof, better = sample["gof"], [RIVALS[rival["name"]] for rival in better_rivals(others)]
    if rejects(gof):
        why = f"The test of fit rejects it ({p_is(gof)})."
        why += f" The best of the other models below is {better[0]}." if better else ""
        return Verdict("No", why, "warning")
    passed = f"The test of fit does not reject it ({p_is(gof)})" if "pvalue" in gof else ""
    if better:
        why = f"{passed}, but {better[0]}" if passed else better[0]
        return Verdict("Doubtful", sentence(f"{why} fits significantly better"), "warning")
    if not passed:
        return _unknown("There is no test of fit for these data, so go by the plot.")
    failures = count(sample["failures"], "failure")
    gain = others.get("lognormal", {}).get("gain", 0)
    not_lognormal = gain < -CLEAR_GAIN
    if sample["failures"] < (_SOME_POWER if not_lognormal else _GOOD_POWER):
        return _unknown(f"{passed}, but with {failures} it could well miss a real departure.")
    if gain > 0:
        return _unknown(f"{passed} with {failures}, but a lognormal law fits at least as well.")
    also = ", and a lognormal law fits clearly worse" * not_lognormal
    return Verdict("Yes, over the ages seen", f"{passed} with {failures}{also}.")


def enough(found: Findings) -> Verdict:
    if found.basis == "groups":
        own = found.groups["own"]
        why = "The groups differ, so each has its own line."
        if doubtful := [label for label in own if misfits(own[label])]:
            why += f" Even so, the test of fit rejects that of {listed(doubtful)}."
        return Verdict("No: one for each group", why, "warning")
    if found.basis == "modes":
        test, gof = found.modes["test"], found.whole["gof"]
        if rejects(test):
            why = f"The modes differ in shape ({p_is(test)}), so each has its own line."
            return Verdict("No: one for each mode", why, "warning")
        why = f"The test of fit rejects it ({p_is(gof)}). Each mode has its own line here, but as"
        return Verdict("No", f"{why} their shapes are alike, those may not fit either.", "warning")
    if found.settings.shape is not None and found.whole.get("law") is not None:
        return _unknown("There is no test of fit for an assumed shape, so go by the plot.")
    return adequacy(found.whole, found.others)


def difference(groups: Answer) -> Verdict:
    test = groups["test"]
    if "error" in test:
        return _unknown(f"No test: {reason(test['error'])}. The other answers pool all groups.")
    if not rejects(test):
        return _unknown(
            f"No test finds a difference ({p_is(test)}), which does not show that they are alike."
            " The other answers pool them."
        )
    if "equal_shape" not in test:
        why = (
            f"Their counts of failures do not fit one law ({p_is(test)}). That does not rank them."
        )
    elif rejects(shapes := test["equal_shape"]):
        why = f"Their shapes differ ({p_is(shapes)}), so which lasts longer can change with age."
    elif test["longest"] is None:
        why = f"Their lives differ ({p_is(test)}), but none is shown to outlast all the others."
    else:
        rest = "the other" if len(test["groups"]) == 2 else "each of the others"
        why = f"{listed([test['longest']])} lasts longer than {rest} ({p_is(_weakest(test))})."
    return Verdict("Yes", why)


def _weakest(test: Answer) -> Answer:
    """Of the tests that the longest-lived group won."""
    won = [x for x in test["scale_tests"] if test["longest"] in (x["first"], x["second"])]
    return {"pvalue": max(pair["adjusted_pvalue"] for pair in won)}


def verdicts(found: Findings, units: Units) -> dict[str, Verdict]:
    """By question."""
    answers = {
        f"B10 life{', of units that survive time 0' * bool(found.zeros)}": life(found, units),
        "Do units wear out?": wear(found, units),
        "Is one Weibull enough?": enough(found),
    }
    return answers | ({"Do the groups differ?": difference(found.groups)} if found.groups else {})
