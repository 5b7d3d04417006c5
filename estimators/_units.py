"""Units as people write them, checked and converted with pint."""

import math
import re
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

from estimators._errors import EstimationError

if TYPE_CHECKING:
    import pint

MAX_UNIT_LENGTH = 80

_NUMBER = re.compile(r"\s*([-+−]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
# pint computes with the numbers in a unit, so only small, single exponents get through.
_EXPONENT = re.compile(r"(?:\^|\*\*)\s*(?:-?\d{1,2}(?:\.\d{1,3})?|\(\s*-?\d{1,2}(?:[./]\d)?\s*\))")
_STRAY = re.compile(r"\^|\*\*|(?<![^\W\d])(?<!\d)(?!1(?![\d.]))\d|[^\w\s/*·⋅().%‰°⁻Ω]")


@cache
def registry() -> "pint.UnitRegistry[Any]":
    """The one registry. Building it takes a few tenths of a second, so it waits until needed."""
    import pint

    return pint.UnitRegistry()


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> "pint.Unit":
    """The unit that `text` names. An empty text and "1" are dimensionless."""
    if len(text) > MAX_UNIT_LENGTH:
        raise EstimationError(f"a unit has at most {MAX_UNIT_LENGTH} characters, not {len(text)}")
    refusal = EstimationError(f"{text!r} is not a known unit; write it like 'mV', 'm/s^2' or 'degC'")
    if _STRAY.search(_EXPONENT.sub("\x1f", text).replace("\x1f\x1f", "^")):
        raise refusal
    try:
        unit: pint.Unit = registry().parse_units(text.strip().replace("⋅", "*"))
    except Exception as error:  # pint raises many kinds, from its tokenizer to its own classes
        raise refusal from error
    return unit


def convert(value: float, source: str, target: str, *, difference: bool = False) -> float:
    """`value` in `source`, expressed in `target`.

    A `difference` (an uncertainty, an offset, a scale factor) ignores the zero of a temperature
    scale: 0.1 K is 0.1 °C.
    """
    if source == target:
        return value
    import pint

    have, want = parse_unit(source), parse_unit(target)
    try:
        if difference:
            one, zero = (registry().Quantity(x, have).to_root_units() for x in (1.0, 0.0))
            per, origin = (registry().Quantity(x, want).to_root_units() for x in (1.0, 0.0))
            ratio = ((one - zero) / (per - origin)).to("").magnitude
            return value * float(f"{ratio:.13g}" if zero or origin else ratio)
        return float(registry().Quantity(value, have).to(want).magnitude)
    except pint.PintError as error:
        hint = ""
        if any(re.search(r"\bg\b", text) for text in (source, target)):
            hint = " ('g' is the gram; standard gravity is 'g_n')"
        raise EstimationError(
            f"{source or '1'!r} cannot be converted to {target or '1'!r}{hint}"
        ) from error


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
