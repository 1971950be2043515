"""When a test counts as evidence."""

import math

from jweib.cli._analysis import LEVEL, Answer


def rejects(test: Answer) -> bool:
    """False too where there was no test."""
    return bool(test.get("pvalue", 1) <= LEVEL)


def misfits(sample: Answer) -> bool:
    """Whether the test of fit rejects one Weibull. Heavy ties would make it reject any law."""
    return not sample["tied"] and rejects(sample["gof"])


def ratio_test(gain: float, freedom: int) -> dict[str, float]:
    """The chi-square tail of twice a gain in log-likelihood, as a finite sum."""
    if not gain > 0:
        return {"pvalue": 1.0}
    powers = [k + freedom % 2 / 2 for k in range(freedom // 2)]
    terms = (math.exp(k * math.log(gain) - gain - math.lgamma(k + 1)) for k in powers)
    return {"pvalue": min(sum(terms) + freedom % 2 * math.erfc(math.sqrt(gain)), 1.0)}
