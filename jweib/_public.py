"""Where each public name is defined."""

import jweib.plot as plot
from jweib.estimation._entropy import EntropyFitResult, entropy_fit
from jweib.estimation._fit import FitResult, fit
from jweib.estimation._fit3 import Fit3Result, fit3
from jweib.estimation._nonparametric import NonparametricResult, nonparametric
from jweib.estimation._pooled import PooledResult, pooled_fit
from jweib.inference._compare_laws import LawComparison, compare_laws
from jweib.inference._entropy_overlap import EntropyOverlapResult, entropy_overlap
from jweib.inference._entropy_test import EntropyTestResult, entropy_test
from jweib.inference._equal_shape_test import EqualShapeResult, equal_shape_test
from jweib.inference._fit_limited import LimitedResult, fit_limited, fit_zero_inflated
from jweib.inference._fit_mixture import CompetingResult, MixtureResult, fit_competing, fit_mixture
from jweib.inference._fit_model import ModelFitResult, fit_model
from jweib.inference._fit_modes import ModesResult, fit_modes
from jweib.inference._gof import GofResult, gof_test
from jweib.inference._interval import IntervalResult, interval
from jweib.inference._life_test import life_test
from jweib.inference._limit_laws import gof_critical_value
from jweib.inference._model_test import ModelTestResult, model_test
from jweib.inference._power import PowerResult, SampleSizeResult, power, sample_size
from jweib.inference._regress import RegressionResult, regress
from jweib.inference._scale_test import ScaleTestResult, scale_test
from jweib.inference._selection import SelectionResult, select_best, selection_probability
from jweib.inference._shape_test import ShapeTestResult, shape_test
from jweib.inference._simulate import SimulationSummary, simulate
from jweib.model._data import LifeData
from jweib.model._law import Law
from jweib.model._limited import Limited
from jweib.model._log_laws import LogLogistic, LogNormal
from jweib.model._loglik import loglik
from jweib.model._mixture import Mixture
from jweib.model._status import Case, Status
from jweib.model._system import System
from jweib.model._weibull import Weibull
from jweib.planning._demonstration import DemonstrationPlan, demonstration_plan
from jweib.planning._forecast import ForecastResult, forecast
from jweib.planning._information import expected_information
from jweib.planning._predict_life import PredictionResult, predict_life
from jweib.planning._replacement import ReplacementResult, replacement_age
from jweib.reading._read import read, read_groups, read_nevada
from jweib.runtime._errors import DataError, FitError, JweibWarning

__all__ = [
    "Case",
    "CompetingResult",
    "DataError",
    "DemonstrationPlan",
    "EntropyFitResult",
    "EntropyOverlapResult",
    "EntropyTestResult",
    "EqualShapeResult",
    "Fit3Result",
    "FitError",
    "FitResult",
    "ForecastResult",
    "GofResult",
    "IntervalResult",
    "JweibWarning",
    "Law",
    "LawComparison",
    "LifeData",
    "Limited",
    "LimitedResult",
    "LogLogistic",
    "LogNormal",
    "Mixture",
    "MixtureResult",
    "ModelFitResult",
    "ModelTestResult",
    "ModesResult",
    "NonparametricResult",
    "PooledResult",
    "PowerResult",
    "PredictionResult",
    "RegressionResult",
    "ReplacementResult",
    "SampleSizeResult",
    "ScaleTestResult",
    "SelectionResult",
    "ShapeTestResult",
    "SimulationSummary",
    "Status",
    "System",
    "Weibull",
    "compare_laws",
    "demonstration_plan",
    "entropy_fit",
    "entropy_overlap",
    "entropy_test",
    "equal_shape_test",
    "expected_information",
    "fit",
    "fit3",
    "fit_competing",
    "fit_limited",
    "fit_mixture",
    "fit_model",
    "fit_modes",
    "fit_zero_inflated",
    "forecast",
    "gof_critical_value",
    "gof_test",
    "interval",
    "life_test",
    "loglik",
    "model_test",
    "nonparametric",
    "plot",
    "pooled_fit",
    "power",
    "predict_life",
    "read",
    "read_groups",
    "read_nevada",
    "regress",
    "replacement_age",
    "sample_size",
    "scale_test",
    "select_best",
    "selection_probability",
    "shape_test",
    "simulate",
]
