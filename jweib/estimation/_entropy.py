"""`entropy_fit`: three parameters by the least norm of a relative entropy."""

from typing import Any, ClassVar, Literal, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.estimation._entropy_norms import (
    Criterion,
    Curve,
    Minimum,
    curve_of,
    minimum_of,
    with_fallback,
)
from jweib.estimation._options import EmpiricalRanks
from jweib.model._arguments import check_choice, whole_number
from jweib.model._call import Call
from jweib.model._containers import SampleAxis
from jweib.model._data import Data, rows_of
from jweib.model._labelled import labelled
from jweib.model._ordering import is_censored, sort_rows, with_discrete_counts
from jweib.model._result import Result, label, result
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import count_fault, data_fault, require_plain
from jweib.model._weibull import Weibull, fitted
from jweib.numerics._loops import scan
from jweib.runtime._arrays import Numeric, is_traced
from jweib.runtime._stages import composed, stage, weighing

RANKS: dict[EmpiricalRanks, float] = {"mean": 0.0, "median": 0.3}  # a in (i - a) / (n + 1 - 2a)
_MAX_UNITS = 1_000_000
_FEWEST_UNITS = 16  # padded to; the search visits each unit some ten thousand times


@stage
def _curve_of_sorted(rows: Rows, ranks: Array, *, units: int | None) -> tuple[Curve, Array]:
    n = rows.weight.sum()
    fault = first_fault(
        data_fault(rows, jnp.zeros_like(n)),
        (is_censored(rows), Fault.CENSORED),
        count_fault(rows),
        (n > (units or len(rows.time)), Fault.TOO_MANY_UNITS),
        (n < 3, Fault.TOO_FEW_FAILURES),
    )
    rows = with_discrete_counts(rows)
    time, live = rows.time, rows.live
    if units is not None:
        unit = jnp.arange(units, dtype=n.dtype)
        time, live = time[jnp.searchsorted(jnp.cumsum(rows.weight), unit, side="right")], unit < n
        time += 0 * rows.weight.sum()  # carries the counts' undefined derivative
    curve = curve_of(time, live, ranks)
    return curve, first_fault(fault, (curve.span == 0, Fault.ONE_FAILURE_TIME))


def sample_curve(rows: Rows, ranks: Array, units: int | None) -> tuple[Curve, Array]:
    """A sample's curve and fault. `units` is the room for listing counted units one by one."""
    return _curve_of_sorted(sort_rows(rows), ranks, units=units)


def open_call(
    rows: Rows, ranks: EmpiricalRanks, name: str, others: Any = ()
) -> tuple[Call, Numeric, int | None]:
    """The call for an entropy method, and the `ranks` and `units` of `sample_curve`."""
    check_choice("ranks", ranks, RANKS)
    require_plain(rows, name)
    call, units = Call(rows, others=others), None
    if is_traced(rows.count):
        units = rows.time.shape[-1]
    elif call.rows.count is not None:
        total = np.nan_to_num(np.asarray(call.rows.count, float), posinf=0).sum(axis=-1).max()
        units = whole_number(f"the units for {name}", np.ceil(max(total, 1)), 1, _MAX_UNITS)
        units = call.room_for(units, _FEWEST_UNITS)
    return call, np.array(RANKS[ranks]), units


@result
class EntropyFitResult(Result):
    """An entropy-norm fit. Under `fallback`, a weighted norm collapsed and this is its twin's."""

    _title: ClassVar[str] = "Three-parameter Weibull fit by least relative entropy"
    shape: Numeric
    scale: Numeric
    loc: Numeric
    minimum: Numeric
    fallback: Numeric
    status: Numeric
    norm: float = label()
    weighted: bool = label()
    ranks: EmpiricalRanks = label()

    @property
    def dist(self) -> Weibull:
        """The fitted distribution."""
        return fitted(self.shape, self.scale, self.loc)

    def _notes(self) -> list[str]:
        if is_traced(self) or not np.any(self.fallback):
            return []
        return ["Where fallback is true, the weighted norm collapsed and the unweighted was used."]


class EntropyFields(NamedTuple):
    """The leading fields of an `EntropyFitResult`."""

    shape: Array
    scale: Array
    loc: Array
    minimum: Array
    fallback: Array


@stage
@weighing(32)
def _minimum_or_twin(curve: Curve, criterion: Criterion, skip: Array) -> tuple[Minimum, Array]:
    """The minimum, or where that collapses its unweighted twin's; and whether it did."""

    def attempt(done: Array, weighted: Array) -> tuple[Array, Minimum]:
        minimum = minimum_of(curve, Criterion(criterion.norm, weighted), done)
        return done | minimum.found, minimum

    _, both = scan(attempt, skip, jnp.stack([criterion.weighted, 0 * criterion.weighted]))
    first, twin = (jax.tree.map(lambda x, i=i: x[i], both) for i in (0, 1))
    return with_fallback(first, twin), twin.found


@composed
def entropy_kernel(
    rows: Rows, ranks: Array, criterion: Criterion | None, *, units: int | None
) -> tuple[EntropyFields, Array]:
    curve, fault = sample_curve(rows, ranks, units)
    if criterion is None:
        best = minimum_of(curve, None, fault != 0)
        fallback = best.found & False
    else:
        best, fallback = _minimum_or_twin(curve, criterion, fault != 0)
    fields = EntropyFields(best.shape, best.scale, best.loc, best.value, fallback)
    return fields, first_fault(fault, (~best.found, Fault.NOT_CONVERGED))


@labelled
def entropy_fit(
    data: Data,
    *,
    norm: float | Literal["inf"] = 2,
    weighted: bool = False,
    ranks: EmpiricalRanks = "mean",
    axis: SampleAxis = -1,
) -> EntropyFitResult:
    """Fit three parameters to a complete sample by one of six relative-entropy criteria.

    `norm` is 1, 2 or `inf`, and `ranks` ("mean" or "median") sets the empirical reliabilities.

    >>> hours = [156.5, 213.4, 265.7, 265.7, 337.7, 337.7, 406.3, 573.5, 573.5, 644.6, 744.8]
    >>> result = entropy_fit([*hours, 774.8, 1023.6])
    >>> print(f"{result.shape:.3f} {result.scale:.1f} {result.loc:.1f}")
    1.171 446.9 110.1
    """
    norm = np.inf if isinstance(norm, str) and norm == "inf" else cast(float, norm)
    check_choice("norm", norm, (1, 2, np.inf))
    check_choice("weighted", weighted, (False, True))
    norm, weighted = float(norm), bool(weighted)
    call, offset, units = open_call(rows_of(data, axis), ranks, "entropy_fit")
    criterion = Criterion(*np.array([norm, weighted])) if weighted or norm != 2 else None
    fields, fault = call.map(entropy_kernel, call.rows, shared=(offset, criterion), units=units)
    fields, status = call.finish(fields, fault, loc=0.0)
    return EntropyFitResult(*fields, status, norm, weighted, ranks)
