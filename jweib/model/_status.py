"""What can go wrong: the public statuses and errors, and the private reasons behind them."""

from enum import IntEnum
from typing import Any

import numpy as np

from jweib.runtime._arrays import Numeric, namespace
from jweib.runtime._errors import DataError, FitError
from jweib.runtime._errors import JweibWarning as JweibWarning  # old pickles look for it here
from jweib.runtime._program import UNEXPLAINED


class Status(IntEnum):
    """The outcome for one sample. Unless it is `OK`, the sample's numbers are NaN."""

    OK = 0
    INVALID_DATA = 1
    NO_ESTIMATE = 2
    NOT_CONVERGED = 3


class Case(IntEnum):
    """Which of Lockhart and Stephens' cases, A, B or C, a fit met; or that `min_loc` held it."""

    INTERIOR = 0
    BIAS_REDUCED = 1
    GUMBEL_LIMIT = 2
    AT_MIN_LOC = 3


FAULTS_PER_STATUS = 100


class Fault(IntEnum):
    """The reason that a kernel gives for failing. The hundreds digit is the `Status`."""

    message: str

    def __new__(cls, code: int, message: str = "") -> "Fault":
        member = int.__new__(cls, code)
        member._value_ = code
        member.message = message
        return member

    BAD_VALUE = 100, "the sample holds an invalid value"
    EMPTY = 101, "the sample is empty: every row has count 0"
    BAD_PARAMETER = (
        102,
        "a parameter is out of range: shapes and scales must be positive and finite, loc finite,"
        " and probabilities strictly between 0 and 1",
    )
    CENSORED = 103, "this method needs complete data, but the sample is right-censored"
    NOT_TYPE_TWO = (
        104,
        "the exact method needs complete or type II censored data (every suspension at a failure),"
        " but the sample has other right censoring; use method='calibrated'",
    )
    FRACTIONAL_COUNT = 105, "this method counts units, so every count must be a whole number"
    TOO_MANY_UNITS = (
        106,
        "under a JAX transform, this method needs no more failures than rows; close over the"
        " counts as NumPy, or pad the sample with rows of count 0",
    )
    BAD_COVARIATE = 107, "a covariate is NaN or infinite; mend that row or give it count 0"
    COLLINEAR = (
        108,
        "the covariates are collinear or one is constant; drop it (the intercept is built in)",
    )
    TOO_MANY_RANKS = 109, "rank regression has a limit of 10 million failures; use method='mle'"
    BAD_START = (
        110,
        "the log-likelihood or its gradient is not finite at the starting parameters: the model"
        " must give positive shapes and scales, for padding rows too, with every failure inside"
        " the support and no overflow",
    )
    NO_COMMON_GRID = (
        111,
        "there is no test of fit for these left- or interval-censored data: every failure must lie"
        " in a cell of one common grid, or every unit have been inspected just once, but here"
        " intervals overlap or exact times are mixed in",
    )
    BEFORE_MIN_LOC = (
        112,
        "a failure lies at or before min_loc, where no allowed law has any; lower min_loc, or leave"
        " such values out if they are a separate fraction",
    )
    ENDLESS_TEST = (
        113,
        "some units of this law never fail, so the test would never end; give stop_time or censor",
    )
    UNKNOWN_MODE = 114, "a failure has a mode that is not among labels"
    NO_FLEET = 115, "no unit is still running, so there is nothing to forecast; give fleet"
    NEGATIVE_LIVES = 116, "this law lets units fail before time 0; fit it with min_loc=0"
    IMPOSSIBLE_PLAN = (
        117,
        "a test that allows every unit to fail shows nothing: units must be more than failures",
    )

    NO_FAILURES = (
        200,
        "there are no failures, so the likelihood has no maximum; with a known shape,"
        " interval(data, 'scale', shape=...) still gives a lower bound (Weibayes)",
    )
    SHAPE_UNBOUNDED = (
        201,
        "the likelihood rises without a maximum as the shape grows, because all failures could be"
        " tied at one time that no unit outlived; add distinct failure times or fix the shape",
    )
    SHAPE_VANISHES = (
        202,
        "the likelihood has no maximum at a positive shape: it keeps rising as the shape falls to"
        " 0, because these censored or truncated data show no growth of failure with age",
    )
    NO_SURVIVAL = (
        203,
        "every row is left-censored, so no unit is known to have survived any time and the"
        " likelihood has no maximum",
    )
    TOO_FEW_FAILURES = 204, "too few failures: this method needs at least 3"
    ONE_FAILURE_TIME = 205, "too few failures: this method needs at least 2, at different times"
    NO_FIXED_POINT = (
        206,
        "case B: the likelihood has no interior maximum, and the bias reduction has no fixed point,"
        " as happens in very small samples; fit two parameters instead",
    )
    TIED_MINIMUM = (
        207,
        "case B: the likelihood has no interior maximum, and too many failures are tied at the"
        " minimum for the bias reduction; give rounded values as intervals with LifeData.rounded",
    )
    LOC_AT_INSPECTION = (
        208,
        "case B: the likelihood has no interior maximum and rises as loc nears the end of the"
        " first failure's interval, where the bias reduction does not apply; fit two parameters",
    )
    NOT_IDENTIFIED = (
        209,
        "the data do not determine every parameter: the likelihood is flat or rises for ever in"
        " some direction, as with too few inspection times or a factor level without failures",
    )
    OVERFLOW = 210, "the estimate exists but lies beyond the range of the floating-point type"
    EMPTY_INTERVAL = (
        211,
        "the interval is empty: the vertex test rejects every shape at this level; use"
        " method='exact'",
    )
    IRREGULAR = (
        212,
        "likelihood and Wald bounds for three parameters need an interior maximum (case A) with"
        " shape above 2, and their theory fails for this fit; use method='fiducial', for"
        " intervals or truncation method='bootstrap', or two parameters with a known loc",
    )
    NO_RESAMPLES = 213, "no resample had an estimate, so there is no null distribution"
    PERFECT_FIT = (
        214,
        "the covariates explain the failure times exactly, so the likelihood rises without a"
        " maximum as the shape grows; use fewer covariates or more failures",
    )
    BELOW_LOC = (
        215,
        "the time is at or below the fitted loc, where a Wald bound on the reliability would have"
        " no width; use method='likelihood'",
    )
    TOO_FEW_INSPECTIONS = (
        216,
        "a test of fit needs at least 3 different interval ends, since some Weibull law fits any 2",
    )
    TWO_FAILURE_TIMES = 217, "too few failures: this method needs at least 3, at different times"
    NO_WEIBULL = (
        218,
        "the interval is empty: the data lean further to the left than any Weibull law does, so"
        " at this level no loc, shape or scale fits; lives and reliabilities still have bounds",
    )
    FLAT_QUANTITY = (
        219,
        "the quantity has no bounds: at the estimate it must be finite and have a slope in the"
        " parameters; for a probability very near 0 or 1, bound its log cumulative hazard",
    )
    NO_SHAPE_AT_SCALE = (
        220,
        "at this known scale the likelihood has no maximum: it keeps rising as the shape grows or"
        " falls to 0; check the scale and its units, or let it be fitted too",
    )
    NO_MIXTURE = (
        221,
        "no mixture of two Weibull laws is an admissible maximum that beats one Weibull; use fit",
    )
    MIXTURE_IS_LIMITED = (
        222,
        "no mixture of two Weibull laws is an admissible maximum that beats a limited failure"
        " population, in which the second kind never fails; use fit_limited",
    )
    NO_COMPETING = (
        223,
        "no pair of competing Weibull risks is an admissible maximum that beats one Weibull; use"
        " fit, or if the plot bends downward, fit_mixture",
    )
    MODES_NOT_IDENTIFIED = (
        224,
        "with intervals or unrecorded modes the modes are fitted together, and these data do not"
        " determine them all; give a known shape for a mode with few failures, or merge modes",
    )
    LIMITED_NOT_IDENTIFIED = (
        225,
        "the failures alone do not determine a shape, as when all lie at one time or in one or two"
        " intervals, so the fraction that fails cannot be told from it; use fit",
    )
    NO_FIT = 226, "the fit has no estimate of this, so there are no bounds; see its status"

    NOT_CONVERGED = UNEXPLAINED, "the solver did not converge within its limit of steps"
    ROUNDING = (
        301,
        "with so many failures, float32 has too few digits for this method; pass NumPy arrays or"
        " float64, or for bounds use method='wald'",
    )

    def error(self, detail: str | None = None) -> ValueError:
        invalid = self // FAULTS_PER_STATUS == Status.INVALID_DATA
        return (DataError if invalid else FitError)(detail or self.message)


def first_fault(*checks: Numeric | tuple[Numeric | bool, Fault]) -> Any:
    """The first fault among `(condition, fault)` pairs and earlier fault codes, or 0."""
    code: Any = np.int32(0)
    for check in reversed(checks):
        failed, fault = (
            (check[0], np.int32(check[1])) if isinstance(check, tuple) else (check != 0, check)
        )
        if isinstance(failed, bool | np.bool_):
            code = fault if failed else code
        else:
            code = namespace(failed, code).where(failed, fault, code)
    return code
