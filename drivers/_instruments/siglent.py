"""Siglent SDS oscilloscopes, in their older and their newer command set."""

import re
import struct
from dataclasses import dataclass
from typing import Literal, Self

from drivers._blocks import Trace
from drivers._errors import RecordError
from drivers._scpi.scope import PEAK_DETECT, Scope, ScopeSettings, codes_in, read_pages
from drivers._scpi.session import number_in
from drivers._settings import MAX_SAMPLES
from drivers._traces import from_codes

_NEWER_MODELS = re.compile(r"SDS\s?(2\d{3}X\s?(PLUS|\+)|\w+\s?HD|[3567]\d{3})", re.IGNORECASE)
_OLDER_CODES_PER_DIVISION = 25
_NEW_DATA = 1
_RAILS = {1: (-127, 127), 2: (-0x7FF0, 0x7FC0)}


@dataclass(frozen=True, slots=True)
class _Descriptor:
    points: int
    gain: float
    offset: float
    codes_per_division: float
    adc_bits: int
    interval_s: float
    probe: float

    @classmethod
    def parse(cls, data: bytes) -> Self:
        if len(data) < 346:
            raise RecordError(f"the descriptor has {len(data)} bytes, not 346")
        points, gain, offset, codes, bits, interval_s, probe = struct.unpack_from(
            "<116xi36x3f4xh2xf148xf", data
        )
        if not (codes > 0 and abs(offset) < 1e30):
            raise RecordError("the descriptor holds no valid vertical scale")
        # Single precision holds seven digits; the rest would be a false error of the time base.
        return cls(points, gain, offset, codes, bits, float(f"{interval_s:.7g}"), probe)


class SiglentSettings(ScopeSettings):
    dialect: Literal["older", "newer"] | None = None


class Siglent(Scope[SiglentSettings]):
    Settings = SiglentSettings
    example = """\
address = "TCPIP::scope.example::5025::SOCKET"
# dialect = "newer"  # or "older"; else it follows from the model's name
"""
    _family = "siglent|T3DSO"

    def configure(self) -> None:
        dialect = self.settings.dialect
        self._newer = dialect == "newer" if dialect else bool(_NEWER_MODELS.search(self.identity))
        self._width: int | None = None
        if self._newer:
            # Another program may have left every n-th point, or the other byte order, selected.
            self._send([":WAV:INT 1", ":WAV:BYT LSB"])
        else:
            self._error_query = None  # The older set has no queue of messages.
            self._send(["CHDR OFF", "WFSU SP,1,NP,0,FP,0"])

    def _trigger(self) -> int:
        if self._newer:
            self.scpi.write(":TRIGGER:MODE SINGLE")
            end_ns = self._wait_for_stop(lambda: self._says_stop(":TRIGGER:STATUS?"))
        elif self.scpi.query_optional("INR?") is None:  # Reading clears it.
            self.scpi.write("TRIG_MODE SINGLE")
            end_ns = self._wait_for_stop(lambda: self._says_stop("SAMPLE_STATUS?"))
        else:
            self.scpi.write("TRIG_MODE SINGLE")
            end_ns = self.wait_until(lambda: bool(int(self.scpi.query_number("INR?")) & _NEW_DATA))
        mode = self.scpi.query_optional(":ACQ:TYPE?" if self._newer else "ACQW?")
        if "PEAK" in (mode or "").upper():
            raise RecordError(PEAK_DETECT)
        return end_ns

    def _says_stop(self, query: str) -> bool:
        return self._is_stopped(query, "F?Stop", "Arm(ed)?|Ready|Auto|Trig'?d|Roll|Scan|Wait")

    def _fetch(self, number: int) -> tuple[Trace, float]:
        return self._fetch_newer(number) if self._newer else self._fetch_older(number)

    def _fetch_older(self, number: int) -> tuple[Trace, float]:
        """volts = code·vdiv/25 − offset."""
        division = self.scpi.query_number(f"C{number}:VDIV?")
        offset = self.scpi.query_number(f"C{number}:OFST?")
        rate_hz = self.scpi.query_number("SARA?")
        points = number_in(self.scpi.query_optional(f"SANU? C{number}"))
        codes = codes_in(self.scpi.query_block(f"C{number}:WF? DAT2"), "i1")
        # The count comes rounded to three digits.
        if points and abs(len(codes) - points) > 0.005 * points:
            raise RecordError(f"expected {points:.0f} samples, but {len(codes)} came")
        scale = division / _OLDER_CODES_PER_DIVISION
        trace = from_codes(codes, self.settings.unit, scale=scale, offset=-offset, rails=_RAILS[1])
        return trace, 1 / rate_hz if rate_hz else 0.0

    def _fetch_newer(self, number: int) -> tuple[Trace, float]:
        """volts = (code·gain/codes_per_division − offset)·probe."""
        self._send([f":WAV:SOUR C{number}", ":WAV:STAR 0"])
        descriptor = _Descriptor.parse(self.scpi.query_block(":WAV:PRE?"))
        width = 2 if descriptor.adc_bits > 8 else 1
        if width != self._width:
            self._width = width
            self.scpi.write(f":WAV:WIDT {'WORD' if width == 2 else 'BYTE'}")
            descriptor = _Descriptor.parse(self.scpi.query_block(":WAV:PRE?"))
        points = number_in(self.scpi.query_optional(":ACQ:POIN?")) or descriptor.points
        total = round(points) if points > 0 else None
        trace = from_codes(
            codes_in(self._pages(width, total), f"<i{width}", total),
            self.settings.unit,
            scale=descriptor.gain / descriptor.codes_per_division * descriptor.probe,
            offset=-descriptor.offset * descriptor.probe,
            rails=_RAILS[width],
            left_aligned=True,
        )
        return trace, descriptor.interval_s

    def _pages(self, width: int, points: int | None) -> bytes:
        longest = round(number_in(self.scpi.query_optional(":WAV:MAXP?")) or MAX_SAMPLES)

        def page(start: int) -> bytes:
            self.scpi.write(f":WAV:STAR {start}")
            if width == 1:
                return self.scpi.query_block(":WAV:DATA?")
            most = longest if points is None else min(longest, points - start)
            return self.scpi._query_words(":WAV:DATA?", most)

        return read_pages(page, width, points)
