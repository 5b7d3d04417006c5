"""Rigol DS1000Z and DHO oscilloscopes."""

import re
from typing import Literal

from drivers._blocks import Trace
from drivers._errors import InstrumentError, RecordError
from drivers._scpi.scope import NO_DATA, PEAK_DETECT, Scope, ScopeSettings, codes_in, read_pages
from drivers._scpi.session import number_in
from drivers._settings import Count
from drivers._traces import from_codes

_PAGE_BYTES = 250_000
_STATES = "STOP", "TD|WAIT|RUN|AUTO"
_FORMATS = {0.0: ("u1", (0x00, 0xFF)), 1.0: ("<u2", (0x000F, 0xFFF0))}


class RigolSettings(ScopeSettings):
    points: Count | None = None
    width: Literal["byte", "word"] | None = None


class Rigol(Scope[RigolSettings]):
    Settings = RigolSettings
    example = """\
address = "TCPIP::scope.example::5555::SOCKET"
# points = 120000  # memory depth; else the front panel's setting holds
"""
    _family = r"rigol.*(1\d{3}Z|DHO|HDO)"

    @property
    def _is_dho(self) -> bool:
        return bool(re.search("DHO|HDO", self.identity))

    def configure(self) -> None:
        if points := self.settings.points:
            # The depth can only be changed while the oscilloscope runs.
            self._send([":RUN", f":ACQ:MDEP {points}"])
            self.scpi.query_optional("*OPC?")
            depth = self.scpi.query_optional(":ACQ:MDEP?")
            if depth is not None and number_in(depth) != points:
                raise InstrumentError(
                    f"points is {points}, but the memory depth stays {depth[:20]}; "
                    "choose a depth that the model offers with these inputs switched on"
                )
        self.scpi.write(":STOP")

    def _trigger(self) -> int:
        self.scpi.write(":SING")
        self.scpi.query_optional("*OPC?")
        end_ns = self._wait_for_stop(lambda: self._is_stopped(":TRIG:STAT?", *_STATES))
        if (self.scpi.query_optional(":ACQ:TYPE?") or "").upper().startswith("PEAK"):
            raise RecordError(PEAK_DETECT)
        return end_ns

    def _fetch(self, number: int) -> tuple[Trace, float]:
        """volts = (code − y_origin − y_reference)·y_increment; here y_origin is in codes."""
        width = self.settings.width or ("word" if self._is_dho else "byte")
        self.scpi.write(f":WAV:SOUR CHAN{number}")
        if self._is_dho:
            self.scpi.write(":WAV:MODE NORM")  # Only a change of mode refreshes its point count.
        self._send([":WAV:MODE RAW", f":WAV:FORM {width.upper()}"])
        preamble = self._preamble()
        if preamble.x_increment <= 0:
            raise RecordError(f"{NO_DATA} (its sample interval is {preamble.x_increment:g} s)")
        if preamble.format not in _FORMATS:
            raise RecordError("the oscilloscope did not take the binary transfer format")
        dtype, rails = _FORMATS[preamble.format]
        points = self._depth(preamble.x_increment)
        trace = from_codes(
            codes_in(self._pages(int(dtype[-1]), points), dtype, points),
            self.settings.unit,
            scale=preamble.y_increment,
            zero_code=preamble.y_origin + preamble.y_reference,
            rails=rails,
            left_aligned=True,
        )
        return trace, preamble.x_increment

    def _depth(self, interval_s: float) -> int | None:
        """The record's length. The preamble's count may be that of the screen or of one page."""
        if depth := number_in(self.scpi.query_optional(":ACQ:MDEP?")) or self.settings.points:
            return round(depth)
        if division_s := number_in(self.scpi.query_optional(":TIM:SCAL?")):
            return round((10 if self._is_dho else 12) * division_s / interval_s)
        return None

    def _pages(self, width: int, points: int | None) -> bytes:
        size = _PAGE_BYTES // width

        def page(start: int) -> bytes:
            if points is None and start % size:
                return b""  # The page before was short, so it was the last.
            stop = start + size if points is None else min(start + size, points)
            self._send([f":WAV:STAR {start + 1}", f":WAV:STOP {stop}"])
            return self.scpi.query_block(":WAV:DATA?")

        return read_pages(page, width, points)
