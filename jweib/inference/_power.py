"""The power of a test, and the sample size that reaches a goal."""

import inspect
from collections.abc import Callable
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.inference._simulate import failures_among, run_study
from jweib.inference._study_grid import Over, StudyGrid
from jweib.model._arguments import Key, probability, whole_number
from jweib.model._result import Axes, Result, label, leading_axes, result
from jweib.model._status import Status
from jweib.runtime._arrays import Numeric, is_traced, namespace
from jweib.runtime._errors import DataError, FitError, warn

_MAX_SIZE = 1_000_000


@result
class PowerResult(Result):
    """The rejection `rate` among the replicates that did not fail, and its standard error."""

    _title: ClassVar[str] = "Power"
    rate: Numeric
    stderr: Numeric
    failed: Numeric
    status: Numeric
    replicates: int = label()
    _axes: Axes = leading_axes()

    def _row_shape(self) -> tuple[int, ...]:
        return np.shape(self.rate)


def _rejection(outcome: Any, alpha: Numeric) -> Array:
    """1 for a rejection, 0 for none and NaN for a failure, from whatever a test returned."""
    decision = getattr(outcome, "pvalue", getattr(outcome, "reject", outcome))
    if not isinstance(decision, Array | np.ndarray | np.generic | float | bool):
        raise DataError("test must return a p-value, a decision, or a result with pvalue or reject")
    decision = jnp.asarray(decision)
    if not jnp.issubdtype(decision.dtype, jnp.floating):
        return jnp.where(
            getattr(outcome, "status", 0) != 0, jnp.nan, decision.astype(bool).astype(float)
        )
    rejected = decision <= jnp.asarray(alpha, decision.dtype)
    return jnp.where(
        jnp.isnan(decision) | jnp.isnan(alpha), jnp.nan, rejected.astype(decision.dtype)
    )


def _keywords(function: Callable[..., Any], names: tuple[str, ...]) -> tuple[set[str], set[str]]:
    """Those of the names that `function` takes after its first argument, and that it must have."""
    parameters = list(inspect.signature(function).parameters.values())[1:] if names else []
    takes_any = any(p.kind == p.VAR_KEYWORD for p in parameters)
    named = {p.name: p for p in parameters if p.name in names}
    required = {name for name, p in named.items() if p.default is p.empty}
    return set(names if takes_any else named), required


def _replicate(
    test: Callable[..., Any], sampler: Callable[..., Any], alpha: Numeric, names: tuple[str, ...]
) -> Callable[..., Array]:
    drawn, _ = _keywords(sampler, names)
    accepted, required = _keywords(test, names)
    tested = required | (accepted - drawn)  # a default, such as the shape under the null, stands
    if unused := [name for name in names if name not in drawn | tested]:
        raise DataError(f"over names {unused[0]!r}, which neither the sampler nor the test takes")

    def replicate(key: Array, /, **cell: Array) -> Array:
        data = sampler(key, **{name: cell[name] for name in drawn})
        return _rejection(test(data, **{name: cell[name] for name in tested}), alpha)

    return replicate


def power(
    test: Callable[..., Any],
    sampler: Callable[..., Any],
    *,
    over: Over = None,
    alpha: ArrayLike = 0.05,
    replicates: int = 10_000,
    key: Key = None,
    progress: bool | None = None,
) -> PowerResult:
    """How often `test(sampler(key))` rejects at level `alpha`; under the null, the test's size.

    `test` returns a result with a `pvalue` (or `reject`), or the p-value itself. An array of
    p-values gives a whole power curve from the same samples.

    `over` is as for `simulate`. Each name goes to the `sampler` if that takes it, and to the `test`
    if that requires it or is the only one to take it.

    >>> from jweib import Weibull, shape_test
    >>> sampler = lambda key: Weibull(1.0).sample(key, 20)
    >>> print(f"{power(lambda x: shape_test(x, 1.0), sampler).rate:.2f}")
    0.05
    """
    grid = StudyGrid.of(over)
    replicate = _replicate(test, sampler, probability("alpha", alpha), grid.names)
    summary = run_study(replicate, replicates, grid, key=key, summed=True, progress=progress)
    if not is_traced(summary) and np.any(summary.failed):
        if np.all(np.isnan(summary.mean)):
            raise FitError(
                "every replicate failed; run the test on one sample to see why. If the sampler"
                " computes counts, a resampling test needs no more failures than rows"
            )
        warn(f"{failures_among(summary.failed, summary.replicates)} and are left out")
    xp = namespace(summary.mean)
    status = xp.where(xp.isnan(summary.mean), int(Status.NO_ESTIMATE), 0).astype(np.int32)[()]
    return PowerResult(
        summary.mean, summary.stderr, summary.failed, status, summary.replicates, grid.axes
    )


@result
class SampleSizeResult(Result):
    """The sample size `n`, the `rate` reached there, and its standard error if that is known."""

    _title: ClassVar[str] = "Sample size"
    n: int
    rate: float
    stderr: Numeric | None
    status: np.int32


def sample_size(
    rate: Callable[[int], Any], target: float, *, low: int = 3, high: int = 10_000
) -> SampleSizeResult:
    """The smallest n from `low` to `high` at which a rising `rate(n)` reaches `target`.

    `rate(n)` returns a probability, as `selection_probability` does, or the result of `power`:
    for example `lambda n: selection_probability(n, 1.5, 2.0)`.
    Simulated rates are noisy, so n is as uncertain as `stderr` implies. This is a search on the
    host, since n sets the shape of arrays.

    >>> sees_a_failure = lambda n: 1 - 0.9**n  # when each unit fails with probability 0.1
    >>> print(sample_size(sees_a_failure, 0.95).n)
    29
    """
    target = float(probability("target", target))
    low = whole_number("low", low, 1, _MAX_SIZE)
    high = whole_number("high", high, low, _MAX_SIZE)
    tried: dict[int, Any] = {}

    def reached(n: int) -> float:
        if n not in tried:
            tried[n] = rate(n)
        value = float(getattr(tried[n], "rate", tried[n]))
        if not 0 <= value <= 1:
            raise DataError(f"rate({n}) must be a probability, not {value}")
        return value

    short, enough = low - 1, low
    while reached(enough) < target:
        if enough == high:
            raise FitError(f"the rate is only {reached(high):.4g} at n = {high:,}; raise high")
        short, enough = enough, min(2 * enough, high)
    while enough - short > 1:
        middle = (short + enough) // 2
        short, enough = (middle, enough) if reached(middle) < target else (short, middle)
    stderr = getattr(tried[enough], "stderr", None)
    return SampleSizeResult(enough, np.float64(reached(enough)), stderr, np.int32(Status.OK))
