"""What a plot shows of a law: its name in the legend, its components, and where its mass lies."""

import numpy as np

from jweib.model._law import Law
from jweib.model._limited import Limited
from jweib.model._log_laws import LogLogistic, LogNormal
from jweib.model._mixture import Mixture
from jweib.model._remaining import Remaining
from jweib.model._system import System
from jweib.model._weibull import Weibull


def _percent(fraction: object) -> str:
    return f"{100 * np.asarray(fraction):.3g}%"


def has_estimate(law: Law) -> bool:
    return not np.isnan(law.sf(1.0))


def _describe_weibull(law: Weibull) -> str:
    if np.isinf(law.shape):
        return "Gumbel limit"
    text = f"shape {law.shape:.3g}, scale {law.scale:.5g}"
    return text + (f", loc {law.loc:.4g}" if law.loc else "")


def describe_law(law: Law) -> str:
    if not has_estimate(law):
        return "no estimate"
    if isinstance(law, Weibull):
        return _describe_weibull(law)
    if isinstance(law, LogNormal):
        return f"lognormal, mu {law.mu:.4g}, sigma {law.sigma:.3g}"
    if isinstance(law, LogLogistic):
        return f"log-logistic, shape {law.shape:.3g}, scale {law.scale:.5g}"
    if isinstance(law, Limited):
        limit = [f"{_percent(1 - law.sf(np.inf))} ever fail"] * bool(law.fraction < 1)
        zeros = [f"{_percent(law.zero_fraction)} at time 0"] * bool(law.zero_fraction > 0)
        return ", ".join([describe_law(law.law), *limit, *zeros])
    if isinstance(law, Mixture):
        return f"mixture of {len(law.laws)}"
    if isinstance(law, System):
        if law.needed == len(law.laws):
            return f"{len(law.laws)} competing risks"
        return f"system that needs {law.needed} of {len(law.laws)}"
    if isinstance(law, Remaining):
        return f"{describe_law(law.law)}, from age {law.age:.5g} on"
    return type(law).__name__.lstrip("_")


def components(law: Law) -> list[tuple[str, Law]]:
    """The laws that a mixture or a system is made of, each with its text for the legend."""
    if isinstance(law, Mixture):
        shares = np.asarray(law.weights) / np.sum(law.weights)
        pairs = zip(shares, law.laws, strict=True)
        return [(f"{_percent(share)}: {describe_law(part)}", part) for share, part in pairs]
    return [(describe_law(part), part) for part in law.laws] if isinstance(law, System) else []


def bulk(law: Law, shares: list[float], *, positive: bool = False) -> np.ndarray:
    """The ages by which these shares of the failures have come, of those not at time 0.

    If `positive`, nor are negative ages counted. Units that never fail play no part.
    """
    atom = positive or law.quantile(1e-9) >= 0
    first, last = law.cdf(0.0) if atom else 0.0, law.cdf(np.inf)
    if not last > first:
        return np.zeros(0)
    ages = np.asarray(law.quantile(first + (last - first) * np.array(shares)))
    return ages[np.isfinite(ages) & ((ages > 0) | (not positive))]
