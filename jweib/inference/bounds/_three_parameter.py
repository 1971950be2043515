"""Bounds when loc is estimated too: the fit, then a method, then perhaps one to fall back on."""

from functools import partial

from jax import Array

from jweib.estimation._fit3 import fit3_kernel
from jweib.estimation._three_parameter import Estimate3
from jweib.inference._options import Quantity
from jweib.inference.bounds._method_choice import METHODS, WITH_FALLBACK
from jweib.inference.bounds._quantities import Answers, Request
from jweib.model._call import Call, earliest
from jweib.model._rows import Rows
from jweib.model._status import FAULTS_PER_STATUS, Status
from jweib.runtime._arrays import Numeric
from jweib.runtime._choice import Choice
from jweib.runtime._stages import composed


@composed
def _kernel(
    rows: Rows, fit: Estimate3, of: Choice, requests: Request, *, method: str
) -> tuple[Answers, Array]:
    bounds = METHODS[method].three_parameter
    assert bounds is not None
    return bounds(rows, fit, of, requests)


def three_parameter_bounds(
    call: Call, of: Quantity, requests: Request, method: str
) -> tuple[Answers, Numeric]:
    (_, fit), unfitted = call.map(fit3_kernel, call.rows)

    def by(name: str, call: Call, fit: Estimate3) -> tuple[Answers, Numeric]:
        return call.map(_kernel, call.rows, fit, shared=(Choice.of(of), requests), method=name)

    first = "likelihood" if method == WITH_FALLBACK else method
    answers, fault = by(first, call, fit)
    fault = earliest(unfitted, fault) if METHODS[first].needs_fit else fault
    if method != WITH_FALLBACK:
        return answers, fault
    refused = fault // FAULTS_PER_STATUS == Status.NO_ESTIMATE.value
    return call.redo(refused, partial(by, "fiducial"), fit, (answers, fault))
