"""`forecast`: how many units of a fleet will fail, by the direct bootstrap of Tian et al. (2022).

Each resample is refitted, and the failures of the observed survivors are drawn under that refit,
a binomial for each row. The bounds are quantiles of those counts.
"""

from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.estimation._mle import Estimate, maximum_from_zero
from jweib.inference._interval import covered
from jweib.inference._options import Alternative
from jweib.inference.bounds._bootstrap import refit_of, source_of
from jweib.inference.bounds._quantities import LogFrame, line_of
from jweib.inference.bounds._requests import tail_probability
from jweib.inference.bounds._survivor import Age
from jweib.inference.resampling._plans import Layout, Plan, layout_of, stream_of
from jweib.inference.resampling._tails import failed_resamples_note, resample, resample_count
from jweib.model._arguments import (
    Key,
    as_array,
    as_key,
    at_least_zero,
    check_single,
    positive_number,
)
from jweib.model._call import Call
from jweib.model._containers import SampleAxis
from jweib.model._data import Data, LifeData, rows_of
from jweib.model._labelled import labelled
from jweib.model._result import Result, label, result
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.numerics._binomial import binomial_quantile
from jweib.numerics._logs import safe_exp
from jweib.numerics._random import fold_in, uniform
from jweib.runtime._arrays import Numeric, is_traced, namespace
from jweib.runtime._draws import draw_with
from jweib.runtime._errors import warn
from jweib.runtime._stages import composed, constant, stage

_FEW_FAILURES = 10
_FAR = 2.0  # times the oldest age in the data


@result
class ForecastResult(Result):
    """The failures within each `horizon`, among the units `at_risk`. None is replaced.

    `expected` and `variance` are those under the fitted law. The bounds allow for its error too.
    """

    _title: ClassVar[str] = "Forecast of failures"
    horizon: Numeric
    expected: Numeric
    low: Numeric
    high: Numeric
    variance: Numeric
    at_risk: Numeric
    confidence_level: Numeric
    failed_resamples: Numeric
    status: Numeric
    alternative: Alternative = label()
    n_resamples: int = label()

    def covers(self, value: ArrayLike) -> Numeric:
        """1.0 where `value` lies within the bounds, 0.0 where not, and NaN for a failed sample."""
        return covered(self.low, self.high, value)

    def _row_shape(self) -> tuple[int, ...]:
        return np.shape(self.expected)

    def _notes(self) -> list[str]:
        return failed_resamples_note(self.failed_resamples, self.n_resamples)


class _Fleet(NamedTuple):
    age: Any
    units: Any


class _Exposure(NamedTuple):
    """Of each row within each horizon, which is axis 0. Times are in the fit's unit."""

    age: Age
    log_further: Array
    units: Array

    def chance(self, slope: Array, offset: Array) -> Array:
        return -jnp.expm1(-safe_exp(self.age.log_gain(slope, self.log_further) - offset))


class _Expected(NamedTuple):
    expected: Array
    variance: Array
    at_risk: Array


@stage
def _under_fit(
    fit: Estimate, fleet: _Fleet, warranty: Array, horizons: Array
) -> tuple[_Expected, tuple[Any, ...], Array]:
    """Also what resamples need, and the fault."""
    live = fleet.units != 0
    age, count = (jnp.where(live, column, 0) for column in fleet)
    bad = ~jnp.all((age >= 0) & (age < jnp.inf) & (count >= 0)) | jnp.isnan(warranty)
    fault = first_fault(
        (bad, Fault.BAD_PARAMETER),
        (jnp.any(count % 1 != 0), Fault.FRACTIONAL_COUNT),
        (~live.any(), Fault.NO_FLEET),
    )
    further = jnp.minimum(jnp.minimum(horizons[:, None], warranty - age), jnp.finfo(age.dtype).max)
    log_further = jnp.log(jnp.where(further > 0, further, 1)) - jnp.log(fit.unit)
    exposed = _Exposure(Age.of(age, fit.unit), log_further, jnp.where(further > 0, count, 0))
    chance = exposed.chance(fit.shape, fit.offset)
    mean, at_risk = exposed.units * chance, jnp.sum(jnp.where(age < warranty, count, 0))
    values = _Expected(mean.sum(axis=1), jnp.sum(mean * (1 - chance), axis=1), at_risk)
    return values, (line_of(fit), LogFrame(fit.loc, fit.unit), exposed), fault


@composed
def _prepare(
    rows: Rows, fleet: _Fleet, warranty: Array, horizons: Array, *, layout: Layout | None
) -> tuple[tuple[_Expected, tuple[Any, ...]], Array]:
    fit = maximum_from_zero(rows)
    source, unplanned = source_of(rows, fit, layout)
    values, design, fault = _under_fit(fit, fleet, warranty, horizons)
    few = rows.failure_weight.sum() < 2, Fault.ONE_FAILURE_TIME
    design = constant((stream_of(fit.shape), source, *design))
    return (values, design), first_fault(fit.fault, few, unplanned, fault)


def _draw(
    key: Array,
    stream: Array,
    source: Plan | Rows,
    line: Array,
    frame: LogFrame,
    exposed: _Exposure,
    *,
    layout: Layout,
) -> tuple[Array, Array]:
    key = fold_in(key, stream.astype(jnp.uint32))
    ratio, shift, failures, fault = refit_of(
        fold_in(key, np.uint32(0)), source, line, frame, layout
    )
    exposed = exposed._replace(age=exposed.age._replace(begun=exposed.age.begun != 0))
    chance = exposed.chance(ratio * jnp.exp(line[0]), ratio * line[1] + shift)
    lots = uniform(fold_in(key, np.uint32(1)), exposed.units.shape[1:], chance.dtype)
    counts = binomial_quantile(exposed.units, chance, lots[None]).sum(axis=1)
    return counts, first_fault(fault, (failures < 2, Fault.ONE_FAILURE_TIME))


def _running(rows: Rows) -> _Fleet:
    return _Fleet(rows.time, namespace(rows).where(rows.failed, 0, rows.weight))


def _given_fleet(fleet: Data) -> _Fleet:
    if not isinstance(fleet, LifeData):
        ages = at_least_zero("an age in fleet", fleet)
        fleet = ages if ages.ndim else ages[None]
    rows = rows_of(fleet)
    if not is_traced(rows.time):
        at_least_zero("an age in fleet", np.where(rows.live, rows.time, 0))
    if isinstance(fleet, LifeData) and (rows.event is not None or rows.upper is not None):
        return _running(rows)
    return _Fleet(rows.time, rows.weight)


def _compact(call: Call, fleet: _Fleet) -> _Fleet:
    """Without the rows that hold no unit, since each costs a draw in every resample."""
    if not all(isinstance(column, np.ndarray) for column in fleet):
        return fleet
    order = np.argsort(fleet.units == 0, axis=-1, kind="stable")
    most = max(int(np.count_nonzero(fleet.units, axis=-1).max()), 1)
    padding = [(0, 0)] * (order.ndim - 1) + [(0, call.room_to_draw(most) - most)]
    return _Fleet(*(np.pad(np.take_along_axis(x, order[..., :most], -1), padding) for x in fleet))


def _cautions(rows: Rows, fleet: _Fleet, horizons: Any, warranty: Any, fine: Any) -> None:
    rows, fleet, horizons, warranty, fine = jax.tree.map(
        np.asarray, (rows, fleet, horizons, warranty, fine)
    )
    if np.any(fine & (rows.failure_weight.sum(axis=-1) < _FEW_FAILURES)):
        warn(
            f"with under {_FEW_FAILURES} failures so far, the forecast's upper bound is very wide,"
            " and its lower bound is too high more often than stated"
        )
    seen = np.where(rows.live, np.where(rows.failed, rows.failed_by, rows.time), 0).max(axis=-1)
    reach = np.minimum(np.where(fleet.units > 0, fleet.age, 0).max(-1) + horizons.max(), warranty)
    if np.any(fine & (reach > _FAR * seen)):
        warn(
            "the forecast reaches ages more than twice the oldest in the data; its bounds assume"
            " that the same Weibull law holds there, and that no other mode sets in"
        )


@labelled
def forecast(
    data: Data,
    horizon: ArrayLike,
    *,
    warranty: ArrayLike | None = None,
    fleet: Data | None = None,
    confidence_level: ArrayLike = 0.95,
    alternative: Alternative = "two-sided",
    n_resamples: int = 9999,
    key: Key = None,
    axis: SampleAxis = -1,
) -> ForecastResult:
    """How many of the units still running will fail within a further time `horizon`.

    `horizon` may be an array. Failures beyond the age `warranty` do not count. `fleet` puts other
    units in place of the suspended rows: their ages, or a `LifeData` of ages and counts (if it has
    suspensions, those alone).

    >>> data = LifeData([2, 3, 4, 5, 6, 6.5, 7, 8, 9, 10, 11, 12], [1] * 11 + [0], [1] * 11 + [400])
    >>> print(f"{forecast(data, 6).expected:.1f}")
    8.2
    """
    level, alpha = tail_probability(confidence_level, alternative)
    count, key, rows = resample_count(n_resamples), as_key(key), rows_of(data, axis)
    horizons = at_least_zero("horizon", horizon, endless=True)
    limit = as_array(np.inf if warranty is None else warranty, "warranty")
    if is_traced(limit) or np.any(limit != np.inf):
        limit = positive_number("warranty", limit)
    check_single("warranty", limit)
    units = _running(rows) if fleet is None else _given_fleet(fleet)
    call = Call(rows, units.age[..., 0], others=(units, horizons, limit, level, key))
    units = _compact(call, call.receive(units))
    units, points = call.spread(units, units.age.shape[-1:]), call.cast(horizons).reshape(-1)
    layout = layout_of(call, count) if rows.plain else None

    def steps() -> Any:
        (values, design), fault = call.map(
            _prepare, call.rows, units, shared=(limit, points), layout=layout
        )
        drawn = layout or Layout(call.rows.time.shape[-1])
        draw = draw_with(_draw, max(drawn.length, points.size * units.age.shape[-1]), layout=drawn)
        observed = constant(values.at_risk)
        return values, *resample(
            call, draw, design, observed, fault, key=key, count=count, alpha=constant(alpha)
        )

    values, tails, fault = call.together(steps)
    fault, full = call.check_options(fault, alpha, points), call.batch + horizons.shape
    xp, most = namespace(values, tails), constant(values.at_risk)[..., None]
    low = xp.clip(tails.low, 0, 0 if alternative == "less" else most)
    high = xp.clip(tails.high, most if alternative == "greater" else 0, most)
    numbers = (values.expected, low, high, values.variance)
    expected, low, high, variance = (x.reshape(full) for x in call.blank(numbers, fault))
    by_horizon = xp.broadcast_to(call.cast(horizons), full), expected, low, high, variance
    rest = call.blank(values.at_risk, fault), call.for_each_sample(level), tails.failed
    (by_horizon, rest), status = call.finish_inference((by_horizon, rest), fault, loc=0.0)
    if not call.traced:
        _cautions(rows, units, horizons, limit, fault == 0)
    return ForecastResult(*by_horizon, *rest, status, alternative, count)
