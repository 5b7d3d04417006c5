"""Notices a formula that converts units by itself, which would then be done twice."""

import math
from dataclasses import dataclass

from estimators._errors import EstimationError
from estimators._units import Scale


@dataclass(frozen=True, slots=True)
class Factors:
    """Of a product: its plain `number`, its power of π, and that of angles given in other units
    than radians, such as degrees or the turns of rpm."""

    number: float = 1.0
    pis: float = 0
    angles: float = 0

    def times(self, other: "Factors", exponent: int) -> "Factors":
        number = self.number * other.number if exponent > 0 else self.number / (other.number or 1)
        pis, angles = self.pis + exponent * other.pis, self.angles + exponent * other.angles
        if pis * angles > 0:
            raise EstimationError(
                "degrees and turns are converted to radians already, so pi would count twice: "
                "write sin(angle), or M*n for a power; or give the input in rad, rad/s or Hz"
            )
        return Factors(number, pis, angles)

    def raised(self, exponent: float) -> "Factors":
        return Factors(1.0, self.pis * exponent, self.angles * exponent)


def check_not_scaled(factors: Factors, unit: str, scale: Scale) -> None:
    """Refuse 100*a/b in per cent, and 180/pi*x in degrees."""
    if (
        not scale.dimension
        and scale.factor != 1
        and math.isclose(abs(factors.number) * scale.factor, 1)
    ):
        raise EstimationError(
            f"the result is converted to {unit!r} already, so the factor {abs(factors.number):.6g} "
            "would count twice; leave it out"
        )
