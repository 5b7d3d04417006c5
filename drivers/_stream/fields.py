"""Finds the fields in many lines of text, and reads them as numbers."""

import numpy as np
from numpy.typing import NDArray

_EXACT_DIGITS = 15
_WORTH_VECTORS = 200


def number(field: bytes) -> float | None:
    try:
        return float(field)
    except ValueError:
        return None


class Fields:
    """`text` has fields between blanks, and ends in a line end. `counts` skips blank lines."""

    def __init__(self, text: bytes) -> None:
        self._text = text
        self._signs = signs = np.frombuffer(text, np.uint8)
        line_ends = signs == ord("\n")
        blank = line_ends | (signs == ord(" ")) | (signs == ord("\t"))
        edges = np.flatnonzero(np.diff(blank, prepend=True))
        self._starts, self._ends = edges[::2], edges[1::2]
        last_in_line = np.searchsorted(self._ends, np.flatnonzero(line_ends), side="right")
        counts = np.diff(last_in_line, prepend=0)
        self.counts: NDArray[np.int64] = counts[counts > 0]
        self._split: list[bytes] = []

    def numbers(self, which: NDArray[np.int64]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """The values of the fields with these indices, and which of them are numbers at all."""
        readable = np.ones(len(which), bool)
        if len(which) >= _WORTH_VECTORS and (values := self._fixed_point(which)) is not None:
            return values, readable
        self._split = self._split or self._text.split()
        fields = list(map(self._split.__getitem__, which.tolist()))
        try:
            return np.fromiter(map(float, fields), np.float64, len(fields)), readable
        except ValueError:
            found = [number(field) for field in fields]
            readable &= [value is not None for value in found]
            return np.array([value or 0.0 for value in found]), readable

    def _fixed_point(self, which: NDArray[np.int64]) -> NDArray[np.float64] | None:
        """The usual case of one number of decimals throughout, read a digit at a time.

        Digits and power of ten are both exact, so their quotient is rounded just as `float` does.
        """
        starts, ends = self._starts[which], self._ends[which]
        leading = self._signs[starts]
        negative = leading == ord("-")
        lengths = ends - starts - (negative | (leading == ord("+")))
        first = self._text[starts[0] : ends[0]]
        point = len(first) - first.find(b".") if b"." in first else 0
        shortest, longest = int(lengths.min()), int(lengths.max())
        if shortest <= point or longest > _EXACT_DIGITS:
            return None
        total = np.zeros(len(which))
        for back in range(longest, 0, -1):
            signs = self._signs.take(ends - back, mode="clip")
            if back == point:
                if (signs != ord(".")).any():
                    return None
                continue
            digits = signs - np.uint8(ord("0"))
            if back > shortest:
                digits *= lengths >= back
            if digits.max() > 9:
                return None
            total *= 10
            total += digits
        total /= 10 ** max(point - 1, 0)
        return np.where(negative, -total, total)
