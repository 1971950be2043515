"""Each group's own answers, and whether the groups differ."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from jweib.cli._analysis import Answer, Record, Settings, comparison, longest_lived, totals
from jweib.cli._report._evidence import ratio_test, rejects
from jweib.cli._report._weibull import attempt, estimates, later, summary, table
from jweib.model._data import LifeData, rows_of
from jweib.model._law import Law
from jweib.runtime._errors import DataError

MOST_GROUPS = 10
"""That are plotted, tested in pairs, and given a table and a test of fit each."""
_FEWEST_FAILURES = 3  # a group on average, for a chi-square test


def _expected_failures(data: LifeData, law: Law) -> float:
    """The cumulative hazard that the units bore; within an interval, its conditional mean."""
    end = np.where(data.event == 1, data.upper, data.time)
    entry, lower, upper = (np.asarray(law.cumhazard(x)) for x in (data.entry, data.time, end))
    width = np.clip(upper - lower, 1e-300, 700)
    return float(data.count @ (lower - entry + 1 - width / np.expm1(width)))


def count_test(samples: Mapping[str, LifeData], law: Law | None) -> Record:
    """Each group's failures against those that the `law` of all expects of it.

    It is the Poisson deviance with Williams' correction, and takes groups without failures too.
    """
    seen = np.array([float(data.failures) for data in samples.values()])
    if law is None or seen.sum() < _FEWEST_FAILURES * len(seen):
        raise DataError("there are too few failures")
    expected = np.array([_expected_failures(data, law) for data in samples.values()])
    expected *= seen.sum() / expected.sum()
    gain = seen[seen > 0] @ np.log(seen[seen > 0] / expected[seen > 0])
    return ratio_test(gain / (1 + (len(seen) + 1) / (6 * seen.sum())), len(seen) - 1)


def _simulated(samples: Mapping[str, LifeData], settings: Settings) -> Record:
    found = dict(comparison(samples, settings))
    least = min(pair["adjusted_pvalue"] for pair in found["scale_tests"])
    pvalue = min(least, found["equal_shape"]["pvalue"])
    return found | {"pvalue": pvalue, "longest": longest_lived(found)}


def _brief(data: LifeData, settings: Settings) -> Record:
    untested = {"tied": False, "gof": {}}
    return totals(data) | untested | attempt(partial(estimates, data, settings))


def by_group(samples: Mapping[str, LifeData], law: Law | None, settings: Settings) -> Record:
    """Groups that allow it are compared by simulation, as `pairs`. The `test` is of them all."""
    few = len(samples) <= MOST_GROUPS
    own: dict[str, Answer] = {
        label: (summary if few else _brief)(data, settings) for label, data in samples.items()
    }
    usable = {
        label: data
        for label, data in samples.items()
        if "error" not in own[label] and data.failures >= 2 and rows_of(data).plain
    }
    simulate = few and len(usable) > 1 and settings.shape is None
    pairs = attempt(partial(_simulated, usable, settings)) if simulate else {}
    test = pairs = {} if "error" in pairs else pairs
    if pairs and len(usable) < len(samples):
        pairs["longest"] = None
    if len(samples) == 1:
        test = {"error": "there is only one group"}
    elif not (rejects(pairs) or (pairs and len(usable) == len(samples))):
        test = attempt(partial(count_test, samples, law))
    tables = {
        label: later("Finding the bounds", table, samples[label], settings)
        for label in own
        if few and rejects(test) and "error" not in own[label]
    }
    return {
        "samples": samples,
        "own": own,
        "pairs": pairs,
        "left_out": [label for label in own if label not in usable],
        "test": test,
        "differ": rejects(test) and any(x.get("law") is not None for x in own.values()),
        "tables": {label: part.result() for label, part in tables.items()},
    }
