"""`interval`: confidence bounds for any quantity, by any method that holds."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.estimation._fit3 import Estimate3, fit3_kernel
from jweib.estimation._mle import Estimate, maximum_likelihood, with_known_shape
from jweib.inference.bounds._bootstrap import bootstrap
from jweib.inference.bounds._exact import exact_bound
from jweib.inference.bounds._known_shape import chi_square_bound, known_shape_bound
from jweib.inference.bounds._likelihood_ratio import likelihood_bound
from jweib.inference.bounds._method_choice import (
    METHODS,
    NamesItsMethod,
    by_method,
    method_fault,
    settle_method,
)
from jweib.inference.bounds._quantities import QUANTITIES, LogFrame, Target, line_of
from jweib.inference.bounds._three_parameter import (
    likelihood_bound3,
    regularity_fault,
    value_of,
    wald_bound3,
)
from jweib.inference.bounds._vertex_edge import simplex_bound
from jweib.inference.bounds._wald import wald_bound
from jweib.inference.resampling._tails import resample_count
from jweib.model._arguments import (
    ALTERNATIVES,
    Key,
    as_key,
    check_choice,
    probability,
    row_parameter,
    within,
)
from jweib.model._call import Call, earliest
from jweib.model._data import Data, rows_of
from jweib.model._result import label, result
from jweib.model._rows import Rows
from jweib.model._status import Fault, first_fault
from jweib.runtime._arrays import Numeric, is_traced, namespace
from jweib.runtime._errors import DataError, warn

_FEW_POINTS = 200
_BOUNDS = {"exact": exact_bound, "likelihood": likelihood_bound, "wald": wald_bound}


@result
class IntervalResult(NamesItsMethod):
    """Confidence bounds. `estimate`, `low` and `high` have the batch's shape, then that of `at`.

    The open side of a one-sided interval is the end of the quantity's range.
    """

    _title: ClassVar[str] = "Confidence interval"
    at: Numeric | None
    estimate: Numeric
    low: Numeric
    high: Numeric
    confidence_level: Numeric
    failed_resamples: Numeric | None
    status: Numeric
    _exact: Numeric
    of: str = label()
    alternative: str = label()
    _method: str = label()

    def _heading(self) -> str:
        return f"{self._title} for the {self.of}"

    def _row_shape(self) -> tuple[int, ...]:
        return np.shape(self.estimate)


def tail_probability(confidence_level: Any, alternative: str) -> tuple[Numeric, Numeric]:
    """The checked level, and the probability that each bound may miss on its own side."""
    check_choice("alternative", alternative, ALTERNATIVES)
    level = probability("confidence_level", confidence_level)
    if level.ndim:
        raise DataError("confidence_level must be a single number")
    host = level if is_traced(level) else np.asarray(level)
    return level, (1 - host) / (2 if alternative == "two-sided" else 1)


def points_for(of: str, at: Any) -> Numeric | None:
    """The checked `at`: probabilities for a quantile, times for a reliability, else None."""
    check_choice("quantity", of, QUANTITIES)
    if of not in ("quantile", "reliability"):
        if at is not None:
            raise DataError(f"at applies only to 'quantile' and 'reliability', not to {of!r}")
        return None
    if at is None:
        wanted = "a probability, such as 0.1 for B10" if of == "quantile" else "a time"
        raise DataError(f"the {of} needs at: {wanted}")
    points = (
        probability("at", at) if of == "quantile" else within("at", at, -np.inf, np.inf, "finite")
    )
    if points.size == 0:
        raise DataError("at is empty")
    return points


def flat_points(call: Call, at: Numeric | None) -> Numeric:
    """`at` as a vector for a kernel, with a placeholder if the quantity needs none."""
    return np.zeros(1) if at is None else call.cast(at).reshape(-1)


def spread_points(call: Call, at: Numeric | None, shape: tuple[int, ...]) -> Numeric | None:
    """`at` in the shape of the bounds, as a result holds it."""
    return None if at is None else namespace(call.cast(at)).broadcast_to(call.cast(at), shape)


def open_sides(low: Any, high: Any, of: str, floor: Any, alternative: str) -> tuple[Any, Any]:
    """Put the end of the range on the side that a one-sided interval leaves open."""
    xp = namespace(low, high, floor)
    if alternative == "greater":
        high = xp.full_like(low, 1 if of == "reliability" else np.inf)
    if alternative == "less":
        low = xp.zeros_like(high) + (0 if of in ("shape", "scale", "reliability") else floor)
    return low, high


def _sides(
    bound: Callable[[Array], Array], alpha: Array, alternative: str, high: Any = None
) -> tuple[Any, Any]:
    """`bound` at the probability of each closed side. `high` replaces it for the upper one."""
    if alternative == "two-sided" and high is None:
        return tuple(jax.vmap(bound)(jnp.stack([alpha, 1 - alpha])))
    low = None if alternative == "less" else bound(alpha)
    return low, None if alternative == "greater" else (high or bound)(1 - alpha)


def _coordinates(
    rows: Rows, fit: Estimate, target: Target, alpha: Array, alternative: str, method: str
) -> tuple[Any, Any]:
    if method in _BOUNDS:
        return _sides(partial(_BOUNDS[method], rows, fit, target), alpha, alternative)
    low, high = (partial(simplex_bound, rows, fit, vertex=v) for v in (False, method == "vertex"))
    return _sides(low, alpha, alternative, high)


def _known_shape_coordinates(
    rows: Rows, fit: Estimate, target: Target, alpha: Array, alternative: str, method: str
) -> tuple[Any, Any]:
    if method == "exact":
        low, high = (partial(chi_square_bound, rows, fit, target, low=v) for v in (True, False))
        return _sides(low, alpha, alternative, high)
    bound = partial(known_shape_bound, rows, fit, target, wald=method == "wald")
    return _sides(bound, alpha, alternative)


def _two_parameter(
    rows: Rows,
    loc: Array,
    shape: Array | None,
    at: Array,
    alpha: Array,
    *,
    of: str,
    method: str,
    alternative: str,
) -> tuple[Any, Array]:
    fit = maximum_likelihood(rows, loc) if shape is None else with_known_shape(rows, loc, shape)
    fault, line = fit.fault, line_of(fit)
    if shape is None:
        fault = first_fault(fault, method_fault(method, rows))
    elif method == "exact":  # no failures is no fault here, so long as something ran
        fault = jnp.where((fault == Fault.NO_FAILURES.value) & (fit.unit > 0), 0, fault)
    unfailed = fit.offset == jnp.inf

    def at_one(at: Array, method: str) -> tuple[Array, Array, Array]:
        target = Target(of, at, LogFrame(loc, fit.unit))
        coordinates = _coordinates if shape is None else _known_shape_coordinates
        low, high = jax.tree.map(
            target.value, coordinates(rows, fit, target, alpha, alternative, method)
        )
        centre = jnp.where(unfailed, jnp.inf, target.coordinate(jnp.where(unfailed, 0, line)))
        return target.value(centre), *open_sides(low, high, of, loc, alternative)

    values, exact = by_method(method, rows, lambda m: jax.vmap(partial(at_one, method=m))(at))
    empty = (method == "vertex") & jnp.any(values[1] > values[2])
    return (values, exact), first_fault(fault, (empty, Fault.EMPTY_INTERVAL))


def _three_parameter(
    rows: Rows, fit: Estimate3, at: Array, alpha: Array, *, of: str, method: str, alternative: str
) -> tuple[Any, Array]:
    bound = wald_bound3 if method == "wald" else likelihood_bound3

    def at_one(at: Array) -> tuple[Array, Array, Array]:
        ends = _sides(partial(bound, rows, fit, of, at), alpha, alternative)
        return value_of(of, at, fit.frame, fit.vector), *open_sides(*ends, of, -np.inf, alternative)

    below = method == "wald" and of == "reliability" and jnp.any(at <= fit.frame.loc)
    fault = first_fault(regularity_fault(fit), (below, Fault.BELOW_LOC))
    fit = fit._replace(loglik=jnp.where(fault == 0, fit.loglik, jnp.nan))  # solvers stop at NaN
    return (jax.vmap(at_one)(at), jnp.array(False)), fault


def _at_points(call: Call, points: Numeric, alpha: Numeric, *kernel: Any, **options: Any) -> Any:
    """Map a kernel of bounds. A small job takes the points singly, and so needs one compilation."""
    if not call.small or len(points) > _FEW_POINTS:
        return call.map(*kernel, shared=(points, alpha), **options)
    parts = [call.map(*kernel, shared=(point[None], alpha), **options) for point in points]
    values = np.concatenate([part[0][0] for part in parts], axis=-1)
    return (tuple(values), parts[0][0][1]), earliest(*(part[1] for part in parts))


def _settle(method: str, rows: Rows, of: str, parameters: int, known_shape: bool) -> str:
    """The method to use, or the reason why the one asked for does not hold."""
    if method in ("vertex", "edge") and (of != "shape" or parameters == 3):
        raise DataError(f"method={method!r} bounds only the shape of the two-parameter law")
    if parameters == 3:
        if method == "exact":
            raise DataError("there is no exact method for three parameters; use 'likelihood'")
        return "likelihood" if method == "auto" else method
    if of == "loc":
        raise DataError("loc is estimated only with parameters=3")
    if known_shape:
        if of == "shape" or method == "bootstrap":
            raise DataError("a fixed shape has no interval of its own, and needs no bootstrap")
        if method == "exact" and rows.upper is not None:
            raise DataError("method='exact' does not hold for left- or interval-censored data")
        return method if method != "auto" else "exact" if rows.upper is None else "likelihood"
    if of == "mean":
        if method == "exact":
            raise DataError(
                "there is no exact method for the mean; use 'likelihood' or 'bootstrap'"
            )
        return "likelihood" if method == "auto" else method
    return settle_method(method, rows)


def _by_bootstrap(
    call: Call, loc: Numeric | None, of: str, at: Numeric, alternative: str, **sampling: Any
) -> tuple[Any, Numeric, Numeric]:
    estimate, tails, fault, fit = bootstrap(call, loc, of, at, **sampling)
    if (
        fit is not None
        and not call.traced
        and np.any((fit.slope <= 2 * fit.frame.bend) & (fault == 0))
    ):
        warn(
            "three-parameter bounds have no supporting theory when the fitted shape is 2 or less;"
            " these bootstrap bounds may cover less often than stated"
        )
    xp = namespace(tails)
    floor = -np.inf if loc is None else call.cast(loc)[..., None]
    # Too few resamples for the level leave a side open, which the range must then close.
    bottom, _ = open_sides(tails.low, tails.high, of, floor, "less")
    _, top = open_sides(tails.low, tails.high, of, floor, "greater")
    ceiling = fit.frame.anchor[..., None] if fit is not None and of == "loc" else top
    low = bottom if alternative == "less" else xp.clip(tails.low, bottom, ceiling)
    high = top if alternative == "greater" else xp.minimum(tails.high, ceiling)
    return ((estimate, low, high), xp.zeros(call.batch, bool)), tails.failed, fault


def interval(
    data: Data,
    of: str = "shape",
    *,
    at: Any = None,
    confidence_level: Any = 0.95,
    method: str = "auto",
    alternative: str = "two-sided",
    parameters: int = 2,
    shape: Any = None,
    loc: Any = None,
    n_resamples: int = 9999,
    key: Key = None,
) -> IntervalResult:
    """Confidence bounds for the "shape", "scale", "loc", "mean", a "quantile" or a "reliability".

    `at` gives the quantile's probability or the reliability's time, and may be an array.
    `method` is "exact" (complete or type II data), "likelihood", "wald" or "bootstrap", and for the
    shape also "vertex" or "edge"; "auto" is exact where that holds and likelihood elsewhere.
    `alternative="greater"` gives a lower bound alone, and "less" an upper one. With two
    `parameters`, `loc` is known (0 unless given), and a known `shape` allows data without failures.

    >>> b10 = interval([225, 171, 198, 189, 189, 135, 162, 135, 117, 162], "quantile", at=0.1)
    >>> print(f"{b10.estimate:.1f} [{b10.low:.1f}, {b10.high:.1f}] {b10.method}")
    124.5 [80.8, 148.0] exact
    """
    check_choice("method", method, METHODS)
    check_choice("parameters", parameters, (2, 3))
    at, (level, alpha) = points_for(of, at), tail_probability(confidence_level, alternative)
    count, key, rows = resample_count(n_resamples), as_key(key), rows_of(data)
    if parameters == 3 and not (shape is None and loc is None):
        raise DataError("a known shape or loc applies only with parameters=2")
    if parameters == 2:
        loc = row_parameter("loc", 0.0 if loc is None else loc)
        shape = None if shape is None else row_parameter("shape", shape, positive=True)
    used = _settle(method, rows, of, parameters, shape is not None)
    call = Call(rows, loc, shape, others=(at, level, key if used == "bootstrap" else None))
    points = flat_points(call, at)
    options = {"of": of, "method": used, "alternative": alternative}
    kernel = partial(_at_points, call, points, alpha, **options)
    failed = None
    if used == "bootstrap":
        sampling = {"key": key, "count": count, "alpha": alpha}
        out, failed, fault = _by_bootstrap(
            call, call.parameters[0], of, points, alternative, **sampling
        )
    elif parameters == 2:
        out, fault = kernel(_two_parameter, call.rows, *call.parameters)
    else:
        (_, fit), fault = call.map(fit3_kernel, call.rows)
        out, later = kernel(_three_parameter, call.rows, fit)
        fault = earliest(fault, later)
    fault = call.check_options(fault, alpha, points)
    full = call.batch + np.shape(at)
    bounds = [x.reshape(full) for x in call.blank(out[0], fault)]
    values = spread_points(call, at, full), *bounds, call.spread(call.cast(level)), failed
    (values, exact), status = call.finish((values, out[1]), fault, loc=loc)
    return IntervalResult(*values, status, exact, of, alternative, used)  # type: ignore[call-arg]
