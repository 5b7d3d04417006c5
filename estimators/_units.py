"""Units as people write them, checked and converted with pint."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

from estimators._errors import EstimationError

if TYPE_CHECKING:
    import pint

MAX_UNIT_LENGTH = 80
_MAX_POWER = 24
SUPERSCRIPTS = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
FROM_SUPERSCRIPT = str.maketrans(SUPERSCRIPTS, "-0123456789")

# Base dimensions, as pint names them, with their powers.
Dimension = tuple[tuple[str, Fraction], ...]
RATE: Dimension = (("[time]", Fraction(-1)),)

_NUMBER = re.compile(r"\s*([-+−]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
# pint computes with the numbers in a unit, so only small, single exponents get through.
_EXPONENT = re.compile(
    r"(?:\^|\*\*)\s*(?:-?\d{1,2}(?:\.\d{1,3})?|\(\s*-?\d{1,2}(?:[./]\d)?\s*\))(?![\w.])"
)
_STACKED = re.compile(r"\0\s*\0")
_STRAY = re.compile(r"\^|\*\s*\*|//|(?<!\w)(?!1(?![\w.]))\d|[^\w\s/*().%‰°\0]")
_SUPERSCRIPT = re.compile(f"[{SUPERSCRIPTS}]+")
_DEGREES = re.compile(r"(?:[°º]\s*|\bdeg\s+)([CF])\b")
_SIGNS = str.maketrans({"⋅": "*", "·": "*", "−": "-", "℃": "°C", "℉": "°F", "\u2126": "Ω"})
_LOGARITHMIC = re.compile(r"decibel|neper|octave|decade")
_LOOK_ALIKES = {
    "g": "'g' is the gram; standard gravity is 'g_n'",
    "C": "'C' is the coulomb; degrees Celsius are 'degC'",
}


@cache
def registry() -> "pint.UnitRegistry[Any]":
    """The one registry. Building it takes a few tenths of a second, so it waits until needed."""
    import pint

    units: pint.UnitRegistry[Any] = pint.UnitRegistry(on_redefinition="ignore")
    for definition in ("ppb = 1e-9", "@alias ohm = Ohm", "@alias torr = Torr"):
        units.define(definition)
    return units


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> "pint.Unit":
    """The unit that `text` names. An empty text and "1" are dimensionless."""
    if len(text) > MAX_UNIT_LENGTH:
        raise EstimationError(f"a unit has at most {MAX_UNIT_LENGTH} characters, not {len(text)}")
    refusal = EstimationError(f"{text!r} is not a known unit; write it like 'mV', 'm/s^2', 'degC'")
    plain = _SUPERSCRIPT.sub(lambda run: "^" + run[0].translate(FROM_SUPERSCRIPT), text.strip())
    plain = _DEGREES.sub(r"deg\1", plain.translate(_SIGNS))
    marked = _EXPONENT.sub("\0", plain)
    if "\0" in plain or _STACKED.search(marked) or _STRAY.search(marked):
        raise refusal
    try:
        unit: pint.Unit = registry().parse_units("1" + plain if plain[:1] == "/" else plain)
        # Nested brackets multiply exponents, and pint would raise an integer to their product.
        powers: Any = unit._units.values()
        tame = all(abs(power) <= _MAX_POWER for power in powers)
        size: Any = registry().get_root_units(unit)[0] if tame else 0
    except Exception as error:  # pint raises many kinds, from its tokenizer to its own classes
        raise refusal from error
    if not (size is None or 1e-150 < abs(size) < 1e150):
        raise refusal
    return unit


@dataclass(frozen=True, slots=True)
class Scale:
    """A unit in coherent SI terms: a number x in it stands for `factor`·x + `zero`.

    `degrees` marks units made of °C or °F, and `angle` is the power of an angle in it. A
    `logarithmic` unit has no such form, and keeps factor 1 and no dimension.
    """

    factor: float = 1.0
    zero: float = 0.0
    dimension: Dimension = ()
    degrees: bool = False
    angle: float = 0
    logarithmic: bool = False


@lru_cache(maxsize=1024)
def scale_of(text: str) -> Scale:
    if not text:
        return Scale()
    unit = parse_unit(text)
    if _LOGARITHMIC.search(str(unit)):
        return Scale(logarithmic=True)
    origin, one = (registry().Quantity(x, unit).to_base_units() for x in (0.0, 1.0))
    zero = float(origin.magnitude)
    factor = float(one.magnitude)
    if zero:
        factor = float(registry().Quantity(1.0, f"delta_{unit}").to_base_units().magnitude)
    powers: list[tuple[str, Any]] = sorted(unit.dimensionality.items())
    base_units: dict[str, Any] = dict(one.unit_items())
    return Scale(
        # pint's chain of definitions leaves a rounding error on plain powers of ten.
        short if math.isclose(short := float(f"{factor:.6g}"), factor, rel_tol=1e-15) else factor,
        zero,
        tuple((name, Fraction(float(power)).limit_denominator(100)) for name, power in powers),
        degrees=bool(re.search("Celsius|Fahrenheit", str(unit))),
        angle=base_units.get("radian", 0),
    )


def as_difference(unit: str) -> str:
    """The unit of a difference of two values in `unit`, in a form that says it is one."""
    if unit in ("K", "kelvin"):
        return "delta_degC"
    return f"delta_{parse_unit(unit)}" if scale_of(unit).zero else unit


def convert(value: float, source: str, target: str, *, difference: bool = False) -> float:
    """`value` in `source`, expressed in `target`.

    A `difference` (an uncertainty, an offset, a scale factor) ignores the zero of a temperature
    scale: 0.1 K is 0.1 °C. One hertz is one turn per second: 60 rpm, or 2π rad/s.
    """
    if source == target:
        return value
    have, want = scale_of(source), scale_of(target)
    if have.logarithmic or want.logarithmic:
        return _convert_level(value, source, target, difference)
    if have.dimension != want.dimension:
        raise _inconvertible(source, target)
    ratio = have.factor / want.factor
    if bool(have.angle) != bool(want.angle) and have.dimension == RATE:
        plain = target if have.angle else source
        if "hertz" in str(parse_unit(plain)):
            ratio *= 1 / math.tau if have.angle else math.tau
    if difference or have.zero == want.zero:
        return value * ratio
    if any(str(parse_unit(text)).startswith("delta_") for text in (source, target)):
        raise _inconvertible(source, target, " (one is a temperature, the other a difference)")
    return value * ratio + (have.zero - want.zero) / want.factor


def _convert_level(value: float, source: str, target: str, difference: bool) -> float:
    import numpy as np
    import pint

    if difference:
        if all(str(parse_unit(text)).startswith("decibel") for text in (source, target)):
            return value
        raise _inconvertible(source, target, " (a step in a logarithmic unit has no fixed size)")
    try:
        with np.errstate(all="raise"):
            level = registry().Quantity(value, parse_unit(source))
            return float(level.to(parse_unit(target)).magnitude)
    except (pint.PintError, ArithmeticError, ValueError) as error:
        raise _inconvertible(source, target) from error


def _inconvertible(source: str, target: str, why: str = "") -> EstimationError:
    why = why or look_alike(source, target)
    return EstimationError(f"{source or '1'!r} cannot be converted to {target or '1'!r}{why}")


def look_alike(*units: str) -> str:
    """A remark on a symbol among `units` that is often meant as something else, or ""."""
    symbols = set(re.findall(r"[\w°]+", " ".join(units)))
    return next(
        (f" ({remark})" for symbol, remark in _LOOK_ALIKES.items() if symbol in symbols), ""
    )


def split_quantity(text: str) -> tuple[float, str]:
    """The number and the unit of a text such as "20 kHz". The unit is empty if there is none."""
    match = _NUMBER.fullmatch(text) if len(text) <= 2 * MAX_UNIT_LENGTH else None
    if match and match[2].startswith(","):
        raise EstimationError(f"{text!r} has a comma in its number; write a decimal point")
    if not match or not math.isfinite(value := float(match[1].replace("−", "-"))):
        raise EstimationError(f"{text[:60]!r} is not a number with a unit, such as '20 kHz'")
    return value, match[2]


def parse_quantity(text: str, unit: str, *, difference: bool = False) -> float:
    """The value of a text such as "20 kHz" in `unit`. A bare number is taken to be in `unit`."""
    value, given = split_quantity(text)
    return convert(value, given, unit, difference=difference) if given else value


def parse_uncertainty(text: str, value: float, unit: str) -> float:
    """An uncertainty such as "2 mV" or "0.5 %" of `value`, in `unit`.

    A share (%, ‰, ppm) is one of the value, except where `unit` is itself such a share, or where
    the value is a pure number and 0, as a relative correction is.
    """
    number, given = split_quantity(text)
    if not _is_share(given) or _is_share(unit) or (value == 0 and scale_of(unit) == Scale()):
        return parse_quantity(text, unit, difference=True)
    if value == 0 and number != 0:
        raise EstimationError(f"{text!r} of a value of 0 is 0; give the uncertainty in {unit}")
    return number * scale_of(given).factor * abs(value)


def _is_share(unit: str) -> bool:
    scale = scale_of(unit)
    return not (scale.dimension or scale.angle or scale.factor == 1)
