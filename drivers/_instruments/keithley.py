"""The digitizer of the Keithley DMM6500, and of its sister the DMM7510."""

from typing import Annotated

from pydantic import AfterValidator

from drivers._blocks import Block
from drivers._errors import InstrumentError
from drivers._scpi.meter import Meter, MeterSettings
from drivers._scpi.session import number_in
from drivers._settings import Rate

_BUFFER = '"dyndaq"'
_SMALLEST_BUFFER = 10


def _digitizer_rate(rate_hz: float) -> float:
    if not 1e3 <= rate_hz <= 1e6:
        raise ValueError(f"the digitizer runs at 1 kHz to 1 MHz, not {rate_hz:g} Hz")
    return rate_hz


class KeithleySettings(MeterSettings):
    sample_rate: Annotated[Rate, AfterValidator(_digitizer_rate)] = 1000.0


class KeithleyDmm6500(Meter):
    Settings = KeithleySettings
    example = """\
address = "TCPIP::meter.example::5025::SOCKET"
sample_rate = "10 kHz"
block = 10000  # readings in one burst
range = 10     # volts, or amperes with function = "current"
"""
    _family = "keithley"

    @property
    def _range_query(self) -> str:
        return f":SENS:DIG:{self._function}:RANG?"

    def configure(self) -> None:
        if "TSP" in (self.scpi.query_optional("*LANG?") or "").upper():
            raise InstrumentError("the meter's command set is TSP; set it to SCPI and restart it")
        settings, digitize = self.settings, f":SENS:DIG:{self._function}"
        self._send(
            [
                "*RST",  # Also deletes the buffer of an earlier connection.
                f":TRAC:MAKE {_BUFFER},{max(settings.block, _SMALLEST_BUFFER)}",
                f':DIG:FUNC "{self._function}"',
                f"{digitize}:RANG {self._range:g}",
                f"{digitize}:SRAT {round(settings.sample_rate)}",
                f":SENS:DIG:COUN {settings.block}",
            ]
        )
        if settings.format == "binary":
            self._send([":FORM:DATA REAL", ":FORM:BORD SWAP"])

    def _set_up(self) -> None:
        super()._set_up()
        reply = self.scpi.query_optional(f":SENS:DIG:{self._function}:SRAT?")
        self._rate_hz = abs(number_in(reply) or round(self.settings.sample_rate))

    def capture(self) -> Block:
        self.scpi.write(f":TRAC:CLE {_BUFFER}")
        began_ns = self._burst(f":TRAC:TRIG:DIG {_BUFFER}", f":TRAC:ACT? {_BUFFER}")
        return self._block(
            began_ns, self._readings(f":TRAC:DATA? 1,{self.settings.block},{_BUFFER}")
        )
