"""Where older pickles look for these results."""

from jweib.inference._equal_shape_test import EqualShapeResult
from jweib.inference._scale_test import ScaleTestResult

__all__ = ["EqualShapeResult", "ScaleTestResult"]
