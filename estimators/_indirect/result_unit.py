"""Chooses a result's unit, and refuses those that dimensions alone would wrongly let through."""

from collections.abc import Collection, Sequence

from estimators._errors import EstimationError
from estimators._indirect.kinds import Kind, unit_name
from estimators._units import RATE, parse_unit, scale_of


def fitting_unit(kind: Kind, units: Sequence[str], operations: Collection[str]) -> str:
    """An input's unit where one fits the result, and otherwise the coherent SI unit."""
    if not kind.dimension:
        levels = {unit for unit in units if scale_of(unit).logarithmic}
        return levels.pop() if len(levels) == 1 and not _undoes_level(operations) else ""
    on_scale = bool(kind.celsius) and not kind.kelvin
    for unit in units:
        scale = scale_of(unit)
        suits = scale.zero if on_scale else not (scale.degrees or scale.angle)
        if scale.dimension == kind.dimension and suits:
            return unit
    return unit_name(kind.dimension)


def _undoes_level(operations: Collection[str]) -> bool:
    return "pow" in operations or "exp" in operations


def check_levels(unit: str, units: Sequence[str], operations: Collection[str]) -> None:
    """Decibels are computed as plain numbers, so the formula itself has to convert them."""
    levels = {str(parse_unit(each)): each for each in (*units, unit) if scale_of(each).logarithmic}
    mixed = len(levels.keys() - {"decibel"}) > 1 or {"decibel", "neper"} <= levels.keys()
    given = [scale_of(each) for each in units]
    if scale_of(unit).logarithmic:
        takes_log = any(name.startswith("log") for name in operations)
        linear = any(scale.dimension for scale in given) and not any(s.logarithmic for s in given)
        unconverted = linear and not takes_log
    else:
        unconverted = bool(unit and levels) and not _undoes_level(operations)
    if mixed or unconverted:
        raise EstimationError(
            f"logarithmic units ({', '.join(levels.values())}) count as plain numbers and are not "
            "converted; write the conversion out, as in 10^(L/10) or 10*log10(P/1[mW])"
        )


def check_turns(unit: str, units: Sequence[str]) -> None:
    """Refuse, for a formula without π, to pass between turns and radians per time.

    SI makes the radian 1, so 1 Hz would come out as 9.55 rpm.
    """
    if scale_of(unit).dimension != RATE:
        return
    name, angular = str(parse_unit(unit)), [each for each in units if scale_of(each).angle]
    if "hertz" in name:
        doubtful = any(scale_of(each).dimension == RATE for each in angular)
    else:
        from_hertz = any(each and "hertz" in str(parse_unit(each)) for each in units)
        in_turns = "revolution" in name or "turn" in name
        doubtful = bool(scale_of(unit).angle) and not angular and (from_hertz or in_turns)
    if doubtful:
        raise EstimationError(
            f"a turn is 2π radians, so a result in {unit!r} needs 2*pi in the formula: "
            "2*pi*f is in rad/s or rpm, and n/(2*pi) in Hz"
        )
