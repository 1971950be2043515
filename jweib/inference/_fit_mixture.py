"""`fit_mixture` and `fit_competing`: two Weibull laws, where no failure has a label."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from jweib.estimation._compound import Solution
from jweib.estimation._series import Series
from jweib.estimation._two_kinds import TwoKinds
from jweib.estimation._two_weibulls import (
    STEEPNESS,
    Search,
    TwoWeibulls,
    pair_kernel,
    search_kernel,
)
from jweib.inference._compound_result import CompoundResult, kept_rows, parts_of
from jweib.inference._options import CompoundQuantity
from jweib.model._arguments import check_single, positive_number
from jweib.model._call import Call, earliest
from jweib.model._containers import SampleAxis
from jweib.model._data import Data, rows_of
from jweib.model._labelled import labelled_whole
from jweib.model._mixture import Mixture
from jweib.model._result import result
from jweib.model._rows import Rows
from jweib.model._status import Fault
from jweib.model._system import System
from jweib.runtime._arrays import Numeric
from jweib.runtime._stages import constant

_LIVES: tuple[CompoundQuantity, ...] = ("shape", "scale", "mean", "quantile", "reliability")


class _PairResult(CompoundResult):
    _group_name: ClassVar[str] = "part"
    _rival: ClassVar[str]
    _membership: Numeric

    @property
    def membership(self) -> Numeric:
        """For each row, the chance that it belongs to each part. The parts are the last axis."""
        return self._membership

    def _groups(self) -> tuple[int, ...]:
        return 0, 1

    def _notes(self) -> list[str]:
        return [
            "Data from one Weibull law often have such a fit too;"
            f" model_test(data, {self._rival!r}) says whether it is more than chance."
        ]


@result
class MixtureResult(_PairResult):
    """Two kinds of unit, by rising shape. `failures` are those that each kind accounts for."""

    _title: ClassVar[str] = "Mixture of two Weibull laws"
    _kind: ClassVar[type[TwoKinds]] = TwoKinds
    _quantities: ClassVar[tuple[CompoundQuantity, ...]] = (*_LIVES, "weight")
    _rival: ClassVar[str] = "mixture"
    shape: Numeric
    scale: Numeric
    weight: Numeric
    failures: Numeric
    loglik: Numeric
    _stderr: Numeric
    _membership: Numeric
    _solution: Solution
    _rows: Rows
    status: Numeric

    @property
    def dist(self) -> Mixture:
        """The fitted distribution."""
        shares = self.weight[..., 0][()], self.weight[..., 1][()]
        return Mixture._of(laws=parts_of(self.shape, self.scale), _shares=shares)


@result
class CompetingResult(_PairResult):
    """Two risks to every unit, by rising shape. `failures` are those that each accounts for."""

    _title: ClassVar[str] = "Two competing Weibull risks"
    _kind: ClassVar[type[Series]] = Series
    _quantities: ClassVar[tuple[CompoundQuantity, ...]] = _LIVES
    _rival: ClassVar[str] = "competing"
    shape: Numeric
    scale: Numeric
    failures: Numeric
    loglik: Numeric
    _stderr: Numeric
    _membership: Numeric
    _solution: Solution
    _rows: Rows
    status: Numeric

    @property
    def dist(self) -> System:
        """The fitted distribution."""
        return System._of(laws=parts_of(self.shape, self.scale), needed=2)


def steepness_of(value: ArrayLike) -> Numeric:
    steepness = positive_number("steepness", value)
    check_single("steepness", steepness)
    return steepness


def _refusal(search: Search) -> ValueError:
    reason, (x, failures, gain) = Fault(int(search.refusal)), map(np.asarray, search.rejected)
    shapes = float(search.frame.slope) * np.exp(x[:4:2])
    return reason.error(
        f"{reason.message}. The best maximum that was rejected gains {gain:.3g} in log-likelihood,"
        f" with shapes {shapes[0]:.3g} and {shapes[1]:.3g} on {failures[0]:.3g} and"
        f" {failures[1]:.3g} failures; the rule wants at least 1.5 failures for each, and a ratio"
        " of shapes no more than steepness times the failures of the steeper"
    )


def _fit(rows: Rows, steepness: ArrayLike, kind: type[TwoWeibulls]) -> list[Any]:
    steepness = steepness_of(steepness)
    call = Call(rows, others=steepness)

    def steps() -> Any:
        fixed, limit = constant((call.rows, steepness))
        search, fault = call.map(search_kernel, fixed, shared=(limit,), kind=kind)
        fault = call.check_options(earliest(fault, search.refusal), steepness)
        return search, *call.map(
            pair_kernel, call.rows, search.frame, search.best.x, fault, kind=kind
        )

    search, fields, fault = call.together(steps)
    if not call.traced and not call.batch and fault and search.rejected.gain > 0:
        raise _refusal(search)
    fields = fields._replace(membership=fields.membership[..., : rows.time.shape[-1], :])
    fields, status = call.finish(fields, fault, loc=0.0)
    return [*(field for field in fields if field is not None), kept_rows(call), status]


@labelled_whole
def fit_mixture(
    data: Data, *, steepness: ArrayLike = STEEPNESS, axis: SampleAxis = -1
) -> MixtureResult:
    """Fit a population of two kinds of unit, each with a Weibull law of its own.

    The likelihood has spikes on close failures, and none is ever returned. The estimate is the
    highest local maximum at which each kind has at least 1.5 failures, and the ratio of the shapes
    is at most `steepness` times the failures of the steeper. It must beat the simpler models.

    >>> both = fit_mixture([3, 7, 12, 20, 31, 410, 460, 495, 530, 560, 600, 655])
    >>> print(both.shape.round(2), both.weight.round(2))
    [1.48 7.64] [0.42 0.58]
    """
    return MixtureResult(*_fit(rows_of(data, axis), steepness, TwoKinds))


@labelled_whole
def fit_competing(
    data: Data, *, steepness: ArrayLike = STEEPNESS, axis: SampleAxis = -1
) -> CompetingResult:
    """Fit two Weibull risks that every unit faces, as in a bathtub curve, when modes are unknown.

    The estimate follows the rule of `fit_mixture`. The law can only bend upward on Weibull paper.

    >>> both = fit_competing([9, 31, 75, 160, 330, 410, 460, 495, 530, 560, 600, 655])
    >>> print(both.shape.round(2), both.failures.round(1))
    [0.61 7.46] [5.5 6.5]
    """
    return CompetingResult(*_fit(rows_of(data, axis), steepness, Series))
