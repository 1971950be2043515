"""Units of measure, so that a file which mixes them is refused."""

from jweib.reading._numbers import Cell
from jweib.reading._vocabulary import code_of, words

_SPELLINGS = {
    "seconds": "s sec secs second",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour stunden std heures horas ore fh 小时 小時 часы",
    "days": "d day tage jours dias giorni 天",
    "weeks": "wk wks week",
    "months": "mo mos month monate mois meses",
    "years": "yr yrs year jahre ans anos",
    "cycles": "cycle cyc zyklen ciclos fc",
    "kilocycles": "kcycles",
    "km": "kilometers kilometres kilometer",
    "miles": "mi mile",
    "m/s": "",
    "km/h": "kph",
    "knots": "kt kts knot",
}
_SYMBOLS = "ms mph Pa kPa MPa GPa psi ksi bar N kN lbf lb lbs g mg kg V kV kV/mm N/mm2 mm cm"
_UNITS = {
    code_of(spelling): name
    for name, others in (_SPELLINGS | dict.fromkeys(_SYMBOLS.split(), "")).items()
    for spelling in (name, *others.split())
}
_ALSO_STATUS = "s", "n", "d"


def unit_named(cell: Cell) -> str | None:
    """The unit that a whole cell spells."""
    return _UNITS.get(code_of(cell).strip("()[]"))


def unit_after_number(text: str) -> str | None:
    """In `2000 S` the letter may be a status, so it is not taken for seconds."""
    return None if text.casefold() in _ALSO_STATUS and text not in ("N", "d") else unit_named(text)


def unit_in_header(title: str) -> str | None:
    """The unit that a header mentions, if it mentions one only."""
    found = {_UNITS[word] for word in words(title) if word in _UNITS and word not in _ALSO_STATUS}
    return found.pop() if len(found) == 1 else None
