"""The counts of a life table, as the failures and the suspensions of each row."""

import numpy as np

from jweib.reading._draft import Draft
from jweib.reading._vocabulary import has
from jweib.runtime._errors import DataError


def _may_stay(header: str) -> bool:
    """Whether a header, such as "Surviving" or "Not failed", leaves its units in the test."""
    return has(header, "staying") or (has(header, "negation") and has(header, "failed"))


def left_the_table(draft: Draft, tally: dict[str, np.ndarray]) -> np.ndarray:
    """The number of units whose observation ended at each row of a life table without a failure."""
    failed, roles = tally["failures"], draft.roles
    gone = tally.get("suspensions", np.zeros_like(failed))
    if len(gone) > 2 and failed[1:].any() and np.array_equal(gone[:-1] - failed[1:], gone[1:]):
        draft.account.note(f"{roles['suspensions'].name} as a running total")
        gone = np.where(np.arange(len(gone)) == len(gone) - 1, gone, 0)
    elif "survivors" in tally and not tally.keys() & {"at risk", "total", "inspected"}:
        staying = tally["survivors"]
        differs = np.append(False, staying[:-1] - failed[1:] - gone[1:] != staying[1:])
        roles["survivors"].refuse(differs, "does not agree with the other counts of the table")
        gone = np.append(gone[:-1], gone[-1] + staying[-1])
    elif "suspensions" in roles and _may_stay(roles["suspensions"].title):
        falling = len(gone) > 1 and np.all(gone[:-1] - failed[1:] >= gone[1:])
        samples = len(gone) > 2 and np.ptp(gone + failed) == 0 and gone[0] + failed[0] > 1
        if (falling or samples) and "inspected" not in roles:
            draft.account.doubt(
                f"{roles['suspensions'].name} was taken to count different units in each row; call"
                " it 'Suspended' to confirm that, or 'Passed' if each unit was inspected once, or"
                " give the number 'At risk' in its place"
            )
    for role in tally.keys() & {"at risk", "total", "inspected"}:
        rest = tally[role] - failed
        if role == "at risk" or (role == "total" and not np.array_equal(rest, gone)):
            rest[:-1] -= tally[role][1:]
        if role == "total" and "suspensions" not in roles and not np.array_equal(rest, gone):
            advice = "call it 'at risk' or 'inspected', whichever it is"
            raise DataError(
                f"ambiguous: {roles[role].name} stands beside counts of failures; {advice}"
            )
        differs = (rest != gone) & ("suspensions" in roles)
        differs[-1] &= role != "at risk" or rest[-1] < gone[-1]
        roles[role].refuse(
            differs | (rest < 0), "does not agree with the other counts of the table"
        )
        gone = rest
    return gone


def failures_of_each_row(draft: Draft, failed: np.ndarray) -> np.ndarray:
    column = draft.roles["failures"]
    if has(column.title, "cumulative"):
        draft.account.note(f"{column.name} as a running total")
    elif has(column.title, "totalling") and "count" not in draft.chosen:
        draft.account.doubt(
            f"{column.name} was taken as a running total; call it 'Cumulative failures' to confirm"
            f" that, or give --count {column.flag} if each row has its own failures"
        )
    else:
        return failed
    steps = np.diff(failed, prepend=0)
    column.refuse(steps < 0, "is less than the running total above it")
    return steps
