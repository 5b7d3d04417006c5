"""What kind of quantity each part of a formula is, and which operations suit it.

Formulas are computed in coherent SI units, temperatures in kelvin. That is right for differences,
means and physical laws, but not where the writer meant the Celsius number itself. A `Kind` keeps
count of the temperatures in a sum, so that those cases are converted rightly or refused.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from estimators._errors import EstimationError
from estimators._units import Dimension, Scale, scale_of

TEMPERATURE: Dimension = (("[temperature]", Fraction(1)),)
# A quantity in kelvin above this may well be a temperature, and not a step in one.
_LARGEST_STEP_K = 100.0
_BASE_UNITS = {
    "[mass]": "kg",
    "[length]": "m",
    "[time]": "s",
    "[current]": "A",
    "[temperature]": "K",
    "[substance]": "mol",
    "[luminosity]": "cd",
}
_NAMED_UNITS = ("N", "Pa", "J", "W", "V", "ohm", "C", "F", "H", "S", "T", "Wb")
_AS_STEPS = "give corrections and differences in 'delta_degC'"


@dataclass(frozen=True, slots=True)
class Kind:
    """A dimension, and what is known of the temperatures inside.

    `celsius` is the net weight of °C or °F temperatures in a sum and `zero` that of their scales'
    zeros, in kelvin; `kelvin` is the net weight of kelvin temperatures. `degrees` marks what is
    made of differences in °C or °F, `converted` a product or power of such a temperature.
    """

    dimension: Dimension = ()
    celsius: float = 0.0
    zero: float = 0.0
    kelvin: float = 0.0
    degrees: bool = False
    converted: bool = False

    @property
    def on_scale(self) -> bool:
        """Whether this is a temperature whose number depends on the zero of °C or °F."""
        return self.celsius != 0 and self.celsius + self.kelvin != 0

    @property
    def is_difference(self) -> bool:
        level = self.celsius + self.kelvin or self.converted
        return self.dimension == TEMPERATURE and self.degrees and not level


def kind_of(scale: Scale, value: float | None) -> Kind:
    """The kind of a number in a unit. `value` is None where it is not known beforehand."""
    if scale.zero:
        return Kind(scale.dimension, celsius=1, zero=scale.zero)
    large = value is None or value * scale.factor > _LARGEST_STEP_K
    is_level = scale.dimension == TEMPERATURE and not scale.degrees and large
    return Kind(scale.dimension, kelvin=float(is_level), degrees=scale.degrees)


def unit_name(dimension: Dimension) -> str:
    """The coherent SI unit of a dimension."""
    if len(dimension) > 1:
        for name in _NAMED_UNITS:
            if scale_of(name).dimension == dimension:
                return name
    above: list[str] = []
    below: list[str] = []
    for base, power in sorted(dimension, key=lambda part: part[0] != "[mass]"):
        size = abs(power)
        exponent = "" if size == 1 else f"^{size}" if size.denominator == 1 else f"^({size})"
        (above.append if power > 0 else below.append)(_BASE_UNITS.get(base, base) + exponent)
    return "/".join(["*".join(above) or "1", *below]) if dimension else ""


def described(kind: Kind) -> str:
    return f"a quantity in {unit_name(kind.dimension)}" if kind.dimension else "a pure number"


def weighted(kind: Kind, weight: float) -> Kind:
    """`kind` times a plain constant."""
    celsius, kelvin = (_tidy(count * weight) for count in (kind.celsius, kind.kelvin))
    return replace(kind, celsius=celsius, zero=kind.zero * weight, kelvin=kelvin)


def _tidy(weight: float) -> float:
    return round(weight) if math.isfinite(weight) and abs(weight - round(weight)) < 1e-9 else weight


def summed(a: Kind, b: Kind) -> Kind:
    if a.dimension != b.dimension:
        hint = "" if a.dimension and b.dimension else "; a number may have a unit, as in 20[degC]"
        raise EstimationError(f"the units do not match: {described(a)} and {described(b)}{hint}")
    celsius, kelvin = _tidy(a.celsius + b.celsius), _tidy(a.kelvin + b.kelvin)
    cancelled = bool(a.celsius + a.kelvin) and celsius + kelvin == 0
    degrees = a.degrees or b.degrees or cancelled
    return Kind(a.dimension, celsius, a.zero + b.zero, kelvin, degrees, a.converted or b.converted)


def raised(kind: Kind, exponent: Fraction) -> Kind:
    check_countable(kind)
    dimension = tuple((base, power * exponent) for base, power in kind.dimension if exponent)
    if any(abs(power) > 99 or power.denominator > 9 for _, power in dimension):
        raise EstimationError(f"{described(kind)} cannot be raised to {float(exponent):g}")
    converted = kind.converted or kind.on_scale
    degrees = kind.degrees and not (converted or kind.celsius + kind.kelvin)
    return Kind(dimension, degrees=degrees, converted=converted)


def product(a: Kind, b: Kind, exponent: int) -> Kind:
    """The kind of a·b for `exponent` 1, of a/b for −1."""
    first, second = raised(a, Fraction(1)), raised(b, Fraction(exponent))
    for given, one, factor, other in ((a, first, b, second), (b, second, a, first)):
        is_ratio = factor.kelvin != 0 or other.converted
        if one.converted and not is_ratio and _is_coefficient(other, one, given.on_scale):
            raise EstimationError(
                "it is not clear whether this temperature counts from 0 °C or from 0 K; "
                "write celsius(T) or kelvin(T), or give a difference in 'delta_degC'"
            )
    powers = dict(first.dimension)
    for base, power in second.dimension:
        powers[base] = powers.get(base, Fraction(0)) + power
    dimension = tuple(sorted((base, power) for base, power in powers.items() if power))
    converted = (first.converted or second.converted) and "[temperature]" in dict(dimension)
    degrees = (first.degrees or second.degrees) and "[temperature]" in dict(dimension)
    return Kind(dimension, degrees=degrees and not converted, converted=converted)


def _is_coefficient(factor: Kind, of: Kind, bare: bool) -> bool:
    """Whether a factor is a gain, or something per degree, as people apply to Celsius numbers."""
    powers = dict(factor.dimension)
    linear = dict(of.dimension).get("[temperature]") == 1
    if powers.get("[temperature]", 0) >= 0:
        return bare and linear and not powers
    # An energy per kelvin, such as Boltzmann's or the gas constant, goes with kelvin.
    is_entropy = powers.get("[time]") == -2 and powers.get("[length]") == 2
    return factor.degrees or (linear and not is_entropy)


def check_countable(kind: Kind) -> None:
    """Refuse a sum of °C or °F values that is neither one temperature nor a difference."""
    if kind.celsius and kind.celsius + kind.kelvin not in (0, 1):
        raise EstimationError(
            f"this counts a temperature {kind.celsius + kind.kelvin:g} times; {_AS_STEPS}, "
            "or write celsius(T) or kelvin(T)"
        )


def zero_in(kind: Kind, scale: Scale) -> float:
    """What to subtract from a value in SI units, before dividing by the factor of `scale`."""
    if kind.dimension != TEMPERATURE:
        return 0.0
    if not scale.zero:
        if scale.degrees and (kind.on_scale or kind.converted):
            raise EstimationError("this is a temperature, but its unit is that of a difference")
        check_countable(kind)
        return 0.0
    if kind.celsius and kind.kelvin:
        if kind.celsius < 0 and not kind.on_scale:
            return 0.0
        raise EstimationError(
            "it is not clear whether the part in kelvin is a temperature or a difference; "
            f"give temperatures in 'degC', and {_AS_STEPS}"
        )
    if kind.celsius:
        # Values on the result's own scale add up as plain numbers, however many they are.
        if not math.isclose(kind.zero, kind.celsius * scale.zero):
            check_countable(kind)
        return kind.celsius * scale.zero
    return 0.0 if kind.is_difference else scale.zero


def readings(result: Kind, unit: str, from_absolute_zero: bool) -> list[str]:
    """What was assumed of temperatures where a difference would have had the same dimension."""
    notes = []
    if from_absolute_zero:
        notes.append(
            "a temperature in °C or °F was counted from 0 K; if that is meant, write kelvin(T), "
            "and if it is a difference, give it in 'delta_degC'"
        )
    elif scale_of(unit).zero and result == Kind(TEMPERATURE):
        notes.append(
            f"the formula's value was taken as counted from 0 K and converted to {unit!r}; for a "
            "difference or a reading from 0 °C, write 'degC' in the inputs' units, as in 'mV/degC'"
        )
    return notes
