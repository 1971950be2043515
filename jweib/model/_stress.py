"""Life-stress relations: the function of a stress in which log life is a line."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from jweib.runtime._errors import DataError

Relation: TypeAlias = Literal["arrhenius", "power", "linear"]
TemperatureUnit: TypeAlias = Literal["C", "K", "F"]

BOLTZMANN = 8.617333262e-5  # eV / K
UNIT_SYMBOLS = {"C": "\u00b0C", "K": "K", "F": "\u00b0F"}
_ABSOLUTE_ZERO = {"C": -273.15, "K": 0.0, "F": -459.67}


class StressAxis(NamedTuple):
    """The slope along it is the activation energy in eV, the power n, or a plain coefficient."""

    relation: Relation
    unit: TemperatureUnit = "K"

    @property
    def floor(self) -> float:
        """Every stress lies above this."""
        return {"arrhenius": _ABSOLUTE_ZERO[self.unit], "power": 0.0}.get(self.relation, -np.inf)

    @property
    def _energy(self) -> float:
        """In eV, of one degree."""
        return BOLTZMANN / (1.8 if self.unit == "F" else 1.0)

    def check(self, name: str, stress: ArrayLike) -> None:
        values = np.asarray(stress, np.float64)
        if (bad := ~((values > self.floor) & (values < np.inf))).any():
            wanted = {"arrhenius": "above absolute zero", "power": "positive for a power law"}
            raise DataError(
                f"{name} must be {wanted.get(self.relation, 'finite')}, not {values[bad].flat[0]:g}"
            )

    def position(self, stress: ArrayLike) -> np.ndarray:
        values = np.asarray(stress, np.float64)
        if self.relation == "linear":
            return values
        above = np.maximum(values - self.floor, 1e-300)  # a plot asks beyond its limits
        return -np.log(above) if self.relation == "power" else 1 / (self._energy * above)

    def stress(self, position: ArrayLike) -> np.ndarray:
        values = np.asarray(position, np.float64)
        if self.relation == "arrhenius":
            return self.floor + 1 / (self._energy * np.maximum(values, 1e-300))
        return np.exp(-values) if self.relation == "power" else values
