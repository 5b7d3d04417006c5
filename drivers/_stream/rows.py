"""What a stream's parser delivers."""

from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

UNKNOWN = 0


@dataclass(frozen=True, slots=True)
class Rows:
    """Lines or frames that were read whole.

    `values` is indexed by row, sample within the row, and input. `steps` says how many rows each
    lies after the one before it: 1 if none is missing, `UNKNOWN` if there is no telling. `marks`
    are the rows' counters or time stamps, where the instrument sends them.
    """

    values: NDArray[Any]
    steps: NDArray[np.int64]
    marks: NDArray[np.float64] | None = None

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, which: slice | NDArray[np.bool_]) -> "Rows":
        marks = None if self.marks is None else self.marks[which]
        return Rows(self.values[which], self.steps[which], marks)

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        marks = [part.marks for part in parts if part.marks is not None]
        return cls(
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.steps for part in parts]),
            np.concatenate(marks) if marks else None,
        )


class Parser(Protocol):
    """Takes a stream in pieces of any size, and keeps only a bounded remainder."""

    def feed(self, data: bytes) -> Rows | None: ...

    def complaint(self) -> str:
        """Why the bytes seen lately gave no rows."""
