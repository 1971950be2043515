"""`jweib report`: from findings, through words and figures, to one self-contained page."""

from jweib.cli._report._page import render

__all__ = ["render"]
