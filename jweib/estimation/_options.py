"""The options of the estimators. The command line reads them without importing JAX."""

from typing import Literal

FitMethod = Literal["mle", "unbiased", "rank", "moments"]
RankDirection = Literal["x_on_y", "y_on_x"]
CurveMethod = Literal["kaplan_meier", "turnbull"]
Pooling = Literal["average", "joint", "normalized"]
EmpiricalRanks = Literal["mean", "median"]

METHOD_NAMES: dict[FitMethod, str] = {
    "mle": "maximum likelihood",
    "unbiased": "unbiased shape",
    "rank": "rank regression",
    "moments": "method of moments",
}
CURVE_NAMES: dict[CurveMethod, str] = {"kaplan_meier": "Kaplan-Meier", "turnbull": "Turnbull"}
