"""A Weibull law for each recorded failure mode.

With exact failures of known modes the likelihood splits, and each mode is fitted with the others
as suspensions. Intervals and unrecorded modes couple them, and those fits are then only the start.
"""

from typing import ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from jweib.estimation._compound import STEEPEST, Frame, Solution, model_class, settled
from jweib.estimation._mle import maximum_from_zero, positive_fault, with_known_shape
from jweib.estimation._series import Series
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.model._validation import data_fault
from jweib.numerics._newton import maximize
from jweib.numerics._roots import choose
from jweib.runtime._tiling import solver

_ABSENT = 1e4  # the location of a mode that caused no failure


@model_class
class Modes(Series):
    spiky: ClassVar[bool] = False
    codes: Array
    """Each row's mode, or -1."""

    @classmethod
    def of(cls, frame: Frame, rows: Rows, codes: Array | None = None) -> Self:
        assert codes is not None
        return cls(frame, *frame.place(rows), jnp.where(rows.failed, codes, -1))

    def recorded(self, modes: int) -> Array:
        return self.codes == jnp.arange(modes, dtype=self.codes.dtype)[:, None]

    def loglik(self, x: Array) -> Array:
        """Of the times, and of the modes given those."""
        causes = jnp.where(self.recorded(len(x) // 2), self.log_causes(x), 0)
        return super().loglik(x) + jnp.sum(self.placed.weight * causes)

    def membership(self, x: Array) -> Array:
        return jnp.where(self.codes < 0, super().membership(x), self.recorded(len(x) // 2))


def _alone(rows: Rows, frame: Frame, own: Array, shape: Array | None) -> tuple[Array, Array]:
    """One mode's line and fault, with the other failures suspended where they were last seen."""
    if rows.upper is None:
        rows = rows._replace(event=own.astype(rows.time.dtype))
    else:
        rows = rows._replace(upper=jnp.where(own, rows.upper, jnp.inf))
    fit = maximum_from_zero(rows)
    found = fit.shape, fit.log_scale, fit.fault
    if shape is not None:
        fit = with_known_shape(rows, fit.loc, jnp.where(jnp.isnan(shape), 1, shape))
        known = fit.shape, fit.log_scale, fit.fault
        found = choose(jnp.isnan(shape), found, known)
    location = frame.slope * (found[1] - jnp.log(frame.unit)) - frame.offset
    return jnp.stack([jnp.log(found[0] / frame.slope), location]), found[2]


@solver
def _search(
    rows: Rows, codes: Array, shapes: Array, *, any_known: bool
) -> tuple[Solution, Array, Array]:
    """The solution, the fault of each mode, and that of the whole."""
    model = Modes.of(Frame.of(maximum_from_zero(rows)), rows, codes)
    recorded, placed = model.recorded(len(shapes)), model.placed
    lines, faults = jax.vmap(lambda *own: _alone(rows, model.frame, *own))(
        recorded, shapes if any_known else None
    )
    shares = jnp.sum(recorded * placed.weight, axis=1) / placed.failures
    absent, known = ~(shares > 0), ~jnp.isnan(shapes)
    splits = jnp.all(~placed.failed | (placed.exact & (model.codes >= 0)))
    log_slope = jnp.where(known & ~absent, jnp.log(shapes / model.frame.slope), 0)
    rough = jnp.stack([log_slope, jnp.where(absent, _ABSENT, 1 - jnp.log(shares))], axis=1)
    held = absent | (splits & (faults != 0))
    free = jnp.stack([~held & ~known, ~held], axis=1).ravel().astype(shapes.dtype)
    start = Solution(model.frame, jnp.where(faults[:, None] == 0, lines, rough).ravel(), free)
    bad = first_fault(
        data_fault(rows, 0 * model.frame.slope), (jnp.any(model.codes < -1), Fault.UNKNOWN_MODE)
    )
    top = maximize(
        lambda moving: start.loglik(model, moving),
        start.moving,
        inside=lambda moving: jnp.all(jnp.abs(moving[::2]) < STEEPEST),
        magnitude=placed.failures,
        skip=splits | (bad != 0) | held.all(),
        stride=lambda moving: model.stride(start.whole(moving)),
    )
    faults = jnp.where(absent, Fault.NO_FAILURES.value, jnp.where(held, faults, 0))
    fault = first_fault(
        bad,
        positive_fault(jnp.where(known, shapes, 1)).max(),
        jnp.where(held.all(), faults.max(), 0),
        (~splits & ~top.converged, Fault.MODES_NOT_IDENTIFIED),
    )
    return start._replace(x=start.whole(top.x)), faults, fault


class ModesFields(NamedTuple):
    shape: Array
    scale: Array
    failures: Array
    loglik: Array
    stderr: Array
    membership: Array
    faults: Array
    solution: Solution


def modes_kernel(
    rows: Rows, codes: Array, shapes: Array, *, any_known: bool
) -> tuple[ModesFields, Array]:
    """`shapes` has NaN for each mode whose shape is to be fitted."""
    found, faults, fault = _search(rows, codes, shapes, any_known=any_known)
    model, known = Modes.of(found.frame, rows, codes), ~jnp.isnan(shapes) & (faults == 0)
    given = jnp.log(jnp.where(known, shapes, 1) / found.frame.slope)
    found = found._replace(x=found.x.at[::2].set(jnp.where(known, given, found.x[::2])))
    solution, loglik, stderr = settled(model, found)
    x = solution.x
    law = found.frame.weibull(x[::2], jnp.where(faults == 0, x[1::2], 0))
    membership = model.membership(x)
    failures = jnp.sum(membership * model.placed.weight, axis=1)
    shape = jnp.where(known, shapes, law.shape)
    fields = shape, law.scale, failures, loglik, stderr, membership.T, faults, solution
    return ModesFields(*fields), fault
