"""Weibull inference in JAX. The names listed here, and `jweib.plot`, are the public API."""

from jweib.estimation._fit import FitResult, fit
from jweib.model._data import LifeData
from jweib.model._likelihood import loglik
from jweib.model._status import Case, DataError, FitError, JweibWarning, Status
from jweib.model._weibull import Weibull

__version__ = "0.1.0"
