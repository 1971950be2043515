"""Where pickles of release 0.1.0 look for these results."""

from jweib.inference._equal_shape_test import EqualShapeResult
from jweib.inference._scale_test import ScaleTestResult

__all__ = ["EqualShapeResult", "ScaleTestResult"]
