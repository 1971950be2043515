"""`nonparametric`: the reliability curve that assumes no law."""

import html
import math
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.estimation._kaplan_meier import kaplan_meier
from jweib.estimation._merging import merged
from jweib.estimation._options import CURVE_NAMES, CurveMethod
from jweib.estimation._steps import Steps, resized, steps_by
from jweib.estimation._turnbull import turnbull
from jweib.model._arguments import as_array, check_single, probability
from jweib.model._call import Call
from jweib.model._containers import SampleAxis, check_together, position_of
from jweib.model._data import Data, origin_of_data, ragged_of, rows_of
from jweib.model._labelled import labelled
from jweib.model._modes import coded_modes
from jweib.model._result import Result, label, result
from jweib.model._rows import Rows
from jweib.numerics._elementary import normal_quantile
from jweib.numerics._promotion import promoting
from jweib.numerics._shards import under_mesh_of
from jweib.runtime._arrays import Numeric, is_traced, namespace
from jweib.runtime._errors import DataError
from jweib.runtime._extras import require
from jweib.runtime._precision import eagerly
from jweib.runtime._stages import composed, run_stage, stage

if TYPE_CHECKING:
    from pandas import DataFrame

_BY_STEP = "lower", "time", "at_risk", "mass", "reliability", "stderr", "low", "high"
_MOST_PRINTED = 20


@result
class NonparametricResult(Result):
    """A falling curve with a step for each entry of the last axis.

    `mass` fails in (`lower`, `time`], or at `time` if they are equal, and leaves `reliability`.
    In a batch or a trace that axis has an entry for each row. Only the first `steps` are real; the
    rest have infinite times, no mass and none at risk, and repeat the last reliability.
    `stderr`, `low` and `high` are NaN where there are none. `incidence` has a row for each mode.
    """

    _title: ClassVar[str] = "Nonparametric reliability"
    lower: Numeric
    time: Numeric
    at_risk: Numeric
    mass: Numeric
    reliability: Numeric
    stderr: Numeric
    low: Numeric
    high: Numeric
    incidence: Numeric | None
    loglik: Numeric
    steps: Numeric
    confidence_level: Numeric
    status: Numeric
    method: CurveMethod = label()
    labels: tuple[Hashable, ...] | None = label()

    def sf(self, t: ArrayLike) -> Numeric:
        """The reliability of each sample at each time: the batch's axes, and then those of `t`.

        Inside one of Turnbull's cells the data do not place the fall, and this is the value before
        it. Beyond the last time observed, the curve stays level.
        """
        at = as_array(t, "t")
        curve = self.time, self.reliability, self.status
        if is_traced((curve, at)):
            with under_mesh_of((curve, at)):
                return _evaluated(
                    jnp.asarray(self.time), jnp.asarray(self.reliability), self.status, at
                )
        with eagerly(self.time.dtype), under_mesh_of(curve):
            return _evaluated(*curve, np.asarray(at))[()]

    def to_frame(self) -> "DataFrame":
        """A pandas DataFrame with a row for each step. In a batch, the index names the sample."""
        pandas = require("pandas", "pandas", "to_frame")
        table, owners = self._table()
        index = self._index(self._row_shape())
        return pandas.DataFrame(table, index=None if index is None else index.take(owners))

    def to_dict(self) -> dict[str, Any]:
        """The fields by name. A batch gives columns with a row for each step of each `sample`."""
        if not self._row_shape():
            return super().to_dict()
        table, owners = self._table()
        return {"sample": owners, **table}

    def _table(self) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Columns without the padding, and each row's sample. A failed sample has a row of NaN."""
        status, length = np.ravel(self.status), self.time.shape[-1]
        sizes = np.where(status == 0, np.ravel(self.steps), 1)
        owners, place = np.nonzero(np.arange(length) < sizes[:, None])
        columns = {name: np.asarray(getattr(self, name)) for name in _BY_STEP}
        if self.method == "kaplan_meier":
            del columns["lower"]
        for number, mode in enumerate(self.labels or ()):
            columns[f"incidence[{mode}]"] = np.asarray(self.incidence)[..., number, :]
        table = {name: x.reshape(len(status), length)[owners, place] for name, x in columns.items()}
        return table | ({"status": status[owners]} if self._row_shape() else {}), owners

    def _heading(self) -> str:
        return f"{self._title} ({CURVE_NAMES[self.method]})"

    def _lines(self) -> list[tuple[str, str]]:
        if is_traced(self):
            return super()._lines()
        return [line for line in super()._lines() if line[0] not in (*_BY_STEP, "incidence")]

    def _notes(self) -> list[str]:
        if is_traced(self):
            return []
        if self._row_shape():
            return ["to_frame() has a row for each step of each sample."]
        if not self.steps:
            return ["There are no failures, so the reliability stays at 1."]
        left = np.asarray(self.reliability) > 0
        notes = []
        if np.any(left & np.isnan(np.asarray(self.stderr))):
            notes.append("There are no bounds, since some failures could lie in several cells.")
        if np.count_nonzero(~left) > 1:
            notes.append("The curve falls to 0 early, where every unit yet entered had failed.")
        if self.steps > _MOST_PRINTED:
            notes.append("to_frame() has every step.")
        return notes

    def _shown(self) -> list[list[str]]:
        """The header and the rows that one concrete sample prints."""
        if is_traced(self) or self._row_shape() or not self.steps:
            return []
        table = {name: x for name, x in self._table()[0].items() if not np.isnan(x).all()}
        size, half = int(self.steps), _MOST_PRINTED // 2
        places = range(size) if size <= _MOST_PRINTED else [*range(half), *range(-half, 0)]
        rows = [[f"{column[i]:.6g}" for column in table.values()] for i in places]
        if size > _MOST_PRINTED:
            rows.insert(half, ["..."] * len(table))
        return [list(table), *rows]

    def __str__(self) -> str:
        rows = self._shown()
        widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
        return "\n".join([super().__str__(), *("".join(map(str.rjust, r, widths)) for r in rows)])

    def _repr_html_(self) -> str:
        rows = (
            "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
            for i, row in enumerate(self._shown())
            for tag in ["td" if i else "th"]
        )
        return f"{super()._repr_html_()}<table>{''.join(f'<tr>{r}</tr>' for r in rows)}</table>"


@promoting
def _evaluated(time: Numeric, reliability: Numeric, status: Numeric, at: Numeric) -> Numeric:
    xp, batch, length = namespace(time, at), time.shape[:-1], time.shape[-1]
    times, points = time.reshape(math.prod(batch), length), xp.asarray(at, time.dtype).ravel()
    passed = steps_by(times, xp.broadcast_to(points, (len(times), len(points))))
    levels = xp.pad(reliability.reshape(times.shape), ((0, 0), (1, 0)), constant_values=1)
    known = (status.reshape(-1, 1) == 0) & ~xp.isnan(points)[None]
    found = xp.where(known, xp.take_along_axis(levels, passed, axis=1), np.nan)
    return found.reshape(batch + at.shape)


class _Bounds(NamedTuple):
    stderr: Array
    low: Array
    high: Array


@stage
def _logit_bounds(reliability: Array, greenwood: Array, level: Array) -> _Bounds:
    """A standard error of 0 marks a step without bounds, as a NaN would fail the sample."""
    bounded = (reliability > 0) & (reliability < 1) & (greenwood > 0)
    inner, spread = jnp.where(bounded, reliability, 0.5), jnp.sqrt(jnp.where(bounded, greenwood, 1))
    reach = -normal_quantile((1 - level) / 2) * spread / (1 - inner)
    low, high = (jax.nn.sigmoid(jnp.log(inner / (1 - inner)) + x) for x in (-reach, reach))
    return _Bounds(jnp.where(bounded, inner * spread, 0), low, high)


@composed
def _curve(
    rows: Rows, mode: Array | None, level: Array, *, modes: int
) -> tuple[tuple[Steps, _Bounds], Array]:
    if rows.upper is None:
        steps, fault = run_stage(kaplan_meier, rows, mode, modes=modes)
    else:
        steps, fault = run_stage(turnbull, rows)
    return (steps, _logit_bounds(steps.reliability, steps.greenwood, level)), fault


def _coded(
    data: Data, rows: Rows, axis: SampleAxis, modes: Any, labels: Sequence[Hashable] | None
) -> tuple[tuple[Hashable, ...], Numeric]:
    if rows.upper is not None:
        raise DataError("modes needs exact failure times; for intervals, use fit_modes")
    origin = origin_of_data(data)
    check_together("modes", modes, origin)
    if getattr(modes, "ndim", 2) > 1 and axis != -1:  # like the times, with the samples last
        cells = modes if is_traced(modes) else np.asarray(modes, object)
        if cells.ndim == rows.time.ndim:
            place = position_of(axis, cells.ndim, origin.dimensions if origin else ())
            modes = namespace(cells).moveaxis(cells, place, -1)
    return coded_modes(modes, rows, labels)


@labelled
def _estimate(
    data: Data,
    level: Numeric,
    length: int | None,
    labels: Sequence[Hashable] | None,
    axis: SampleAxis,
    modes: Any = None,
) -> NonparametricResult:
    """Groups may come in parts of several lengths, so all are brought to one `length`."""
    rows = rows_of(data, axis)
    names, mode = (None, None) if modes is None else _coded(data, rows, axis, modes, labels)
    call = Call(merged(rows), others=(level, mode))
    (steps, bounds), fault = call.map(
        _curve, call.rows, call.spread_rows(mode), shared=(level,), modes=len(names or ())
    )
    fault = call.check_options(fault, level)
    if not call.batch and not call.traced:
        length = int(steps.size)
    elif length is None:
        length = rows.time.shape[-1]
    xp = namespace(bounds)
    bounds = _Bounds(*(resized(xp.where(bounds.stderr > 0, x, np.nan), length) for x in bounds))
    steps = steps.resized(length)._replace(size=xp.where(fault == 0, steps.size, 0))
    values = call.blank((steps, bounds), fault), call.for_each_sample(level)
    ((steps, bounds), level), status = call.finish(values, fault)
    return NonparametricResult(
        lower=steps.lower,
        time=steps.time,
        at_risk=steps.at_risk,
        mass=steps.mass,
        reliability=steps.reliability,
        stderr=bounds.stderr,
        low=bounds.low,
        high=bounds.high,
        incidence=steps.incidence,
        loglik=steps.loglik,
        steps=steps.size,
        confidence_level=level,
        status=status,
        method="kaplan_meier" if rows.upper is None else "turnbull",
        labels=names,
    )


def nonparametric(
    data: Data,
    *,
    confidence_level: ArrayLike = 0.95,
    modes: Any = None,
    labels: Sequence[Hashable] | None = None,
    axis: SampleAxis = -1,
) -> NonparametricResult:
    """The Kaplan-Meier estimate of reliability, or for intervals Turnbull's.

    The bounds are pointwise, on the logit, from Greenwood's variance. Intervals have them only if
    each failure can lie in just one cell, as in a life table. Under left truncation, the curve is
    conditional on survival to the first entry.

    `modes` labels each row's failure mode, and adds Aalen and Johansen's `incidence`: the fraction
    failed by each mode. A failure whose label is None, NaN, blank or negative lowers the
    reliability, and counts for no mode. `labels` lists the modes, which traced ones need.

    >>> from jweib import LifeData
    >>> curve = nonparametric(LifeData([3, 5, 5, 8, 9], event=[1, 1, 0, 1, 0]))
    >>> print(curve.time, curve.reliability, f"{curve.sf(6):.2f}")
    [3. 5. 8.] [0.8 0.6 0.3] 0.60
    """
    level = probability("confidence_level", confidence_level)
    check_single("confidence_level", level)
    if modes is None and labels is not None:
        raise DataError("labels names the failure modes, so it needs modes")
    ragged, by_row = ragged_of(data), {} if modes is None else {"modes": modes}
    length = None if ragged is None else int(ragged.sizes.max())
    return _estimate(data, level, length, labels, axis=axis, **by_row)
