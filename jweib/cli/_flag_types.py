"""The values that flags take."""

import argparse
import math
from collections.abc import Callable
from typing import Any

SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}


def _number(fits: Callable[[float], bool], wanted: str, kind: type = float) -> Any:
    def convert(text: str) -> Any:
        try:
            if math.isfinite(value := float(text)) and fits(value):
                return kind(value)
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not {wanted}")

    return convert


FINITE = _number(math.isfinite, "a finite number")
POSITIVE = _number(lambda x: x > 0, "a positive number")
AGE = _number(lambda x: x >= 0, "a number from 0")
FRACTION = _number(lambda x: 0 < x < 1, "between 0 and 1, as 0.95 is")
PERCENT = _number(lambda x: 0 < x < 100, "a percentage between 0 and 100")
WHOLE = _number(lambda x: x.is_integer() and 0 <= x <= 1e12, "a whole number from 0 to 1e12", int)
UNITS = _number(lambda x: x.is_integer() and 1 <= x <= 1e12, "a whole number from 1 to 1e12", int)
