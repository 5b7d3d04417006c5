"""Simulated Siglent oscilloscopes, with a 10:1 probe on the newer models."""

import struct
from typing import ClassVar

from drivers._sim.scopes import SimulatedScope
from drivers._sim.scpi import Handler, definite

_PAGE_POINTS = 3000
_PROBE = 10.0


class Siglent(SimulatedScope):
    """The SDS1104X-E has the older commands. The SDS2104X Plus counts words in a block's header."""

    MODELS = ("SDS2354X HD", "SDS2104X Plus", "SDS1104X-E")
    IDENTITY = "Siglent Technologies,{model},SIMULATED,1.2.3"
    TRAILER = b"\n\n"
    STATE: ClassVar = {
        "WAV:SOUR": "C1",
        "WAV:WIDT": "BYTE",
        "WAV:STAR": "0",
        "WAV:INT": "4",
        "WAV:BYT": "MSB",
        "CHDR": "SHORT",
        "WFSU": "SP,4,NP,1000,FP,0",
    }
    _unread = False

    def handlers(self) -> dict[str, Handler]:
        if self.model.endswith("X-E"):
            return self._older_handlers()
        self.bits = 12 if self.model.endswith("HD") else 10
        return super().handlers() | {
            "TRIGGER:MODE": lambda _: self.arm(),
            "TRIGGER:STATUS?": lambda _: "Ready" if self.waiting() else "Stop",
            "ACQ:TYPE?": lambda _: self.mode("NORMal", "PEAK"),
            "ACQ:POIN?": lambda _: f"{self.points:.6E}",
            # Pages are shorter than this promises.
            "WAV:MAXP?": lambda _: self._page_points + 1000,
            "WAV:PRE?": self._descriptor,
            "WAV:DATA?": self._page,
        }

    @property
    def _page_points(self) -> int:
        return max(_PAGE_POINTS, self.points // 4)

    @property
    def _width(self) -> int:
        return 2 if self["WAV:WIDT"] == "WORD" else 1

    def _descriptor(self, _: str) -> bytes:
        data = bytearray(b"WAVEDESC".ljust(346, b"\0"))
        gain, per_division = self.span * 30 / 256 / _PROBE, 30 * 256 ** (self._width - 1)
        struct.pack_into("<i", data, 116, self.points)
        struct.pack_into("<3f", data, 156, gain, -self.centre / _PROBE, per_division)
        struct.pack_into("<h", data, 172, self.bits)
        struct.pack_into("<f", data, 176, self.interval_s())
        struct.pack_into("<f", data, 328, _PROBE)
        return definite(bytes(data), 9)

    def _page(self, _: str) -> bytes:
        start, stride = int(self["WAV:STAR"]), int(self["WAV:INT"])
        codes = self.codes(self._width, start, start + stride * self._page_points)[::stride]
        order = "<" if self["WAV:BYT"] == "LSB" else ">"
        count = len(codes) if self.model.endswith("Plus") else None
        return definite(codes.astype(f"{order}i{self._width}").tobytes(), 9, count)

    def _older_handlers(self) -> dict[str, Handler]:
        table: dict[str, Handler] = {
            "*IDN?": super().handlers()["*IDN?"],
            "TRIG_MODE": self._arm_older,
            "INR?": self._new_data,
            "SAMPLE_STATUS?": lambda _: "Ready" if self.waiting() else "Stop",
            "ACQW?": lambda _: self.mode("SAMPLING", "PEAK_DETECT"),
            "SARA?": lambda _: f"{self.rate_hz if self.interval_s() else 0:.6E}",
            "SANU?": lambda _: f"{self.points:.2E}",
        }
        for number in range(1, 5):
            table |= {
                f"C{number}:{name}?": self._of_input(number, name)
                for name in ("VDIV", "OFST", "WF")
            }
        return table

    def _arm_older(self, _: str) -> None:
        self._unread = True
        self.arm()

    def _new_data(self, _: str) -> int:
        if self.waiting():
            return 8192
        unread, self._unread = self._unread, False
        return int(unread)

    def _of_input(self, number: int, name: str) -> Handler:
        def answer(_: str) -> object:
            self[self.SOURCE] = f"C{number}"
            if name == "WF":
                spacing, count, first = (int(field) for field in self["WFSU"].split(",")[1::2])
                codes = self.codes(1)[first :: spacing or 1][: count or None]
                return b"DAT2," + definite(codes.astype("i1").tobytes(), 9)
            value = self.span * 25 / 256 if name == "VDIV" else -self.centre
            return f"{value:.6E}" if self["CHDR"] == "OFF" else f"C{number}:{name} {value:.6E}V"

        return answer
