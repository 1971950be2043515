"""`compare_laws`: the Weibull beside its usual rivals, and whether the data can tell them apart."""

from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.estimation._log_location_scale import LogFit, Logistic, Normal, log_fit
from jweib.estimation._mle import Estimate, maximum_from_zero, with_known_shape
from jweib.inference._model_test import simulated_test
from jweib.inference.resampling._tails import resample_count
from jweib.model._arguments import Key, as_key, check_single, probability
from jweib.model._call import Call
from jweib.model._containers import SampleAxis
from jweib.model._data import Data, rows_of
from jweib.model._labelled import labelled
from jweib.model._law import Law
from jweib.model._log_laws import LogLogistic, LogNormal
from jweib.model._result import Result, label, result
from jweib.model._rows import Rows
from jweib.model._status import first_fault
from jweib.model._weibull import fitted
from jweib.numerics._logs import level_at
from jweib.runtime._arrays import Numeric, is_traced, namespace
from jweib.runtime._stages import composed, stage

_LAWS = "weibull", "lognormal", "loglogistic", "exponential"
_PARAMETERS = 2, 2, 2, 1
_VERDICTS = {
    "cannot tell": "The data cannot tell the Weibull from the lognormal, whichever has the lower"
    " AICc. Where their B-lives differ, the data do not decide between them.",
    "lognormal": "The data reject the Weibull, and not the lognormal.",
    "weibull": "The data reject the lognormal, and not the Weibull.",
    "neither": "The data reject both the Weibull and the lognormal.",
}
_UNTESTED = (
    "There is no test between the laws for truncated data, overlapping intervals, fewer than three"
    " inspections or fractional counts, and a lower AICc alone is often chance."
)


@result
class LawComparison(Result):
    """A fit of each of the `laws`, along the last axis. Log life is mu + sigma z.

    `aicc` counts units, and `aicc_failures` failures; with too few, it is infinite.
    """

    _title: ClassVar[str] = "Laws compared"
    _group_name: ClassVar[str] = "law"
    mu: Numeric
    sigma: Numeric
    loglik: Numeric
    aicc: Numeric
    aicc_failures: Numeric
    b10: Numeric
    b1: Numeric
    pvalue_weibull: Numeric
    pvalue_lognormal: Numeric
    _verdict: Numeric
    status: Numeric
    laws: tuple[str, ...] = label()

    @property
    def dists(self) -> tuple[Law, ...]:
        """The fitted distributions, in the order of `laws`."""
        xp = namespace(self.mu)
        mu, sigma = (tuple(xp.moveaxis(x, -1, 0)) for x in (self.mu, self.sigma))
        weibull, exponential = (fitted(1 / sigma[k], xp.exp(mu[k]), 0 * mu[k]) for k in (0, 3))
        logistic = LogLogistic._of(shape=1 / sigma[2], scale=xp.exp(mu[2]))
        return weibull, LogNormal._of(mu=mu[1], sigma=sigma[1]), logistic, exponential

    @property
    def verdict(self) -> str | Numeric:
        """Between the first two laws: "weibull", "lognormal", "neither" or "cannot tell".

        Under a trace it is 1 if the Weibull is rejected, plus 2 if the lognormal is.
        """
        if is_traced(self._verdict):
            return self._verdict
        names = np.array(list(_VERDICTS))[np.asarray(self._verdict)]
        return names if names.ndim else str(names)

    def _items(self) -> Iterator[tuple[str, Any]]:
        items = dict(super()._items())
        yield from {"laws": items.pop("laws"), **items, "verdict": self.verdict}.items()

    def _groups(self) -> tuple[str, ...]:
        return self.laws

    def _notes(self) -> list[str]:
        if not isinstance(self.verdict, str):
            return []
        untested = np.isnan(self.pvalue_weibull + self.pvalue_lognormal)
        return [_UNTESTED if untested else _VERDICTS[self.verdict]]


class _Table(NamedTuple):
    mu: Array
    sigma: Array
    loglik: Array
    aicc: Array
    aicc_failures: Array
    b10: Array
    b1: Array


@stage
def _table(rows: Rows, weibulls: list[Estimate], others: list[LogFit]) -> _Table:
    first, last = (LogFit(fit.log_scale, 1 / fit.shape, fit.loglik, fit.fault) for fit in weibulls)
    mu, sigma, loglik, _ = map(jnp.stack, zip(first, *others, last, strict=True))
    k = np.array(_PARAMETERS, mu.dtype)

    def aicc(size: Array) -> Array:
        spare = size - k - 1
        penalty = 2 * k + 2 * k * (k + 1) / jnp.where(spare > 0, spare, 1)
        return jnp.where(spare > 0, penalty - 2 * loglik, jnp.inf)

    def life(p: Array) -> Array:
        extreme = level_at(p)
        z = extreme, Normal.standard_quantile(p), Logistic.standard_quantile(p), extreme
        return jnp.exp(mu + sigma * jnp.stack(z))

    lives = map(life, jnp.array([0.1, 0.01], mu.dtype))
    return _Table(
        mu, sigma, loglik, aicc(rows.weight.sum()), aicc(rows.failure_weight.sum()), *lives
    )


@composed
def fit_all(rows: Rows) -> tuple[_Table, Array]:
    fit = maximum_from_zero(rows)
    weibulls = [fit, with_known_shape(rows, fit.loc, fit.loc + 1)]
    others = [log_fit(rows, fit, kind=kind) for kind in (Normal, Logistic)]
    fault = first_fault(*(each.fault for each in others), weibulls[1].fault)
    return _table(rows, weibulls, others), fault


@labelled
def compare_laws(
    data: Data,
    *,
    alpha: ArrayLike = 0.05,
    n_resamples: int = 999,
    key: Key = None,
    axis: SampleAxis = -1,
) -> LawComparison:
    """Fit the Weibull, lognormal, log-logistic and exponential laws, and judge the first two.

    The lower AICc is often chance. So each of the two is tested against the other at the level
    `alpha`, as in `model_test`, and the verdict may be "cannot tell".

    >>> laws = compare_laws([225, 171, 198, 189, 189, 135, 162, 135, 117, 162])
    >>> print(laws.b1.round(), laws.verdict)
    [ 84. 106.  99.   2.] cannot tell
    """
    count, key, rows = resample_count(n_resamples), as_key(key), rows_of(data, axis)
    alpha = probability("alpha", alpha)
    check_single("alpha", alpha)
    call = Call(rows, others=(key, alpha))

    def pvalue(against: Any) -> Numeric:
        if rows.entry is not None:
            return call.for_each_sample(np.nan)
        (_, value, _), fault = simulated_test(call, against, key, count)
        return call.blank(value, fault)

    def steps() -> Any:
        return call.map(fit_all, call.rows), pvalue("lognormal"), pvalue("weibull")

    # Intervals often allow no test, and then its kernels are not worth compiling ahead.
    (table, fault), *pvalues = call.together(steps) if rows.upper is None else steps()
    fault = call.check_options(fault, alpha)
    weibull, lognormal = call.blank(pvalues, fault)
    level = call.cast(call.receive(alpha))
    verdict = (weibull <= level).astype(np.int32) + 2 * (lognormal <= level).astype(np.int32)
    (fits, tests), status = call.finish_inference(
        (table, (weibull, lognormal, verdict)), fault, loc=0.0
    )
    return LawComparison(*_Table(*fits), *tests, status, _LAWS)
