"""`fit_modes`: a Weibull law for each recorded failure mode."""

from collections.abc import Hashable, Mapping
from typing import Any, ClassVar, cast

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.estimation._compound import Line, Solution
from jweib.estimation._modes_fit import Modes, ModesFields, modes_kernel
from jweib.estimation._series import log_causes_within
from jweib.inference._compound_result import CompoundResult, kept_rows, parts_of
from jweib.inference._options import CompoundQuantity
from jweib.model._arguments import as_array
from jweib.model._call import Call
from jweib.model._containers import SampleAxis, check_together, has_own_index
from jweib.model._data import Data, origin_of_data, ragged_of, rows_of
from jweib.model._labelled import labelled_whole
from jweib.model._likelihood import Mark
from jweib.model._modes import coded_modes
from jweib.model._result import label, result
from jweib.model._rows import Rows
from jweib.model._status import FAULTS_PER_STATUS, Fault, first_fault
from jweib.model._system import System
from jweib.model._weibull import Weibull
from jweib.runtime._arrays import Numeric, is_traced, namespace
from jweib.runtime._errors import DataError, warn


def _incidence(system: System, t: Array) -> tuple[Array, Array]:
    laws = cast(list[Weibull], system.laws)
    lines = [Line(jnp.log(law.shape), jnp.log(law.scale)) for law in laws]
    y = jnp.log(jnp.where(t > 0, jnp.minimum(t, jnp.finfo(t.dtype).max), 1))
    causes = log_causes_within(lines, Mark(y, jnp.zeros((), bool)), y)
    return jnp.exp(causes + system._ln_cdf(t)), first_fault((jnp.isnan(t), Fault.BAD_PARAMETER))


@result
class ModesResult(CompoundResult):
    """A law for each of the `labels`, along the last axis, and the series system of them all.

    A mode's own law is the life if the other modes were removed, which assumes that modes are
    independent. `loglik` includes the labels, so it cannot be compared with a fit that has none.
    """

    _title: ClassVar[str] = "Weibull fit by failure mode"
    _group_name: ClassVar[str] = "mode"
    _kind: ClassVar[type[Modes]] = Modes
    _quantities: ClassVar[tuple[CompoundQuantity, ...]] = (
        *("shape", "scale"),
        *("mean", "quantile", "reliability"),
    )
    shape: Numeric
    scale: Numeric
    failures: Numeric
    loglik: Numeric
    _stderr: Numeric
    _membership: Numeric
    _faults: Numeric
    _solution: Solution
    _codes: Numeric
    _rows: Rows
    status: Numeric
    labels: tuple[Hashable, ...] = label()

    @property
    def dist(self) -> System:
        """The law of the first failure by any mode. Its `laws` are those of the modes."""
        xp, absent = namespace(self.scale), self.scale == np.inf
        never = float(np.finfo(self.scale.dtype).max) / 8
        laws = parts_of(xp.where(absent, 1, self.shape), xp.where(absent, never, self.scale))
        return System._of(laws=laws, needed=len(laws))

    @property
    def membership(self) -> Numeric:
        """For each failed row, the chance of each mode: 0 or 1 where it was recorded."""
        return self._membership

    def incidence(self, t: ArrayLike) -> Numeric:
        """The fraction of all units that fails by each mode, along a new last axis, by time `t`.

        At infinity it is each mode's share of all failures.
        """
        call = Call(None, self.dist, as_array(t, "t"))
        return call.deliver(call.map(_incidence, *call.parameters)[0])

    def _groups(self) -> tuple[Hashable, ...]:
        return self.labels

    def _row_codes(self) -> Numeric:
        return self._codes

    def _fault(self, of: str) -> Numeric:
        whole = self._solution.x[..., 0] if of in ("shape", "scale") else self.loglik
        return namespace(whole).isnan(whole).astype(np.int32) * int(Fault.NO_FIT)


def _known_shapes(shape: Any, labels: tuple[Hashable, ...]) -> Numeric:
    """Along the last axis, with NaN for those to be fitted."""
    if has_own_index(shape):
        shape = dict(shape)
    if isinstance(shape, Mapping):
        if strangers := [name for name in shape if name not in labels]:
            raise DataError(f"shape names the mode {strangers[0]!r}, but the modes are {labels}")
        shape = [shape.get(name) for name in labels]
    if isinstance(shape, list | tuple):
        shape = [np.nan if value is None else value for value in shape]
    shapes = as_array(np.nan if shape is None else shape, "shape")
    if shapes.shape[-1:] not in ((), (len(labels),)):
        raise DataError(f"shape has {shapes.shape[-1]} values for the modes {labels}")
    if not is_traced(shapes) and np.any((np.asarray(shapes) <= 0) | np.isinf(shapes)):
        raise DataError(f"shape must be positive and finite, or None where unknown, not {shapes}")
    return namespace(shapes).broadcast_to(shapes, (*shapes.shape[:-1], len(labels)))


def _without_failed_modes(fields: ModesFields) -> tuple[ModesFields, Numeric]:
    """A mode without failures has no hazard. Any other without an estimate leaves no whole law."""
    xp, faults = namespace(fields), fields.faults
    absent, failed = faults == Fault.NO_FAILURES.value, faults != 0
    worst = xp.where(absent, 0, faults).max(axis=-1)
    changes: dict[str, Any] = {
        "shape": xp.where(failed, np.nan, fields.shape),
        "scale": xp.where(failed, xp.where(absent, np.inf, np.nan), fields.scale),
        "loglik": xp.where(worst != 0, np.nan, fields.loglik),
        "stderr": xp.where(xp.repeat(failed, 2, axis=-1), np.nan, fields.stderr),
    }
    return fields._replace(**changes), worst


def _warn_of_modes(found: ModesResult, known: Numeric) -> None:
    faults, fitted = np.asarray(found._faults), np.isfinite(np.asarray(found._solution.x[..., ::2]))
    lonely = (faults == 0) & (np.asarray(found.failures) < 2) & np.isnan(known)
    for k, name in enumerate(found.labels):
        codes = np.where(fitted, faults, 0)[..., k]
        for happened, text in (
            (codes == Fault.NO_FAILURES, "has no failures, so it is given no hazard"),
            (
                (codes != 0) & (codes != Fault.NO_FAILURES),
                "has no estimate, as when no unit outlived its only failure. It and the whole law"
                " are NaN, and the other modes stand; give it a known shape",
            ),
            (lonely[..., k], "has one failure, so its shape is wild; give it a known shape"),
        ):
            if np.any(happened):
                where = f"in {np.count_nonzero(happened):,} samples, " if happened.ndim else ""
                warn(f"{where}mode {name!r} {text}")


@labelled_whole
def fit_modes(
    data: Data, modes: Any = None, *, shape: Any = None, labels: Any = None, axis: SampleAxis = -1
) -> ModesResult:
    """Fit a Weibull law to each failure mode, from a label for each row.

    Labels on suspended rows are ignored. On a failure, None, NaN, a blank or a negative number
    means that the mode was not recorded. Data from `read(path, mode=...)` carry their own.
    `shape` holds known shapes: one for all, a list with None for the unknown, or a mapping by
    label. `labels` fixes the modes and their order, as traced `modes` need.

    >>> from jweib import LifeData
    >>> data = LifeData([12, 30, 85, 160, 210, 240, 275, 300], [1] * 7 + [0])
    >>> found = fit_modes(data, ["seal", "seal", "seal", "wear", "wear", "seal", "wear", None])
    >>> print(found.labels, found.shape.round(2), found.incidence(200).round(2))
    ('seal', 'wear') [0.76 4.17] [0.45 0.12]
    """
    if modes is None and (modes := getattr(data, "modes", None)) is None:
        raise DataError("give modes, a label for each row; if they are unknown, use fit_competing")
    batched = np.ndim(modes if hasattr(modes, "shape") else np.asarray(modes, object)) > 1
    if ragged_of(data) and not batched:
        raise DataError("for groups, modes must have the shape of data.time; or fit each in turn")
    check_together("modes", modes, origin_of_data(data))
    rows = rows_of(data, axis)
    if batched and axis != -1:
        raise DataError("with a batch of modes, the samples must lie along the last axis")
    names, codes = coded_modes(modes, rows, labels)
    known = _known_shapes(shape, names)
    call = Call(rows, known[..., 0], others=(codes, known))
    each = call.spread_rows(codes), call.spread(call.receive(known), (len(names),))
    fields, fault = call.map(modes_kernel, call.rows, *each, any_known=shape is not None)
    fields = fields._replace(membership=fields.membership[..., : rows.time.shape[-1], :])
    fields, worst = _without_failed_modes(fields)
    codes = call.spread(call.cast(call.receive(codes)), call.sample_shape)
    partial = namespace(fault).where(fault == 0, worst // FAULTS_PER_STATUS, 0)
    (fields, codes, partial), status = call.finish(
        (call.blank(fields, fault), codes, partial), fault, loc=0.0
    )
    found = ModesResult(*fields, codes, kept_rows(call), status + partial, names)
    if not call.traced:
        _warn_of_modes(found, np.asarray(known))
    return found
