"""Reads from a stream's counter or time stamps how many rows are missing."""

import math

import numpy as np
from numpy.typing import NDArray

from drivers._errors import InstrumentError
from drivers._stream.rows import UNKNOWN, Rows

_JUDGED_ROWS = 40
_USUAL_MODULI = sorted([2.0**n for n in range(8, 49)] + [10.0**n for n in range(2, 15)])


class Counter:
    """Marks advance by `per_row`. They wrap at `modulus`, or else at a power of two or ten."""

    def __init__(self, per_row: float, modulus: float | None, *, stamps: bool = False) -> None:
        self.per_row = per_row
        self.stamps = stamps
        self._modulus = modulus
        self._last: float | None = None
        self._highest = 0.0
        self._doubtful: Rows | None = None
        self._irregular_run = 0

    @property
    def period_rows(self) -> float:
        """After how many rows the marks are known to repeat."""
        return self._modulus / self.per_row if self._modulus else math.inf

    @property
    def hidden_rows(self) -> float:
        """The fewest rows that might go missing without a trace."""
        possible = (m for m in _USUAL_MODULI if m > self._highest)
        return (self._modulus or next(possible, math.inf)) / self.per_row

    def count(self, rows: Rows) -> Rows:
        """`rows` with steps from their marks. A last row that jumps waits for the next to agree."""
        if self._doubtful is not None:
            rows, self._doubtful = Rows.join([self._doubtful, rows]), None
        steps = self._steps(rows)
        if (steps != 1).any():
            # A mark that is off, between two that agree, was garbled on the wire.
            marks = self._with_last(rows)
            across = self._rows_between(marks[:-2], marks[2:])
            garbled = np.append((steps[:-1] != 1) & (steps[1:] != 1) & (across == 2), False)
            self._judge(steps, marks)
            rows = rows[~garbled]
            steps = self._steps(rows)
            if steps[-1] != 1:
                self._doubtful, rows, steps = rows[-1:], rows[:-1], steps[:-1]
        else:
            self._irregular_run = 0
        return self._accept(rows, steps)

    def flush(self) -> Rows | None:
        rows, self._doubtful, self._irregular_run = self._doubtful, None, 0
        return None if rows is None else self._accept(rows, self._steps(rows))

    def _accept(self, rows: Rows, steps: NDArray[np.int64]) -> Rows:
        if rows.marks is not None and len(rows):
            self._last = float(rows.marks[-1])
            self._highest = max(self._highest, self._last)
        return Rows(rows.values, steps, rows.marks)

    def _with_last(self, rows: Rows) -> NDArray[np.float64]:
        assert rows.marks is not None
        last = rows.marks[0] - self.per_row if self._last is None else self._last
        return np.concatenate([[last], rows.marks])

    def _steps(self, rows: Rows) -> NDArray[np.int64]:
        marks = self._with_last(rows)
        return self._rows_between(marks[:-1], marks[1:])

    def _rows_between(
        self, before: NDArray[np.float64], after: NDArray[np.float64]
    ) -> NDArray[np.int64]:
        advance = after - before
        for at in np.flatnonzero(advance < 0):
            advance[at] += self._modulus or self._likely_modulus(before[at], after[at])
        rows = np.rint(np.clip(advance / self.per_row, -1, 2.0**53)).astype(np.int64)
        if self.stamps:
            return np.where(advance < 0, UNKNOWN, np.maximum(rows, 1))
        return np.where(rows * self.per_row == advance, np.maximum(rows, UNKNOWN), UNKNOWN)

    def _likely_modulus(self, before: float, after: float) -> float:
        """The round number at which a wrap makes these marks one row apart, or 0 after a reset."""
        wanted = before + self.per_row - after
        fits = (m for m in _USUAL_MODULI if m > before and abs(m - wanted) < self.per_row / 2)
        return next(fits, 0.0)

    def _judge(self, steps: NDArray[np.int64], marks: NDArray[np.float64]) -> None:
        regular = np.flatnonzero(steps == 1)
        self._irregular_run = (
            len(steps) - 1 - int(regular[-1]) if len(regular) else self._irregular_run + len(steps)
        )
        if self._irregular_run >= _JUDGED_ROWS:
            what, keys = (
                ("time stamps advance", "time_column, time_unit and sample_rate")
                if self.stamps
                else ("counter advances", "the counter's place and counter_step")
            )
            raise InstrumentError(
                f"the {what} by {np.median(np.diff(marks)):g}, not {self.per_row:g}; check {keys}"
            )
