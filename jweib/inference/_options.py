"""The options of the tests and intervals. The command line reads them without importing JAX."""

from typing import Literal

Alternative = Literal["two-sided", "less", "greater"]
Quantity = Literal["shape", "scale", "loc", "mean", "quantile", "reliability"]
CompoundQuantity = Literal[
    "shape", "scale", "weight", "fraction", "zero_fraction", "mean", "quantile", "reliability"
]
Rival = Literal["mixture", "competing", "limited", "lognormal"]
BoundsMethod = Literal[
    "auto",
    "calibrated",
    "exact",
    "rstar",
    "fiducial",
    "likelihood",
    "wald",
    "bootstrap",
    "vertex",
    "edge",
]
ShapeTestMethod = Literal[
    "auto", "calibrated", "exact", "rstar", "likelihood", "bootstrap", "vertex", "edge"
]
RegressionMethod = Literal["wald", "likelihood", "rstar", "calibrated"]
ModelMethod = Literal["likelihood", "wald"]
GofMethod = Literal["bootstrap", "asymptotic"]
EdfStatistic = Literal["ad", "cvm", "watson"]
ScaleStatistic = Literal["R", "S", "T"]
Parameters = Literal[2, 3]
Reduction = Literal["mean", "summary"]

STATISTICS: dict[EdfStatistic, str] = {
    "ad": "Anderson-Darling A2",
    "cvm": "Cramer-von Mises W2",
    "watson": "Watson U2",
}
