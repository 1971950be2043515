"""`expected_information`: what a planned life test will tell about a model's parameters.

A unit tested until tau has the information E[g g'; T <= tau], where g is the gradient of the log
hazard at its life T (Efron and Johnstone, 1990). A mass at the start adds its binomial term.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree
from numpy.typing import ArrayLike

from jweib.estimation._trainable import trainable
from jweib.inference._user_model import call_with_model, checked_law
from jweib.model._arguments import at_least_zero
from jweib.model._call import Call
from jweib.model._law import Law
from jweib.model._law_methods import log_density
from jweib.model._law_numerics import knots_of, panel_nodes
from jweib.model._status import Fault, first_fault
from jweib.numerics._linear import dot
from jweib.numerics._logs import safe_log
from jweib.runtime._arrays import Numeric
from jweib.runtime._closures import Frozen
from jweib.runtime._errors import DataError
from jweib.runtime._precision import Precision, Verbatim


def _information(
    _: Any, params: Any, closure: Verbatim, stop: Array, count: Array, *, model: Frozen
) -> tuple[Array, Array]:
    flat, unravel = ravel_pytree(params)

    def law_at(x: Array) -> tuple[Law, Array]:
        return jax.tree.map(
            lambda p: p.astype(x.dtype), model(closure.value, unravel(x))
        )._checked()

    (law, valid), stop = law_at(flat), stop + 0 * count
    start, knots = knots_of(law, stop)
    end = safe_log(jnp.minimum(stop, jnp.finfo(stop.dtype).max) - start)
    ends = jnp.where(knots < end, knots, jnp.maximum(end, knots[0]))
    y, weights = panel_nodes(ends[:-1], ends[1:])
    times, first = start + jnp.exp(y), start + 0 * knots[0]

    def logs(x: Array) -> tuple[Array, Array]:
        law = law_at(x)[0]
        return law._ln_hazard(times), law._ln_cdf(first)

    slopes, at_start = jax.jacfwd(logs)(flat)
    mass = (
        count * weights * jnp.exp(y + jnp.where(times > start, log_density(law, times), -jnp.inf))
    )
    odds = count * jnp.exp(law._ln_cdf(first) - law._ln_sf(first))
    weight = jnp.append(mass, odds)[:, None]
    scores = jnp.concatenate([x.reshape(-1, len(flat)) for x in (slopes, at_start)])
    bad = ~valid.all() | jnp.isnan(stop).any(), Fault.BAD_PARAMETER
    return dot(scores.T, weight * scores), first_fault(bad)


def expected_information(
    model: Callable[[Any], Law],
    params: Any,
    *,
    stop_time: ArrayLike,
    count: ArrayLike | None = None,
) -> Numeric:
    """The Fisher information of a test that stops at a fixed time, at the planning `params`.

    `model(params)` gives a law whose parameters are scalars or have one value for each condition.
    `count` units, one unless given, run at each until its `stop_time`, which may be infinite. The
    matrix is in the order of `ravel_pytree(params)`, and its inverse is the covariance to expect.
    It has derivatives in all of these, and in whatever `model` closes over, such as the stresses.

    >>> import numpy as np
    >>> from jweib import Weibull
    >>> model = lambda p: Weibull(jnp.exp(p[0]), jnp.exp(p[1]))
    >>> information = expected_information(model, np.zeros(2), stop_time=np.inf, count=100)
    >>> print(np.sqrt(np.diag(np.linalg.inv(information))).round(4))
    [0.078  0.1053]
    """
    stop = at_least_zero("stop_time", stop_time, endless=True)
    units = at_least_zero("count", 1.0 if count is None else count)
    (params, whole), shapes = trainable(params), [stop.shape, units.shape]

    def law(arrays: Any) -> Law:
        found = checked_law(model(whole(arrays)))
        shapes.extend(parameter.shape for parameter in jax.tree.leaves(found))
        return found

    first = Precision(params, stop, units)
    call, frozen, tracers = call_with_model(
        law, params, first, lambda tracers: Call(None, others=(params, stop, units, tracers))
    )
    if any(len(shape) > 1 for shape in shapes) or len(set(shapes) - {(), (1,)}) > 1:
        raise DataError(
            "mismatched lengths: stop_time, count and the model's parameters must each be a scalar"
            f" or have a value for each condition, but have the shapes {sorted(set(shapes))}"
        )
    shared = params, Verbatim(tracers), stop, units
    return call.finish(*call.map(_information, call.rows.time, shared=shared, model=frozen))[0]
