"""Keysight (and Agilent) InfiniiVision oscilloscopes."""

from drivers._blocks import Block, Trace
from drivers._errors import RecordError
from drivers._scpi.driver import with_flag
from drivers._scpi.scope import PEAK_DETECT, Scope, ScopeSettings, codes_in
from drivers._scpi.session import number_in
from drivers._settings import Count
from drivers._traces import from_codes

_RUNNING, _OVERLOAD = 1 << 3, 1 << 11
_PEAK = 1
# By the preamble's format: the type of a code, and the codes that mean clipped.
_FORMATS = {0.0: ("u1", (0x01, 0xFF)), 1.0: ("<u2", (0x0100, 0xFF00))}
_DEEPEST_MEMORY = 8_000_000


class InfiniiVisionSettings(ScopeSettings):
    points: Count | None = None


class InfiniiVision(Scope[InfiniiVisionSettings]):
    Settings = InfiniiVisionSettings
    example = """\
address = "TCPIP::scope.example::5025::SOCKET"
# setup = [":TIM:SCAL 0.001", ":TRIG:LEV 0.5"]  # else the front panel's settings hold
# interval = "1 s"                              # least time between captures
"""
    _family = "keysight|agilent"
    _condition = 0

    def configure(self) -> None:
        self.scpi.write(":STOP")
        self.scpi.query_optional("*OPC?")
        self._send([":WAV:FORM WORD", ":WAV:UNS 1", ":WAV:BYT LSBF", ":WAV:POIN:MODE RAW"])
        self.scpi.write(f":WAV:POIN {self.settings.points or _DEEPEST_MEMORY}")

    def capture(self) -> Block:
        block = super().capture()
        return with_flag(block, "overload") if self._condition & _OVERLOAD else block

    def _trigger(self) -> int:
        self.scpi.query_optional(":AER?")  # Reading clears it.
        self.scpi.write(":SINGLE")
        self._wait_at_most(1.0, self._armed)
        return self.wait_until(lambda: not self._running())

    def _armed(self) -> bool:
        return number_in(self.scpi.query_optional(":AER?")) != 0 or self._running()

    def _running(self) -> bool:
        self._condition = int(self.scpi.query_number(":OPER:COND?"))
        return bool(self._condition & _RUNNING)

    def _fetch(self, number: int) -> tuple[Trace, float]:
        """volts = (code − y_reference)·y_increment + y_origin; code 0 is a hole."""
        self.scpi.write(f":WAV:SOUR CHAN{number}")
        preamble = self._preamble()
        if preamble.type == _PEAK:
            raise RecordError(PEAK_DETECT)
        if preamble.format not in _FORMATS:
            self.configure()
            raise RecordError("the transfer format was changed by someone else")
        dtype, rails = _FORMATS[preamble.format]
        trace = from_codes(
            codes_in(self.scpi.query_block(":WAV:DATA?"), dtype, preamble.points),
            self.settings.unit,
            scale=preamble.y_increment,
            zero_code=preamble.y_reference,
            offset=preamble.y_origin,
            rails=rails,
            hole=0,
            left_aligned=True,
        )
        return trace, preamble.x_increment
