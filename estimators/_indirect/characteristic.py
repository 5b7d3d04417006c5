"""Nonlinear static characteristics: from a formula, from its inverse, or from a table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NoReturn

import numpy as np

from estimators._arrays import Floats
from estimators._characteristic import Characteristic, CharacteristicError, Linearised
from estimators._errors import EstimationError
from estimators._indirect.formula import Formula
from estimators._indirect.table import Table, slope_at
from estimators._quantity import Component
from estimators._units import convert

SOURCE = "characteristic"
_WHERE = "for one of the readings"
_GRID = 4097
_MOST_NEWTON_STEPS = 30


@dataclass(frozen=True, slots=True)
class Span:
    """What a characteristic covers, in the unit of its readings or of its measurand."""

    lo: float
    hi: float
    unit: str

    def check(self, values: Floats, what: str) -> None:
        margin = 1e-9 * (self.hi - self.lo)
        if values.size:
            for extreme in (values.min(), values.max()):
                if not self.lo - margin <= extreme <= self.hi + margin:
                    self._refuse(what, extreme)

    def _refuse(self, what: str, value: float) -> NoReturn:
        unit = f" {self.unit}".rstrip()
        raise EstimationError(
            f"{what} of {value:.7g}{unit} is outside the characteristic, which covers "
            f"{self.lo:.7g} to {self.hi:.7g}{unit}"
        )


@dataclass(frozen=True)
class Equation:
    """A formula of one `variable` and of uncertain parameters, all taken as plain numbers."""

    formula: Formula
    variable: str
    values: Mapping[str, float]
    components: Mapping[str, Component]

    def __call__(self, x: Floats) -> tuple[Floats, Floats, dict[str, Floats]]:
        """The value, its derivative by the variable, and those by each parameter."""
        names = self.formula.names
        columns = [x if name == self.variable else self.values[name] for name in names]
        results = self.formula.value_and_gradient.over(columns, _WHERE)
        value, *partials = (np.broadcast_to(result, x.shape) for result in results)
        by_name = dict(zip(names, partials, strict=True))
        return value, by_name.pop(self.variable), by_name

    def errors(
        self, partials: Mapping[str, Floats], factor: Floats | float
    ) -> dict[str, CharacteristicError]:
        """One error for each variate. Correlated parameters are thereby made independent."""
        errors = {}
        for variate, own in self.components.items():
            parts = {
                name: part
                for name, part in self.components.items()
                if name in partials and part.loadings.get(variate)
            }
            if parts:
                pattern = sum(partials[name] * parts[name].loadings[variate] for name in parts)
                dof = min(part.dof for part in parts.values())
                shape = own.distribution if len(parts) == 1 else "normal"
                error = CharacteristicError(np.asarray(pattern * factor), dof, shape)
                errors[f"{SOURCE}.{variate}"] = error
        return errors


@dataclass(frozen=True)
class Direct:
    """measurand = f(reading)."""

    equation: Equation
    span: Span | None

    def __call__(self, samples: Floats, /) -> Linearised:
        values, slope, partials = self.equation(samples)
        if self.span:
            self.span.check(values, "a value")
        return Linearised(values.copy(), slope.copy(), self.equation.errors(partials, 1.0))


class Inverse:
    """reading = g(measurand), monotonic over `span` and solved by Newton's method from a grid.

    By the implicit function theorem a parameter p moves the measurand by −(∂g/∂p)/(∂g/∂x).
    """

    def __init__(self, equation: Equation, span: Span, reading_unit: str) -> None:
        grid = np.linspace(span.lo, span.hi, _GRID)
        readings, slope, _ = equation(grid)
        order = 1 if readings[-1] > readings[0] else -1
        if not (rising := (np.diff(readings) * order > 0) & (slope[1:] * slope[:-1] > 0)).all():
            raise EstimationError(
                "the formula must rise or fall throughout the range to be inverted, but it is "
                f"flat or turns near {grid[rising.argmin()]:.4g} {span.unit}"
            )
        self._equation, self._span = equation, span
        self._grid, self._readings = grid[::order].copy(), readings[::order].copy()
        self._covered = Span(self._readings[0], self._readings[-1], reading_unit)

    def __call__(self, samples: Floats, /) -> Linearised:
        self._covered.check(samples, "a reading")
        values = np.interp(samples, self._readings, self._grid)
        tolerance = 1e-8 * (self._span.hi - self._span.lo)
        for _ in range(_MOST_NEWTON_STEPS):
            readings, derivative, partials = self._equation(values)
            step = (samples - readings) / derivative
            values = np.clip(values + step, self._span.lo, self._span.hi)
            # Convergence is quadratic, so after a step this small the error is of rounding size.
            if np.abs(step).max(initial=0) <= tolerance:
                slope = 1 / derivative
                return Linearised(values, slope, self._equation.errors(partials, -slope))
        raise EstimationError(f"the characteristic cannot be inverted {_WHERE}")


class Tabulated:
    """The measurand against the reading, linear or a cubic spline between the points.

    The error of interpolating is estimated as the distance to another curve through the same
    points: the spline for "linear", the shape-preserving cubic for "cubic".
    """

    def __init__(self, table: Table, interpolation: Literal["linear", "cubic"]) -> None:
        from scipy.interpolate import CubicSpline, PchipInterpolator

        self._table = table
        self._covered = Span(table._x[0], table._x[-1], table._x_unit)
        self._spline = CubicSpline(table._x, table._y)
        self._rival = PchipInterpolator(table._x, table._y) if interpolation == "cubic" else None

    def __call__(self, samples: Floats, /) -> Linearised:
        self._covered.check(samples, "a reading")
        samples = np.clip(samples, self._covered.lo, self._covered.hi)
        if self._rival is None:
            values = np.interp(samples, self._table._x, self._table._y)
            slope, other = slope_at(self._table, samples), self._spline(samples)
        else:
            values, slope = self._spline(samples), self._spline(samples, 1)
            other = self._rival(samples)
        error = CharacteristicError(other - values, math.inf, "normal")
        curved = self._table._x.size > 2
        return Linearised(values, slope, {f"{SOURCE}.interpolation": error} if curved else {})


class Converted:
    """A characteristic stated in its own units, serving an instrument and a channel in theirs.

    `tolerance` is the standard uncertainty of the curve as a whole, in its measurand's unit.
    """

    def __init__(
        self,
        inner: Characteristic,
        reading_units: tuple[str, str],
        measurand_units: tuple[str, str],
        tolerance: CharacteristicError | None,
    ) -> None:
        self._inner, self._tolerance = inner, tolerance
        self._into, self._out_of = _line(*reading_units), _line(*measurand_units)

    def __call__(self, samples: Floats, /) -> Linearised:
        found = self._inner(samples * self._into[0] + self._into[1])
        gain, offset = self._out_of
        errors = dict(found.errors) | ({SOURCE: self._tolerance} if self._tolerance else {})
        for name, error in errors.items():
            pattern = np.broadcast_to(error.pattern, samples.shape) * gain
            errors[name] = CharacteristicError(pattern, error.dof, error.distribution)
        return Linearised(
            found.values * gain + offset, found.slope * (gain * self._into[0]), errors
        )


def _line(source: str, target: str) -> tuple[float, float]:
    return convert(1.0, source, target, difference=True), convert(0.0, source, target)
