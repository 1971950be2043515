"""The power of a test, and the sample size that reaches a goal."""

from collections.abc import Callable
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.inference._simulate import simulate
from jweib.model._arguments import Key, probability, whole_number
from jweib.model._result import Result, label, result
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

    def _row_shape(self) -> tuple[int, ...]:
        return np.shape(self.rate)


def _rejection(outcome: Any, alpha: Numeric) -> Array:
    """1 for a rejection, 0 for none and NaN for a failure, from whatever a test returned."""
    decision = getattr(outcome, "pvalue", getattr(outcome, "reject", outcome))
    if not isinstance(decision, Array | np.ndarray | np.generic | float | bool):
        raise DataError("test must return a p-value, a decision, or a result with pvalue or reject")
    decision = jnp.asarray(decision)
    if not jnp.issubdtype(decision.dtype, jnp.floating):
        return jnp.where(getattr(outcome, "status", 0) != 0, jnp.nan, (decision != 0).astype(float))
    rejected = decision <= jnp.asarray(alpha, decision.dtype)
    return jnp.where(
        jnp.isnan(decision) | jnp.isnan(alpha), jnp.nan, rejected.astype(decision.dtype)
    )


def power(
    test: Callable[[Any], Any],
    sampler: Callable[[Array], Any],
    *,
    alpha: ArrayLike = 0.05,
    replicates: int = 10_000,
    key: Key = None,
    progress: bool | None = None,
) -> PowerResult:
    """How often `test(sampler(key))` rejects at level `alpha`; under the null, the test's size.

    `test` returns a result with a `pvalue` (or `reject`), or the p-value itself. An array of
    p-values gives a whole power curve from the same samples.

    >>> from jweib import Weibull, shape_test
    >>> sampler = lambda key: Weibull(1.0).sample(key, 20)
    >>> print(f"{power(lambda x: shape_test(x, 1.0), sampler).rate:.2f}")
    0.05
    """
    alpha = probability("alpha", alpha)
    summary = simulate(
        lambda key: _rejection(test(sampler(key)), alpha),
        replicates,
        key=key,
        reduce="summary",
        progress=progress,
    )
    if not is_traced(summary) and summary.failed:
        if np.all(np.isnan(summary.mean)):
            raise FitError(
                "every replicate failed; run the test on one sample to see why. If the sampler"
                " computes counts, a resampling test needs no more failures than rows"
            )
        warn(f"{summary.failed:,} of {summary.replicates:,} replicates failed and are left out")
    xp = namespace(summary.mean)
    status = xp.where(xp.isnan(summary.mean), int(Status.NO_ESTIMATE), 0).astype(np.int32)[()]
    return PowerResult(summary.mean, summary.stderr, summary.failed, status, summary.replicates)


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
