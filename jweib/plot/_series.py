"""From the arguments of a plot to its series: which points, which lines, and whose bounds."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jweib.estimation._fit import FitResult
from jweib.estimation._fit import fit as fit_two
from jweib.estimation._fit3 import fit3
from jweib.estimation._options import METHOD_NAMES, FitMethod
from jweib.inference._compound_result import CompoundResult
from jweib.inference._fit_modes import ModesResult, fit_modes
from jweib.inference._options import Parameters
from jweib.model._arguments import check_choice
from jweib.model._data import LifeData, from_rows, rows_of
from jweib.model._law import Law
from jweib.plot._bands import Band, band_of
from jweib.plot._laws import components, describe_law, has_estimate
from jweib.plot._modes import modes_of, sample_of_mode
from jweib.plot._subjects import Fitted, is_fitted, keyed, one_law, one_sample
from jweib.runtime._errors import DataError

_ALL_MODES = "0.15"  # a colour


class Series(NamedTuple):
    """A sample, a law, or both, in one colour and with one entry in the legend."""

    text: str
    colour: str
    sample: LifeData | None = None
    law: Law | None = None
    parts: tuple[tuple[str, Law], ...] = ()
    band: Band | None = None
    is_mode: bool = False
    """Whether it shows one mode of a sample that another series shows whole."""


def _own_sample(fit: Fitted) -> LifeData | None:
    return one_sample(from_rows(fit._rows)) if isinstance(fit, CompoundResult) else None


def _text(label: Any, fit: Fitted, law: Law) -> str:
    text = describe_law(law)
    if isinstance(fit, ModesResult):
        text = "all modes" if has_estimate(law) else f"all modes: {text}"
    if isinstance(fit, FitResult) and fit.method != "mle":
        text += f" ({METHOD_NAMES[fit.method]})"
    return text if label is None else f"{label}: {text}"


def _line(label: Any, colour: str, fit: Fitted, sample: LifeData | None) -> Series:
    law = one_law(fit)
    parts = components(law)
    if isinstance(fit, ModesResult):
        parts = [
            (f"{mode}: {'no failures' if scale == np.inf else text}", part)
            for mode, scale, (text, part) in zip(fit.labels, fit.scale, parts, strict=True)
        ]
    return Series(_text(label, fit, law), colour, sample, law, tuple(parts), band_of(fit, sample))


def _by_mode(fit: ModesResult, whole: Series) -> list[Series]:
    """The combined law, and then each mode in a colour of its own."""
    modes = None if whole.sample is None else modes_of(whole.sample, fit)
    laws = [law for _, law in whole.parts]
    each = [
        Series(text, f"C{index}", None, law, is_mode=True)
        for index, (text, law) in enumerate(whole.parts)
    ]
    if whole.sample is not None and modes is not None:
        rows = rows_of(whole.sample)
        each = [s._replace(sample=sample_of_mode(rows, modes, i, laws)) for i, s in enumerate(each)]
    return [whole._replace(colour=_ALL_MODES, parts=()), *each]


def _fitted(
    sample: LifeData, parameters: Parameters, shape: ArrayLike | None, method: FitMethod | None
) -> Fitted:
    if parameters == 3:
        return fit3(sample)
    if sample.modes is not None and method in (None, "mle"):
        return fit_modes(sample, shape=shape)
    return fit_two(sample, shape=shape, method=method or "mle")


def _overlaid(samples: list[tuple[Any, LifeData]], lines: list[tuple[Any, Fitted]]) -> list[Series]:
    """Points and lines that do not pair off, so that each has its own entry."""
    only = samples[0][1] if len(samples) == 1 else None
    points = [
        Series("data" if label is None else str(label), "0.25" if only else f"C{i}", sample)
        for i, (label, sample) in enumerate(samples)
    ]
    return points + [
        _line(label, f"C{i}", fit, only)._replace(sample=None)
        for i, (label, fit) in enumerate(lines, 0 if only else len(samples))
    ]


def series_of(
    data: Any,
    fit: Any,
    parameters: Parameters,
    shape: ArrayLike | None,
    method: FitMethod | None,
) -> list[Series]:
    check_choice("parameters", parameters, (2, 3))
    items, shortcut = keyed(data), shape is not None or method is not None
    if shortcut and parameters == 3:
        raise DataError("shape and method apply only with parameters=2")
    if fit is not None and (shortcut or parameters == 3):
        raise DataError("fit gives the line, so shape, method and parameters do not apply")
    if (shortcut or fit is not None) and any(is_fitted(item) for _, item in items):
        raise DataError("fit, shape and method apply to data; for several lines alone, give a list")
    pairs: list[tuple[Any, Fitted, LifeData | None]] = []
    if fit is None:
        for label, item in items:
            if is_fitted(item):
                one_law(item)  # refuses a batch
                pairs.append((label, item, _own_sample(item)))
            else:
                sample = one_sample(item)
                pairs.append((label, _fitted(sample, parameters, shape, method), sample))
    else:
        samples, lines = [(label, one_sample(item)) for label, item in items], keyed(fit)
        if len(samples) == len(lines) == 1:
            label = samples[0][0] if lines[0][0] is None else lines[0][0]
            pairs = [(label, lines[0][1], samples[0][1])]
        elif len(samples) > 1 and dict(samples).keys() == dict(lines).keys():
            pairs = [(label, dict(lines)[label], sample) for label, sample in samples]
        else:
            return _overlaid(samples, lines)
    series = [_line(label, f"C{i}", *pair) for i, (label, *pair) in enumerate(pairs)]
    if len(pairs) == 1 and isinstance(pairs[0][1], ModesResult):
        return _by_mode(pairs[0][1], series[0])
    return series
