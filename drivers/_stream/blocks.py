"""Gathers an unbroken run of samples into blocks."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers._blocks import Block, Gap, Item, Trace
from drivers._stream.clock import Clock

MakeTraces = Callable[[NDArray[Any]], tuple[dict[int, Trace], float]]


class Blocks:
    """`position` is that of the next sample. `make_traces` gives a block's traces and jitter."""

    def __init__(
        self, clock: Clock, position: int, rate_hz: float, size: int, make_traces: MakeTraces
    ) -> None:
        self.clock = clock
        self.position = position
        self.emitted = False
        self._rate_hz = rate_hz
        self._size = size
        self._make_traces = make_traces
        self._parts: list[NDArray[Any]] = []
        self._count = 0

    def add(self, samples: NDArray[Any]) -> Iterator[Item]:
        """Append samples, indexed by instant and input."""
        while len(samples):
            part, samples = samples[: self._size - self._count], samples[self._size - self._count :]
            self._parts.append(part)
            self._count += len(part)
            self.position += len(part)
            if self._count == self._size:
                yield from self.flush()

    def flush(self) -> Iterator[Item]:
        if not self._count:
            return
        start = self.position - self._count
        traces, jitter_s = self._make_traces(np.concatenate(self._parts))
        self._parts, self._count, self.emitted = [], 0, True
        yield from self.clock.correct(start)
        yield Block(self.clock.time_ns(start), self._rate_hz, traces, start, jitter_s)

    def skip(self, samples: int, reason: str) -> Iterator[Item]:
        """End the block early, and leave out so many samples."""
        yield from self.flush()
        start_ns = self.clock.time_ns(self.position)
        self.position += samples
        yield Gap(start_ns, self.clock.time_ns(self.position), reason, samples)
