"""A function of one argument, given by points and linear between them."""

import numpy as np
from numpy.typing import ArrayLike

from estimators._arrays import Floats
from estimators._errors import EstimationError

MAX_POINTS = 100_000


class Table:
    """`y` against a strictly rising or falling `x`. It is never extrapolated."""

    def __init__(self, x: ArrayLike, y: ArrayLike, *, x_unit: str = "", y_unit: str = "") -> None:
        xs, ys = np.array(x, dtype=float), np.array(y, dtype=float)
        if xs.ndim != 1 or xs.shape != ys.shape or not 2 <= xs.size <= MAX_POINTS:
            raise EstimationError(
                f"a table needs two columns of one length, from 2 to {MAX_POINTS} points; "
                f"these have {xs.size} and {ys.size}"
            )
        if not (finite := np.isfinite(xs) & np.isfinite(ys)).all():
            raise EstimationError(f"point {finite.argmin() + 1} of the table is not a number")
        order = 1 if xs[-1] > xs[0] else -1
        if not (ordered := np.diff(xs) * order > 0).all():
            row = int(ordered.argmin()) + 1
            raise EstimationError(
                f"a table must rise or fall throughout, but point {row + 1} has {xs[row]:g} "
                f"after {xs[row - 1]:g}"
            )
        self._x: Floats = xs[::order].copy()
        self._y: Floats = ys[::order].copy()
        self._slopes: Floats = np.diff(self._y) / np.diff(self._x)
        self._x_unit, self._y_unit = x_unit, y_unit


def within(table: Table, x: Floats | float) -> None:
    """Refuse arguments outside the table, but not those that a unit conversion rounded outside."""
    first, last = table._x[0], table._x[-1]
    margin = 1e-12 * max(abs(first), abs(last))
    if not (np.min(x) >= first - margin and np.max(x) <= last + margin):
        span = f"{first:.10g} to {last:.10g} {table._x_unit}".strip()
        raise EstimationError(f"the table covers only {span}")


def value_at(table: Table, x: Floats | float) -> Floats:
    within(table, x)
    return np.asarray(np.interp(x, table._x, table._y))


def segments(table: Table, x: Floats | float) -> tuple[Floats, Floats]:
    """The slopes to the left and to the right of `x`. They differ only at a point of the table."""
    inner = table._x[1:-1]
    return table._slopes[inner.searchsorted(x)], table._slopes[inner.searchsorted(x, "right")]


def slope_at(table: Table, x: Floats | float) -> Floats:
    within(table, x)
    left, right = segments(table, x)
    return (left + right) / 2


def stretch(table: Table, lo: float, hi: float) -> tuple[Floats, Floats]:
    """The values at the ends and corners of [lo, hi], and the slopes that touch it."""
    inner = table._x[1:-1]
    first, last = inner.searchsorted(lo), inner.searchsorted(hi, "right")
    ends = value_at(table, np.array([lo, hi]))
    return np.append(ends, table._y[first + 1 : last + 1]), table._slopes[first : last + 1]
