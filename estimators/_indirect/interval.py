"""Interval arithmetic that rounds outward, for intervals of any sign.

The four operations are correctly rounded by the processor and get one more unit in the last place.
The C library's functions are not, and get eight.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from math import inf, nextafter
from typing import Any

from estimators._indirect import table as tables
from estimators._indirect.graph import is_exact

_LIBRARY_ERROR = 8 * 2.0**-52
# Outward rounding may push 1 − x² just under zero, which is no reason to refuse its root.
_ROUNDING_SLIVER = 1e-14


@dataclass(slots=True)
class Interval:
    """[lo, hi], or ⟨centre; radius⟩. A result that has no finite bounds raises an error."""

    lo: float
    hi: float

    @property
    def centre(self) -> float:
        return self.lo / 2 + self.hi / 2

    @property
    def radius(self) -> float:
        """Rounded up, so that centre ± radius holds both ends."""
        radius = max(self.hi - self.centre, self.centre - self.lo)
        return radius and nextafter(radius, inf)

    @property
    def magnitude(self) -> float:
        return max(-self.lo, self.hi)

    def __format__(self, spec: str) -> str:
        return f"[{self.lo:{spec}}, {self.hi:{spec}}]"

    def __neg__(self) -> "Interval":
        return Interval(-self.hi, -self.lo)

    def __abs__(self) -> "Interval":
        return Interval(max(self.lo, -self.hi, 0.0), self.magnitude)

    def __add__(self, other: "Interval") -> "Interval":
        lo, hi = self.lo + other.lo, self.hi + other.hi
        # A sum that comes out as zero is exact.
        return _finite(lo and nextafter(lo, -inf), hi and nextafter(hi, inf))

    def __sub__(self, other: "Interval") -> "Interval":
        return self + -other

    def __mul__(self, other: "Interval") -> "Interval":
        ends = self.lo * other.lo, self.lo * other.hi, self.hi * other.lo, self.hi * other.hi
        return self._signed(other, min(ends), max(ends))

    def __truediv__(self, other: "Interval") -> "Interval":
        if other.lo <= 0 <= other.hi:
            raise ZeroDivisionError
        ends = self.lo / other.lo, self.lo / other.hi, self.hi / other.lo, self.hi / other.hi
        return self._signed(other, min(ends), max(ends))

    def _signed(self, other: "Interval", lo: float, hi: float) -> "Interval":
        """A product or quotient rounded outward, but not across zero where its sign is known."""
        if lo and hi:
            return _finite(nextafter(lo, -inf), nextafter(hi, inf))
        negative = self.lo < 0 < other.hi or other.lo < 0 < self.hi
        positive = (self.hi > 0 and other.hi > 0) or (self.lo < 0 and other.lo < 0)
        return _finite(
            nextafter(lo, -inf) if negative else lo, nextafter(hi, inf) if positive else hi
        )


def point(value: float) -> Interval:
    return Interval(value, value)


def around(value: float) -> Interval:
    """A constant, which may be the rounding of a decimal number, of π or of a unit's size."""
    return point(value) if is_exact(value) else _loose(value, value)


def _finite(lo: float, hi: float) -> Interval:
    if lo == -inf or hi == inf:
        raise OverflowError
    return Interval(lo, hi)


def _loose(*values: float) -> Interval:
    lo, hi = min(values), max(values)
    return _finite(
        lo and nextafter(lo - abs(lo) * _LIBRARY_ERROR, -inf),
        nextafter(hi + abs(hi) * _LIBRARY_ERROR, inf),
    )


def _closed(x: Interval, lo: float, hi: float = inf) -> Interval:
    """`x` within a function's closed domain."""
    beyond = max((lo - x.lo) / max(1, x.hi), x.hi - hi)
    if beyond > _ROUNDING_SLIVER or x.hi < lo or x.lo > hi:
        raise ValueError
    return Interval(max(x.lo, lo), min(x.hi, hi))


def _monotonic(
    function: Callable[[float], float], *domain: float
) -> Callable[[Interval], Interval]:
    def extension(x: Interval) -> Interval:
        x = _closed(x, *domain) if domain else x
        return _loose(function(x.lo), function(x.hi))

    return extension


def _whole_power(x: Interval, exponent: int) -> Interval:
    if exponent < 0 and x.lo <= 0 <= x.hi:
        raise ZeroDivisionError
    x = x if exponent % 2 else abs(x)
    lo, hi = sorted([x.lo**exponent, x.hi**exponent])
    return _loose(lo or (-5e-324 if x.lo < 0 else 0.0), hi)


def _power(base: Interval, exponent: Interval) -> Interval:
    if exponent.lo == exponent.hi and exponent.lo.is_integer():
        return _whole_power(base, int(exponent.lo))
    base = _closed(base, 0)
    return _loose(*(math.pow(x, p) for x in (base.lo, base.hi) for p in (exponent.lo, exponent.hi)))


def _meets(x: Interval, phase: float, period: float) -> bool:
    """Whether `x` holds, or all but holds, phase + n·period for a whole n."""
    slack = 1e-15 * (1 + x.magnitude)
    return math.ceil((x.lo - phase) / period - slack) <= (x.hi - phase) / period + slack


def _wave(function: Callable[[float], float], crest: float) -> Callable[[Interval], Interval]:
    def extension(x: Interval) -> Interval:
        ends = _loose(function(x.lo), function(x.hi))
        return Interval(
            -1.0 if _meets(x, crest + math.pi, math.tau) else max(ends.lo, -1.0),
            1.0 if _meets(x, crest, math.tau) else min(ends.hi, 1.0),
        )

    return extension


def _tan(x: Interval) -> Interval:
    if _meets(x, math.pi / 2, math.pi):
        raise ValueError
    return _loose(math.tan(x.lo), math.tan(x.hi))


def _atan2(y: Interval, x: Interval) -> Interval:
    if x.lo <= 0 and y.lo <= 0 <= y.hi and (y.lo < 0 or x.hi >= 0):
        raise ValueError  # the angle jumps from π to −π inside this box
    return _loose(*(math.atan2(a + 0.0, b) for a in (y.lo, y.hi) for b in (x.lo, x.hi)))


def _jump(step: Interval) -> Interval:
    if step.hi - step.lo > 4 * _LIBRARY_ERROR * step.magnitude:
        raise OverflowError
    return point(0.0)


def _table(x: Interval, table: tables.Table) -> Interval:
    values, _ = tables.stretch(table, x.lo, x.hi)
    slack = _LIBRARY_ERROR * float(abs(table._y).max())
    return Interval(float(values.min()) - slack, float(values.max()) + slack)


def _slope(x: Interval, table: tables.Table) -> Interval:
    """The hull of the table's divided differences over `x`."""
    _, slopes = tables.stretch(table, x.lo, x.hi)
    return _loose(float(slopes.min()), float(slopes.max()))


_RISING = ("cbrt", "exp", "log", "log10", "log2", "atan", "sinh", "tanh", "asinh", "atanh")

OPERATIONS: dict[str, Callable[..., Any]] = {
    "constant": around,
    "add": Interval.__add__,
    "sub": Interval.__sub__,
    "mul": Interval.__mul__,
    "div": Interval.__truediv__,
    "neg": Interval.__neg__,
    "powi": _whole_power,
    "pow": _power,
    **{name: _monotonic(getattr(math, name)) for name in _RISING},
    "sqrt": _monotonic(math.sqrt, 0),
    "asin": _monotonic(math.asin, -1, 1),
    "acos": _monotonic(math.acos, -1, 1),
    "acosh": _monotonic(math.acosh, 1),
    "cosh": lambda x: _monotonic(math.cosh)(abs(x)),
    "sin": _wave(math.sin, math.pi / 2),
    "cos": _wave(math.cos, 0.0),
    "tan": _tan,
    "atan2": _atan2,
    "abs": abs,
    "min": lambda a, b: Interval(min(a.lo, b.lo), min(a.hi, b.hi)),
    "max": lambda a, b: Interval(max(a.lo, b.lo), max(a.hi, b.hi)),
    "sign": lambda x: Interval(1.0 if x.lo > 0 else -1.0, -1.0 if x.hi < 0 else 1.0),
    "jump": _jump,
    "table": _table,
    "slope": _slope,
}
