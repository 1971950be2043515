"""`equal_shape_test`: do several populations share a shape?"""

from collections.abc import Sequence
from typing import Any, ClassVar

from jax import Array

from jweib.estimation._pooled import Pooled, Samples, group_rows, pooled, separate_fits, worst
from jweib.inference.resampling._groups import draw_groups, group_plans
from jweib.inference.resampling._plans import Layout, Plan, layout_of
from jweib.inference.resampling._tails import Tails, failed_resamples_note, resample, resample_count
from jweib.model._arguments import Key, as_key
from jweib.model._call import Call
from jweib.model._result import Result, label, result
from jweib.model._rows import Rows
from jweib.model._status import first_fault
from jweib.runtime._arrays import Numeric, namespace
from jweib.runtime._draws import draw_with
from jweib.runtime._stages import composed


@result
class EqualShapeResult(Result):
    """A test of equal shapes. `shapes` are the groups' own, and `shape` is the joint estimate."""

    _title: ClassVar[str] = "Test of equal Weibull shapes"
    statistic: Numeric
    pvalue: Numeric
    shape: Numeric
    shapes: Numeric
    failed_resamples: Numeric
    status: Numeric
    labels: tuple[Any, ...] | None = label()
    n_resamples: int = label()

    def _groups(self) -> Sequence[Any]:
        return self.labels or range(self.shapes.shape[-1])

    def _notes(self) -> list[str]:
        return failed_resamples_note(self.failed_resamples, self.n_resamples)


def _shape_deviance(rows: Rows) -> tuple[Array, Array, Pooled]:
    own, joint = separate_fits(rows), pooled(rows, "joint")
    joint = joint._replace(fault=first_fault(worst(own.fault), joint.fault))
    return 2 * namespace(own).maximum(own.loglik.sum() - joint.loglik, 0), own.shape, joint


@composed
def _observe_shapes(
    rows: Rows, *, layout: Layout
) -> tuple[tuple[Array, Array, Array, Plan], Array]:
    value, shapes, joint = _shape_deviance(rows)
    plans, fault = group_plans(rows, joint, layout)
    return (value, joint.shape, shapes, plans), first_fault(joint.fault, fault)


def _draw_shapes(key: Array, plans: Plan, *, layout: Layout) -> tuple[Array, Array]:
    value, _, joint = _shape_deviance(draw_groups(key, plans, layout))
    return value, joint.fault


def equal_shape_test(
    samples: Samples, *, n_resamples: int = 9999, key: Key = None
) -> EqualShapeResult:
    """Test that two or more populations share a shape, whatever their scales.

    The statistic is twice the log of the likelihood ratio, and its null law is simulated.
    `samples` is as for `pooled_fit`.

    >>> print(equal_shape_test([[12, 19, 25, 31, 40], [30, 44, 61, 75]]).pvalue > 0.5)
    True
    """
    count, key = resample_count(n_resamples), as_key(key)
    rows, labels = group_rows(samples, "equal_shape_test", 2)
    call = Call(rows, others=key, groups=True)
    layout = layout_of(call)

    def steps() -> tuple[Numeric, Numeric, Numeric, Tails, Numeric]:
        (value, shape, shapes, plans), fault = call.map(_observe_shapes, call.rows, layout=layout)
        draw = draw_with(_draw_shapes, layout.length, layout=layout)
        tails, fault = resample(
            call, draw, (plans,), value, fault, key=key, count=count, pivotal=layout
        )
        return value, shape, shapes, tails, fault

    value, shape, shapes, tails, fault = call.together(steps)
    values = call.blank((value, tails.above, shape, shapes, tails.failed), fault)
    values, status = call.finish_inference(values, fault, loc=0.0)
    return EqualShapeResult(*values, status, labels, count)
