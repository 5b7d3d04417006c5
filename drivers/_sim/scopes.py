"""Simulated oscilloscopes. Each input has an offset, so that a wrong formula shows."""

import re
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from drivers._sim.scpi import Handler, ScpiDevice, definite


class SimulatedScope(ScpiDevice):
    """A converter of `bits` spans `span` volts about `centre`."""

    FAULTS: ClassVar[tuple[str, ...]] = (
        *ScpiDevice.FAULTS,
        "clip",
        "empty",
        "peak",
        "zero-interval",
    )
    SOURCE = "WAV:SOUR"
    bits = 8

    @property
    def source(self) -> int:
        return int(re.sub(r"\D", "", self[self.SOURCE]))

    @property
    def span(self) -> float:
        return 2 * self.scenes[self.source].full_scale if self.source in self.scenes else 1.0

    @property
    def centre(self) -> float:
        return self.span / 16

    def interval_s(self) -> float:
        return 0.0 if self.suffers("zero-interval") else 1 / self.rate_hz

    def mode(self, normal: str, peak: str) -> str:
        return peak if self.suffers("peak") else normal

    def codes(self, width: int, start: int = 0, stop: int | None = None) -> NDArray[np.int32]:
        """Signed codes, left-aligned in `width` bytes."""
        volts = self.record(self.source)[start : 0 if self.suffers("empty") else stop]
        bits = min(self.bits, 8 * width)
        half = 2 ** (bits - 1)
        codes = np.rint((volts - self.centre) * (2 * half / self.span))
        if self.suffers("clip"):
            codes[10:12] = half
        return np.asarray(np.clip(codes, -half, half - 1) * 2 ** (8 * width - bits), np.int32)


class InfiniiVision(SimulatedScope):
    """In high-resolution mode, with 12 bits. It decimates unless told to send raw points."""

    MODELS = ("DSO-X 3034T",)
    IDENTITY = "KEYSIGHT TECHNOLOGIES,{model},SIMULATED,07.50"
    FAULTS = (*SimulatedScope.FAULTS, "hole", "overload", "bare-preamble", "short")
    STATE: ClassVar = {
        "WAV:SOUR": "CHAN1",
        "WAV:FORM": "BYTE",
        "WAV:UNS": "1",
        "WAV:BYT": "MSBF",
        "WAV:POIN": "1000",
        "WAV:POIN:MODE": "NORM",
    }
    bits = 12
    _armed_event = False

    def handlers(self) -> dict[str, Handler]:
        return super().handlers() | {
            "STOP": lambda _: self.disarm(),
            "SINGLE": self._single,
            "AER?": self._read_armed_event,
            "OPER:COND?": lambda _: f"+{8 if self.waiting() else 2048 * self.suffers('overload')}",
            "WAV:PRE?": self._preamble,
            "WAV:DATA?": self._data,
        }

    def _single(self, _: str) -> None:
        self._armed_event = True
        self.arm()

    def _read_armed_event(self, _: str) -> str:
        event, self._armed_event = self._armed_event, False
        return f"+{event:d}"

    @property
    def _width(self) -> int:
        return 2 if self["WAV:FORM"] == "WORD" else 1

    @property
    def _stride(self) -> int:
        most = int(self["WAV:POIN"])
        return -(-self.points // (most if self["WAV:POIN:MODE"] == "RAW" else min(most, 62_500)))

    def _preamble(self, _: str) -> str:
        if self.suffers("bare-preamble"):
            return "+0"
        levels = 256**self._width
        return (
            f"+{self._width - 1},{self.mode('+3', '+1')},+{-(-self.points // self._stride)},+1,"
            f"{self.interval_s() * self._stride:+.8E},{-self.points / 4 / self.rate_hz:+.8E},+0,"
            f"{self.span / levels:+.8E},{self.centre:+.8E},+{levels // 2}"
        )

    def _data(self, _: str) -> bytes:
        width = self._width
        half = 256**width // 2
        codes = np.maximum(self.codes(width)[:: self._stride] + half, 1)
        if self.suffers("hole"):
            codes[20:23] = 0
        if self.suffers("short"):
            codes = codes[:-7]
        if self["WAV:UNS"] in ("0", "OFF"):
            codes -= half
        order = "<" if self["WAV:BYT"].startswith("LSB") else ">"
        return definite(codes.astype(f"{order}u{width}").tobytes(), 8)


class Rigol(SimulatedScope):
    """Its preamble counts the screen's points, and right after arming it still reports STOP."""

    MODELS = ("DS1054Z", "DHO924")
    IDENTITY = "RIGOL TECHNOLOGIES,{model},SIMULATED,00.04.05"
    STATE: ClassVar = {
        "WAV:SOUR": "CHAN1",
        "WAV:MODE": "NORM",
        "WAV:FORM": "BYTE",
        "WAV:STAR": "1",
        "WAV:STOP": "1200",
        "ACQ:MDEP": "AUTO",
    }
    _just_armed = False

    def handlers(self) -> dict[str, Handler]:
        dho = self.model.startswith("DHO")
        self.bits, self._screen_points = (12, 1000) if dho else (8, 1200)
        return super().handlers() | {
            "RUN": lambda _: None,
            "STOP": lambda _: self.disarm(),
            "SINGLE": self._single,
            "TRIG:STAT?": self._status,
            "ACQ:TYPE?": lambda _: self.mode("NORM", "PEAK"),
            "ACQ:MDEP": self._set_depth,
            "TIM:SCAL?": lambda _: f"{self.points / self.rate_hz / (10 if dho else 12):.9e}",
            "WAV:PRE?": self._preamble,
            "WAV:DATA?": self._data,
        }

    def _set_depth(self, depth: str) -> None:
        if not 0 < int(depth) <= 24_000_000:
            raise ValueError
        self.points, self["ACQ:MDEP"] = int(depth), depth

    def _single(self, _: str) -> None:
        self._just_armed = True
        self.arm()

    def _status(self, _: str) -> str:
        early, self._just_armed = self._just_armed, False
        return "WAIT" if not early and self.waiting() else "STOP"

    @property
    def _width(self) -> int:
        return 2 if self["WAV:FORM"] == "WORD" else 1

    def _preamble(self, _: str) -> str:
        levels = 256**self._width
        return (
            f"{self._width - 1},{2 * (self['WAV:MODE'] == 'RAW')},{self._screen_points},1,"
            f"{self.interval_s():e},0.000000e+00,0,{self.span / levels:.8e},"
            f"{round(-self.centre / self.span * levels)},{levels // 2}"
        )

    def _data(self, _: str) -> bytes:
        width, start, stop = self._width, int(self["WAV:STAR"]), int(self["WAV:STOP"])
        if self["WAV:MODE"] != "RAW":
            start, stop = 1, self._screen_points
        if start < 1 or (stop - start + 1) * width > 250_000:
            return definite(b"", 9)
        codes = self.codes(width, start - 1, stop) + 256**width // 2
        return definite(codes.astype(f"<u{width}").tobytes(), 9)


class Tektronix(SimulatedScope):
    """Replies carry headers until told otherwise, and an input that is off gets no reply."""

    MODELS = ("MDO3024", "TBS1102C")
    IDENTITY = "TEKTRONIX,{model},SIMULATED,CF:91.1CT FV:v1.30"
    SOURCE = "DATA:SOURCE"
    STATE: ClassVar = {
        "HEADER": "1",
        "ACQ:STOPAFTER": "RUNSTOP",
        "DATA:SOURCE": "CH1",
        "DATA:ENCDG": "RIBINARY",
        "DATA:WIDTH": "1",
        "DATA:START": "1",
        "DATA:STOP": "500",
    }
    _ZERO_CODE = -10

    def handlers(self) -> dict[str, Handler]:
        prefix = "WFMPRE" if self.model.startswith("TBS") else "WFMOUTPRE"
        table = super().handlers() | {
            "ACQ:STATE": lambda on: self.arm() if on in ("1", "ON", "RUN") else self.disarm(),
            "ACQ:STATE?": lambda _: int(self.waiting() or self["ACQ:STOPAFTER"] == "RUNSTOP"),
            "TRIG:STATE?": lambda _: "READY" if self.waiting() else "SAVE",
            "HOR:RECORDLENGTH?": lambda _: self.points,
            "*ESR?": lambda _: 32 * bool(self.errors),
            "ALLEV?": lambda _: ",".join(self.errors.popleft() for _ in range(len(self.errors))),
            "CURVE?": self._curve,
        }
        del table["SYST:ERR?"]
        for name in ("XINCR", "YMULT", "YOFF", "YZERO", "PT_FMT"):
            table[f"{prefix}:{name}?"] = self._field(prefix, name)
        return table

    def _field(self, prefix: str, name: str) -> Handler:
        def answer(_: str) -> str | None:
            if self.source not in self.scenes:
                self.errors.append('2244,"Source waveform is not active"')
                return None
            levels = 256 ** int(self["DATA:WIDTH"])
            value: object = {
                "YMULT": self.span / levels,
                "YOFF": self._ZERO_CODE * levels / 256,
                "YZERO": self.centre + self._ZERO_CODE * self.span / 256,
            }.get(name)
            if value is None:
                value = self.interval_s() if name == "XINCR" else self.mode("Y", "ENV")
            return f"{value}" if self["HEADER"] in ("0", "OFF") else f":{prefix}:{name} {value}"

        return answer

    def _curve(self, _: str) -> bytes:
        width = int(self["DATA:WIDTH"])
        codes = self.codes(width, int(self["DATA:START"]) - 1, int(self["DATA:STOP"]))
        order = "<" if self["DATA:ENCDG"].startswith("SRI") else ">"
        return definite(codes.astype(f"{order}i{width}").tobytes())
