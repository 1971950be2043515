"""One mode of a sample, with the failures of the other modes as suspensions."""

from collections.abc import Sequence

import numpy as np

from jweib.inference._fit_modes import ModesResult
from jweib.model._data import LifeData
from jweib.model._law import Law
from jweib.model._rows import Rows, widened

UNRECORDED = -1


def modes_of(sample: LifeData, fit: ModesResult) -> np.ndarray | None:
    """Each row's place among the fit's modes, if the sample or the fit knows it."""
    if sample.modes is None:
        own = np.shape(fit._codes) == sample.time.shape and np.allclose(fit._rows.time, sample.time)
        return np.asarray(fit._codes) if own else None
    places = {label: place for place, label in enumerate(fit.labels)}
    other = len(places)
    return np.array([UNRECORDED if m is None else places.get(m, other) for m in sample.modes])


def _share_of_hazard(laws: Sequence[Law], place: int, times: np.ndarray) -> np.ndarray:
    rates = np.nan_to_num([law.hazard(times) for law in laws])
    total = rates.sum(axis=0)
    return rates[place] / np.where(total > 0, total, 1)


def sample_of_mode(rows: Rows, modes: np.ndarray, place: int, laws: Sequence[Law]) -> LifeData:
    """A failure with no recorded mode is shared among the modes by their hazards at its time.

    Of the units that another mode took within an interval, half leave at each end.
    """
    time, upper = np.asarray(rows.time), widened(rows, "upper")
    end = np.where(rows.failed, upper, time)
    share = (rows.failed & (modes == place)).astype(float)
    if (masked := rows.failed & (modes == UNRECORDED)).any():
        share[masked] = _share_of_hazard(laws, place, (time + end)[masked] / 2)
    own, rest = rows.weight * share, rows.weight * (1 - share)
    early = np.where(time < end, rest / 2, 0)
    count, never = np.concatenate([own, early, rest - early]), np.full(2 * len(time), np.inf)
    lower, entry = np.concatenate([time, time, end]), np.tile(widened(rows, "entry"), 3)
    failing = np.arange(len(count)) < len(time)
    keep = (count > 0) & (failing | (lower > entry))
    return LifeData.intervals(lower[keep], np.append(upper, never)[keep], count[keep], entry[keep])
