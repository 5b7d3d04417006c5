"""Parses binary frames of one fixed size, many at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers._errors import InstrumentError
from drivers._stream.checksums import Bytes, Checksum
from drivers._stream.rows import UNKNOWN, Rows

_MAX_FALSE_STARTS = 2000
_FIRST_BATCH = 4


@dataclass(frozen=True, slots=True)
class Layout:
    """`dtype` has the fields samples and perhaps counter and checksum, which covers `checked`."""

    sync: bytes
    dtype: np.dtype[np.void]
    checksum: Checksum
    checked: slice


class FrameParser:
    """Yields the given `columns`, from 0, of each frame that is whole.

    Sync bytes can occur in data, so after any damage, and always where there is no checksum, a
    frame counts only once the next one starts where it should.
    """

    def __init__(self, layout: Layout, columns: Sequence[int]) -> None:
        self._layout = layout
        self._columns = list(columns)
        self._rest = b""
        self._batch = 0
        self._started = False
        self._skipped = 0
        self._false_starts = 0

    def complaint(self) -> str:
        if self._false_starts:
            return (
                "frames do not check out; compare columns, sample_type and checksum with the manual"
            )
        return f"no frame starts with {self._layout.sync.hex(' ')}; check sync and baud"

    def feed(self, data: bytes) -> Rows | None:
        data, at, parts = self._rest + data, 0, []
        sync, size = self._layout.sync, self._layout.dtype.itemsize
        while True:
            if not self._batch:
                found = data.find(sync, at)
                found = found if found >= 0 else max(at, len(data) - len(sync) + 1)
                self._skipped, at = self._skipped + found - at, found
            confirm = not (self._batch and self._layout.checksum.size)
            count = min((len(data) - at - confirm * len(sync)) // size, self._batch or 1)
            if count <= 0:
                break
            whole = self._count_whole(data, at, count, confirm)
            if whole:
                parts.append(self._rows(np.frombuffer(data, self._layout.dtype, whole, at)))
                at += whole * size
            if whole == count:
                # Batches grow from small, so that frequent damage does not cost quadratic time.
                self._batch = min(max(4 * self._batch, _FIRST_BATCH), 1 << 20)
                continue
            self._batch, self._skipped, at = 0, self._skipped + 1, at + 1
            self._false_starts += 1
            if self._false_starts > _MAX_FALSE_STARTS + size:
                if parts:
                    self._skipped, at = self._skipped + len(data) - at, len(data)
                    break
                raise InstrumentError(self.complaint())
        self._rest = data[at:]
        return Rows.join(parts) if parts else None

    def _count_whole(self, data: bytes, at: int, count: int, confirm: bool) -> int:
        layout, size = self._layout, self._layout.dtype.itemsize
        synced = self._synced(data, at, count + confirm)
        good = synced[:-1] & synced[1:] if confirm else synced
        if layout.checksum.size and good[0]:
            frames: Bytes = np.frombuffer(data, np.uint8, count * size, at).reshape(count, size)
            sent = np.frombuffer(data, layout.dtype, count, at)["checksum"]
            good &= layout.checksum.of(frames[:, layout.checked]) == sent
        return count if good.all() else int(good.argmin())

    def _synced(self, data: bytes, at: int, count: int) -> NDArray[np.bool_]:
        sync, size = self._layout.sync, self._layout.dtype.itemsize
        starts: Bytes = np.ndarray((count, len(sync)), np.uint8, data, at, (size, 1))
        return np.asarray((starts == np.frombuffer(sync, np.uint8)).all(axis=1))

    def _rows(self, frames: NDArray[np.void]) -> Rows:
        steps = np.ones(len(frames), np.int64)
        if self._started and self._skipped:
            missing, odd_bytes = divmod(self._skipped, frames.itemsize)
            steps[0] = UNKNOWN if odd_bytes else 1 + missing
        self._started, self._skipped, self._false_starts = True, 0, 0
        counted = "counter" in (frames.dtype.names or ())
        marks = frames["counter"].astype(np.float64) if counted else None
        return Rows(frames["samples"][:, :, self._columns], steps, marks)
