"""What oscilloscopes share: one trigger, then a record of each input on one time base."""

import math
import re
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeVar

import numpy as np
from numpy.typing import NDArray

from drivers._blocks import Block, Trace
from drivers._errors import InstrumentError, RecordError
from drivers._scpi.driver import ScpiDriver, ScpiSettings
from drivers._scpi.session import numbers_in
from drivers._settings import MAX_SAMPLES, DriverSettings, require_inputs

PEAK_DETECT = "peak detection gives pairs of extremes, not samples; choose another acquisition mode"
NO_DATA = "the oscilloscope sent no data; is the input switched on?"
_ARMING_S = 0.25
_FIRST_ARMING_S = 1.0


class ScopeSettings(ScpiSettings):
    unit: str | None = "V"

    def check_inputs(self, inputs: Sequence[int]) -> None:
        require_inputs(inputs, 8, " at most")


S = TypeVar("S", bound=ScopeSettings)


@dataclass(frozen=True, slots=True)
class Preamble:
    """The ten fields that Keysight and Rigol share, though not their meanings."""

    format: float
    type: float
    points: float
    count: float
    x_increment: float
    x_origin: float
    x_reference: float
    y_increment: float
    y_origin: float
    y_reference: float


class Scope(ScpiDriver[S]):
    Settings: ClassVar[type[DriverSettings]] = ScopeSettings

    @abstractmethod
    def _trigger(self) -> int:
        """Arm, wait, and return the time at which the record was complete."""

    @abstractmethod
    def _fetch(self, number: int) -> tuple[Trace, float]:
        """One input's trace and its sample interval in seconds."""

    def capture(self) -> Block:
        end_ns = self._trigger()
        records = {number: self._fetch(number) for number in self.inputs}
        first, interval_s = records[self.inputs[0]]
        for number, (trace, own_interval_s) in records.items():
            if not 1e-15 < own_interval_s < 1e6:
                raise RecordError(f"input {number} has a sample interval of {own_interval_s:g} s")
            if not (0 < (trace.resolution or 0) < math.inf) or np.isinf(trace.samples[0]):
                raise RecordError(f"input {number} has no valid vertical scale")
            if len(trace.samples) != len(first.samples) or not math.isclose(
                own_interval_s, interval_s, rel_tol=1e-6
            ):
                raise RecordError(f"inputs {self.inputs[0]} and {number} differ in their time base")
        start_ns = end_ns - round((len(first.samples) - 1) * interval_s * 1e9)
        # Twelve digits undo the rounding of the division, and keep all that the instrument gave.
        rate_hz = float(f"{1 / interval_s:.12g}")
        return Block(start_ns, rate_hz, {number: trace for number, (trace, _) in records.items()})

    def _is_stopped(self, query: str, stopped: str, running: str) -> bool:
        """Patterns for both, since a reply out of step must not pass for a long wait."""
        reply = self.scpi.query(query)
        state = re.fullmatch(rf"(?i)(?:\S+ )?(?:({stopped})|{running})", reply)
        if state is None:
            raise InstrumentError(f"{query} gave {reply[:40]!r}, which is no state of the trigger")
        return state[1] is not None

    def _wait_for_stop(self, stopped: Callable[[], bool]) -> int:
        """Wait out a single shot on a model that may at first still report the last one's stop."""
        armed_ns = self.wait_until(lambda: True)
        # An old record can be flagged as stale only once there is another to compare it with.
        arming_s = _FIRST_ARMING_S if self._last_digest is None else _ARMING_S
        if not self._wait_at_most(arming_s, lambda: not stopped()):
            return armed_ns
        return self.wait_until(stopped)

    def _preamble(self) -> Preamble:
        # Some models now and then answer with a bare +0, and properly when asked again.
        for _ in range(2):
            reply = self.scpi.query(":WAV:PRE?")
            if reply.count(",") == 9:
                fields = numbers_in(reply.encode("latin-1"))
                if len(fields) == 10 and np.isfinite(fields).all():
                    return Preamble(*fields.tolist())
        raise RecordError(f"the preamble is not ten finite numbers: {reply[:120]!r}")


def codes_in(data: bytes, dtype: str, points: float | None = None) -> NDArray[np.integer]:
    """The codes of a record that should have `points` of them."""
    if not data:
        raise RecordError(NO_DATA)
    width = np.dtype(dtype).itemsize
    if len(data) % width or (points is not None and len(data) != points * width):
        expected = "whole samples" if points is None else f"{points:.0f} samples"
        raise RecordError(f"expected {expected} of {width} bytes, but {len(data)} bytes came")
    return np.frombuffer(data, dtype)


def read_pages(page: Callable[[int], bytes], width: int, points: int | None) -> bytes:
    """Join pages, each asked for by its first sample from 0, up to `points` or an empty one."""
    if points is not None and points > MAX_SAMPLES:
        raise InstrumentError(f"a record of {points} samples exceeds the limit of {MAX_SAMPLES}")
    data = bytearray()
    while (points is None or len(data) < points * width) and (more := page(len(data) // width)):
        data += more
        if len(more) % width or len(data) > MAX_SAMPLES * width:
            raise RecordError("the record's pages do not add up to a record")
    return bytes(data)
