"""The command interpreter and the trigger system of simulated SCPI instruments."""

import functools
import math
import re
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from drivers._sim.device import Device, Options
from drivers._sim.scenes import Floats, Scene

Handler = Callable[[str], object]

_KEPT_SAMPLES = 4_000_000
_MAX_COMMAND_BYTES = 4096


@functools.lru_cache(1024)
def short_form(header: str) -> str:
    """SCPI's rule: four letters of a longer word, or three if the fourth is a vowel."""

    def shorten(word: re.Match[str]) -> str:
        return word[0][:3] if word[0][3] in "AEIOU" else word[0][:4]

    return re.sub(r"(?<![A-Z_])[A-Z]{5,}(?![A-Z_])", shorten, header.upper().lstrip(":"))


def definite(data: bytes, digits: int | None = None, count: int | None = None) -> bytes:
    length = str(len(data) if count is None else count).zfill(digits or 0)
    return f"#{len(length)}{length}".encode() + data


@dataclass(frozen=True, slots=True)
class Capture:
    end_ns: int
    truth: Mapping[int, Floats]
    output: Mapping[int, Floats]


class ScpiDevice(Device):
    """A command either has a handler, or sets and reads back an entry of `STATE`.

    As on real instruments, any other gets no reply and leaves an entry in the error queue.
    """

    FAULTS: ClassVar[tuple[str, ...]] = ("error", "stale", "trigger", "unread-reply")
    IDENTITY: ClassVar[str]
    STATE: ClassVar[Mapping[str, str]] = {}
    TRAILER: ClassVar[bytes] = b"\n"

    def __init__(self, scenes: Mapping[int, Scene], options: Options) -> None:
        super().__init__(scenes, options)
        self.errors: deque[str] = deque(maxlen=20)
        self.commands: deque[str] = deque(maxlen=1000)
        self._state = {short_form(key): value for key, value in self.STATE.items()}
        self._handlers = {short_form(key): handler for key, handler in self.handlers().items()}
        self._unknown = {short_form(header) for header in options.unknown}
        self._rest = b""
        self._captures: deque[Capture] = deque(
            maxlen=min(max(_KEPT_SAMPLES // self.points, 2), 512)
        )
        self._taken = 0
        self._started = time.monotonic()
        self._due: float | None = None

    def handlers(self) -> dict[str, Handler]:
        return {
            "*IDN?": lambda _: self.IDENTITY.format(model=self.model),
            "*OPC?": lambda _: 1,
            "*CLS": lambda _: self.errors.clear(),
            "SYST:ERR?": lambda _: self.errors.popleft() if self.errors else '+0,"No error"',
        }

    def __getitem__(self, header: str) -> str:
        return self._state[short_form(header)]

    def __setitem__(self, header: str, value: str) -> None:
        self._state[short_form(header)] = value

    def greet(self) -> bytes:
        self._rest = b""
        return b"#14\x00\x7f\n\x01\n1\n" if self.suffers("unread-reply") else b""

    def receive(self, data: bytes) -> bytes:
        *lines, rest = (self._rest + data).split(b"\n")
        self._rest = rest[-_MAX_COMMAND_BYTES:]
        commands = (part.strip() for line in lines for part in line.decode("latin-1").split(";"))
        return b"".join(self._execute(command) for command in commands if command)

    def _execute(self, command: str) -> bytes:
        self.commands.append(command)
        if self.suffers("error"):
            self.errors.append('-310,"System error"')
        header, _, argument = command.upper().partition(" ")
        try:
            reply = self._dispatch(short_form(header), argument.strip())
        except (ValueError, LookupError, ArithmeticError):
            self.errors.append('-222,"Data out of range"')
            return b""
        if isinstance(reply, bytes):
            return reply + (self.TRAILER if self.options.trailer is None else self.options.trailer)
        return b"" if reply is None else f"{reply}\n".encode("latin-1")

    def _dispatch(self, header: str, argument: str) -> object:
        if header not in self._unknown:
            if header in self._handlers:
                return self._handlers[header](argument)
            if header in self._state:
                self._state[header] = argument
                return None
            if header[:-1] in self._state and header.endswith("?"):
                return self._state[header[:-1]]
        self.errors.append('-113,"Undefined header"')
        return None

    def arm(self, interval_s: float | None = None) -> None:
        """The record will be complete at the first trigger that leaves time to fill it."""
        interval_s = self.options.trigger_interval_s if interval_s is None else interval_s
        self._due = time.monotonic() + (self.points - 1) / self.rate_hz
        if math.isinf(interval_s):
            self._due = math.inf
        elif interval_s:
            self._due += (self._started - self._due) % interval_s

    def disarm(self) -> None:
        self._due = None

    def waiting(self) -> bool:
        now = time.monotonic()
        if self._due is not None and self.suffers("trigger"):
            self._due = now
        if self._due is not None and now >= self._due:
            end_ns = time.time_ns() - round((now - self._due) * 1e9)
            self._due = None
            if not (self._captures and self.suffers("stale")):
                self._take(end_ns)
        return self._due is not None

    def _take(self, end_ns: int) -> None:
        truth, output = {}, {}
        for number, scene in self.scenes.items():
            truth[number], output[number] = scene.capture(
                self._taken, self.points, self.rate_hz, self.rng
            )
        self._taken += 1
        self._captures.append(Capture(end_ns, truth, output))

    def record(self, number: int) -> Floats:
        """The newest capture's output in volts; empty if there is none or the input is off."""
        self.waiting()
        if not self._captures or number not in self.scenes:
            return np.empty(0)
        return self._captures[-1].output[number]

    def _match(self, input: int, samples: Floats) -> Capture | None:
        """The newest of the captures nearest to `samples`, if it is within a few codes."""
        some = slice(None, None, max(len(samples) // 2048, 1))
        best, least = None, (self.scenes[input].full_scale / 50) ** 2
        for capture in list(self._captures):
            if len(capture.output[input]) == len(samples):
                errors = np.nan_to_num(capture.output[input][some] - samples[some])
                if (distance := float(np.mean(errors**2))) <= least:
                    best, least = capture, distance
        return best

    def truth(self, input: int, samples: Floats, index: int | None) -> Floats | None:
        capture = self._match(input, samples)
        return None if capture is None else capture.truth[input]

    def taken_ns(self, input: int, samples: Floats, index: int | None) -> int | None:
        capture = self._match(input, samples)
        return None if capture is None else capture.end_ns
