"""Plots on Matplotlib axes. Matplotlib, the `plot` extra, is imported on first use."""

from jweib.plot._curves import hazard, reliability
from jweib.plot._life_stress import life_stress
from jweib.plot._likelihood import contour, profile
from jweib.plot._probability import probability
from jweib.plot._tests import overlap, power

__all__ = [
    "contour",
    "hazard",
    "life_stress",
    "overlap",
    "power",
    "probability",
    "profile",
    "reliability",
]
