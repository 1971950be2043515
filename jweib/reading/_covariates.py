"""The columns of a regression: stresses, temperatures with their unit, and categories."""

import re
from dataclasses import replace
from typing import Literal, NamedTuple, cast

import numpy as np

from jweib.model._stress import TemperatureUnit
from jweib.reading._account import Account
from jweib.reading._column import Column
from jweib.reading._numbers import as_text
from jweib.reading._values import Values
from jweib.reading._vocabulary import words
from jweib.runtime._errors import DataError

CovariateKind = Literal["arrhenius", "power", "linear", "category"]

_SCALES = {
    "C": ("celsius", "centigrade", "degc", "degreesc"),
    "K": ("kelvin", "kelvins", "degk"),
    "F": ("fahrenheit", "degf", "degreesf"),
}
_MARK = r"(?:[\u00b0\u00ba]|deg(?:rees?)?)"
_MARKED = re.compile(rf"{_MARK}[ _]?([CKF])\b|[(\[]([CKF])[)\]]", re.IGNORECASE)
_AFTER_NUMBER = re.compile(rf"(.*\d)\s*{_MARK}?\s*([CKF])", re.IGNORECASE)


class Covariate(NamedTuple):
    name: str
    number: int
    """Of its column, from 1."""
    kind: CovariateKind
    values: np.ndarray
    """A number for each row, or for a category its text."""
    unit: TemperatureUnit | None = None
    """C, K or F, if the file says which a temperature is in."""


def _scales_in_header(column: Column) -> set[str]:
    """A lone letter is a unit only beside a degree sign, in brackets or after "temperature"."""
    text = f"{column.title} ({column.unit.strip('()[]')})"
    found = words(text)
    scales = {scale for scale, names in _SCALES.items() if set(names) & set(found)}
    scales |= {(match[1] or match[2]).upper() for match in _MARKED.finditer(text)}
    if len(found) > 1 and (found[-2] == "t" or found[-2].startswith("temp")):
        scales |= {found[-1].upper()} & _SCALES.keys()
    return scales


def _without_scale(column: Column) -> tuple[Column, TemperatureUnit | None]:
    """A column of temperatures as plain numbers, and the unit that its header or cells name."""
    cells, index = column.coded
    marked = [_AFTER_NUMBER.fullmatch(as_text(cell)) for cell in cells]
    scales = _scales_in_header(column) | {match[2].upper() for match in marked if match}
    if len(scales) > 1:
        raise DataError(f"{column.name} mixes {' and '.join(sorted(scales))}; use one unit")
    plain = [match[1] if match else cell for match, cell in zip(marked, cells, strict=True)]
    unit = cast(TemperatureUnit | None, min(scales, default=None))
    return replace(column, pieces=[np.array(plain, object)[index]]), unit


def read_covariate(
    column: Column, kind: CovariateKind, decimal: str, account: Account
) -> Covariate:
    name, number, unit = column.title or column.name, column.index + 1, None
    column.refuse(~column.filled, f"gives no value for --{kind}")
    if kind == "category":
        cells, index = column.coded
        labels = list(map(as_text, cells))
        if len(set(labels)) > len({label.casefold().strip() for label in labels}):
            account.doubt(f"some labels of {column.name} differ only in case, and are kept apart")
        return Covariate(name, number, kind, np.array(labels, object)[index])
    if kind == "arrhenius":
        column, unit = _without_scale(column)
    if not column.is_numeric:
        raise DataError(
            f"{column.name} holds no numbers for --{kind}; for labels give --category {column.flag}"
        )
    values = Values(decimal, account).numbers(column, f"value for --{kind}")
    if kind == "power":
        column.refuse(values <= 0, "is not positive, as a stress for --power must be")
    return Covariate(name, number, kind, values, unit)
