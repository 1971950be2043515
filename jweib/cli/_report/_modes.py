"""A Weibull for each recorded failure mode, and whether that changes the answer."""

from functools import partial

import numpy as np

from jweib.cli._analysis import Answer, Record, Settings, ends_at
from jweib.cli._report._evidence import misfits, ratio_test, rejects
from jweib.cli._report._weibull import B10, attempt, calibrated, life_table, rows_for
from jweib.inference._fit_modes import ModesResult, fit_modes
from jweib.model._data import LifeData, from_rows, rows_of


def _shape_bounds(data: LifeData, found: ModesResult, place: int, settings: Settings) -> Record:
    """Calibrated where the likelihood splits into one for each mode, and else by likelihood."""
    rows, modes = rows_of(data), np.asarray(data.modes)
    failed = (data.event == 1) & (data.count > 0)
    if rows.upper is not None or None in modes[failed].tolist():
        return ends_at(found.interval("shape", confidence_level=settings.confidence_level), place)
    own = failed & (modes == found.labels[place])
    return ends_at(calibrated(from_rows(rows._replace(event=own)), settings)("shape"))


def _equal_shapes(data: LifeData, found: ModesResult, whole: Answer) -> Record:
    """Modes of one shape add up to one Weibull, whose failures they share in fixed parts."""
    modes = np.asarray(data.modes)
    counts = np.array([(data.count * data.event)[modes == x].sum() for x in found.labels])
    counts = counts[counts > 0]
    shared = whole["loglik"] + counts @ np.log(counts / counts.sum())
    return ratio_test(float(found.loglik) - shared, len(counts) - 1)


def by_mode(data: LifeData, whole: Answer, settings: Settings) -> Record:
    """If the modes are `needed`, the record also has the lives of a unit that faces them all."""
    found = fit_modes(data, shape=settings.shape)
    rows: list[Record] = []
    for place, label in enumerate(found.labels):
        row = {name: float(getattr(found, name)[place]) for name in ("shape", "scale", "failures")}
        estimated = settings.shape is None and np.isfinite(row["shape"]) and row["failures"] >= 2
        bounds = attempt(partial(_shape_bounds, data, found, place, settings)) if estimated else {}
        rows.append(row | {"label": str(label), "bounds": bounds if "low" in bounds else None})
    record: Record = {"fit": found, "rows": rows, "test": {}, "needed": False}
    several = sum(row["failures"] >= 2 for row in rows) > 1
    if several and settings.shape is None and np.isfinite(found.loglik):
        record["test"] = _equal_shapes(data, found, whole)
        record["needed"] = rejects(record["test"]) or misfits(whole)
    if record["needed"]:
        bound = partial(found.interval, confidence_level=settings.confidence_level)
        (record["b10"],) = rows_for(bound, "quantile", [B10])
        record["table"] = attempt(partial(life_table, bound, settings))
    return record
