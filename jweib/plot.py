"""Plots on Matplotlib axes. Matplotlib, the `plot` extra, is imported on first use."""

from jweib.app._plots import contour, hazard, overlap, power, probability, profile, reliability

__all__ = ["contour", "hazard", "overlap", "power", "probability", "profile", "reliability"]
