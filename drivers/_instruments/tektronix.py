"""Tektronix TBS, MDO and MSO oscilloscopes."""

from collections.abc import Iterator
from typing import Literal

from drivers._blocks import Trace
from drivers._errors import InstrumentError, NoReplyError, RecordError
from drivers._scpi.scope import PEAK_DETECT, Scope, ScopeSettings, codes_in
from drivers._scpi.session import number_in
from drivers._traces import from_codes

_FORMATS = {"byte": ("i1", (-127, 127)), "word": ("<i2", (-0x7F00, 0x7F00))}
_ERROR_BITS = 0b0011_1100


class TektronixSettings(ScopeSettings):
    width: Literal["byte", "word"] = "word"


class Tektronix(Scope[TektronixSettings]):
    Settings = TektronixSettings
    example = """\
address = "TCPIP::scope.example::INSTR"
# setup = ["HOR:RECORDLENGTH 10000"]  # else the front panel's settings hold
"""
    _family = "tektronix"
    _prefix: str | None = None

    def configure(self) -> None:
        self._prefix = None
        self._send(["HEADER 0", "ACQ:STATE 0", "ACQ:STOPAFTER SEQUENCE", "DATA:ENCDG SRIBINARY"])
        self.scpi.write(f"DATA:WIDTH {_FORMATS[self.settings.width][0][-1]}")
        self._has_acquire_state = self.scpi.query_optional("ACQ:STATE?") is not None

    def _errors(self) -> Iterator[str]:
        status = number_in(self.scpi.query_optional("*ESR?"))
        if status and int(status) & _ERROR_BITS:
            yield (self.scpi.query_optional("ALLEV?") or f"event status {status:.0f}")[:300]

    def _trigger(self) -> int:
        self.scpi.write("ACQ:STATE 1")
        return self.wait_until(self._stopped)

    def _stopped(self) -> bool:
        if self._has_acquire_state:
            return self._is_stopped("ACQ:STATE?", "0|OFF|STOP", "1|ON|RUN")
        return self._is_stopped("TRIG:STATE?", "SAVE?", "ARM(ED)?|AUTO|REA(DY)?|TRIG(GER)?|SCAN")

    def _fetch(self, number: int) -> tuple[Trace, float]:
        """volts = (code − YOFF)·YMULT + YZERO. Fields are asked for by name: their order varies."""
        points = round(self.scpi.query_number("HOR:RECORDLENGTH?"))
        self._send([f"DATA:SOURCE CH{number}", "DATA:START 1", f"DATA:STOP {points}"])
        try:
            prefix = self._prefix = self._prefix or self._find_prefix()
            interval_s, scale, zero_code, offset = (
                self.scpi.query_number(f"{prefix}:{field}?")
                for field in ("XINCR", "YMULT", "YOFF", "YZERO")
            )
        except NoReplyError as error:
            raise InstrumentError(f"{error}; is CH{number} switched on?") from None
        if "ENV" in (self.scpi.query_optional(f"{prefix}:PT_FMT?") or "").upper():
            raise RecordError(PEAK_DETECT)
        dtype, rails = _FORMATS[self.settings.width]
        trace = from_codes(
            codes_in(self.scpi.query_block("CURVE?"), dtype, points),
            self.settings.unit,
            scale=scale,
            zero_code=zero_code,
            offset=offset,
            rails=rails,
            left_aligned=True,
        )
        return trace, interval_s

    def _find_prefix(self) -> str:
        prefixes = ["WFMOUTPRE", "WFMPRE"]
        for prefix in prefixes[::-1] if "TBS" in self.identity else prefixes:
            if number_in(self.scpi.query_optional(f"{prefix}:XINCR?")) is not None:
                return prefix
        raise NoReplyError("no reply to a query of the preamble")
