"""What a reconstruction needs to know of a nonlinear static characteristic."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from estimators._arrays import Floats


@dataclass(frozen=True, slots=True)
class CharacteristicError:
    """One independent error of a characteristic: what one standard deviation adds to each value."""

    pattern: Floats
    dof: float
    distribution: str


@dataclass(frozen=True, slots=True)
class Linearised:
    """Samples mapped into the measurand's unit, with d(value)/d(sample) and the map's errors."""

    values: Floats
    slope: Floats
    errors: Mapping[str, CharacteristicError]


class Characteristic(Protocol):
    """Maps what the instrument read to what the sensing element felt, such as ohms to °C.

    It is applied before the dynamics are undone, because the element lags first and is
    nonlinear afterwards. Raises `EstimationError` for samples outside its domain.
    """

    def __call__(self, samples: Floats, /) -> Linearised: ...
