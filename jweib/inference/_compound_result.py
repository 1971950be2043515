"""What the fits of several Weibull parts share: their data, and bounds on their quantities."""

from typing import Any, ClassVar, cast

import jax
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.estimation._compound import Compound, Solution
from jweib.inference._interval import IntervalResult
from jweib.inference._options import Alternative, CompoundQuantity
from jweib.inference.bounds._compound import compound_bounds
from jweib.inference.bounds._quantities import Answers
from jweib.inference.bounds._requests import (
    Ends,
    ends_of,
    flat_points,
    points_for,
    requests_for,
    spread_points,
    tail_probability,
)
from jweib.model._arguments import positive_number
from jweib.model._call import Call, earliest
from jweib.model._law import Law
from jweib.model._result import Result, with_axes
from jweib.model._rows import Rows
from jweib.model._status import Fault
from jweib.model._weibull import Weibull, fitted
from jweib.runtime._arrays import Numeric, is_traced, namespace


def kept_rows(call: Call) -> Rows:
    """The call's rows, for a result to keep whatever becomes of the caller's arrays."""
    rows = jax.tree.map(call.cast, call.unpadded)
    return call.deliver(call.spread(rows, call.sample_shape))


def parts_of(shape: Numeric, scale: Numeric) -> tuple[Weibull, ...]:
    """A law for each value along the last axis."""
    zero = namespace(shape).zeros_like(shape[..., 0])[()]
    return tuple(fitted(shape[..., k][()], scale[..., k][()], zero) for k in range(shape.shape[-1]))


class CompoundResult(Result):
    """The data are leaves too, so that bounds can be had after a transform or a pickle."""

    _kind: ClassVar[type[Compound]]
    _quantities: ClassVar[tuple[CompoundQuantity, ...]]
    _rows: Rows
    _solution: Solution
    _stderr: Numeric
    status: Numeric

    @property
    def dist(self) -> Law:
        raise NotImplementedError

    @property
    def stderr(self) -> Numeric:
        """Of the log shape and the log scale of each part in turn, and then of any logits."""
        return self._stderr

    def _derived(self) -> dict[str, Any]:
        return {"stderr": self.stderr}

    def _row_codes(self) -> Numeric | None:
        return None

    def _fault(self, of: str) -> Numeric:
        """Why a sample has no bounds on this quantity."""
        return (self.status != 0).astype(np.int32) * int(Fault.NO_FIT)

    def _estimate(self, of: str, points: Numeric) -> Numeric:
        """With the points along the last axis."""
        if of not in ("quantile", "reliability", "mean"):
            return getattr(self, of).reshape(*np.shape(self.status), -1)
        law = jax.tree.map(lambda x: namespace(x).asarray(x)[..., None], self.dist)
        if of == "mean":
            return law.mean()
        return law.quantile(points) if of == "quantile" else law.sf(points)

    def interval(
        self,
        of: CompoundQuantity = "shape",
        *,
        at: ArrayLike | None = None,
        confidence_level: ArrayLike = 0.95,
        alternative: Alternative = "two-sided",
    ) -> IntervalResult:
        """Likelihood bounds on a field of the fit, its "mean", a "quantile" or a "reliability".

        A field with a value for each part has bounds for each. `at` is as in `jweib.interval`.
        """
        at = points_for(of, at, self._quantities)
        if of == "reliability":
            at = positive_number("at", at)
        level, alpha = tail_probability(confidence_level, alternative)
        call = Call(self._rows, others=(self._solution, at, level))
        own = np.shape(getattr(self, of, self.status) if at is None else at)
        own = own[len(call.batch) :] if at is None else own
        points = flat_points(call, at if at is not None or not own else np.arange(*own))
        requests, kind = requests_for(points, alpha, alternative), self._kind
        codes, solution = call.spread_rows(self._row_codes()), call.receive(self._solution)
        bounds, fault = call.map(
            compound_bounds, call.rows, codes, solution, shared=(requests,), kind=kind, of=of
        )
        fault = call.check_options(earliest(call.receive(self._fault(of)), fault), alpha, points)
        estimate = call.receive(self._estimate(of, points))
        ends = ends_of(Answers(cast(Array, estimate), bounds), of, 0.0, alternative)
        xp, full = namespace(ends), call.batch + own
        unknown = xp.isnan(ends.estimate) | ((ends.estimate == np.inf) & (of == "scale"))  # a mode
        ends = Ends(ends.estimate, *(xp.where(unknown, np.nan, end) for end in ends[1:]))
        ends = Ends(*(end.reshape(full) for end in call.blank(ends, fault)))
        values = spread_points(call, at, full), *ends, call.for_each_sample(level), None
        exact = xp.zeros(call.batch, bool)
        call.leave_out_zeros()
        (values, exact), status = call.finish_inference((values, exact), fault)
        method = "exact" if of == "zero_fraction" else "likelihood"
        found = IntervalResult(*values, status, exact, of, alternative, method)
        axes = self._axes
        if own and at is None and len(axes) == len(call.batch):
            axes = (*axes, (self._group_name, self._groups() or ()))
        return found if is_traced(found) else with_axes(found, axes)
