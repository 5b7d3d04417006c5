"""What instruments say about a trace, above or beside its samples."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal

from daq._files.cells import Dialect, Kind, kind_of
from daq._files.columns import Column, Table
from daq._files.unit_names import SECONDS, unit_named

# Keys without letter case, spaces and punctuation.
_INTERVAL = (
    "sampleinterval samplinginterval samplingperiod sampleperiod timeinterval increment tinc "
    "xinc xincr xincrement deltax deltat dt hresolution timestep"
)
_RATE = "samplerate samplingrate samplingfrequency samplefrequency fs rate"
_START = "start t0 xorg xorigin xzero x0 hoffset"
_LENGTH = "recordlength memorylength points blocksize size segmentsize"
_UNIT = "verticalunits verticalunit vunit yunits yunit yunitlabel units unit"
_TIME_UNIT = "horizontalunits horizontalunit hunit xunits xunit xunitlabel"
_NAME = "tracename source channel channelname"

_PAIR = re.compile(r"([^:=]{1,60}?)\s*[:=]\s*(\S.*)")
_AMOUNT = re.compile(r"\(?([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*([^\s()]*)\)?")
_PER_SECOND = re.compile(r"([kKMG]?)(?i:hz|sa?/s|sps|samples/s)")
_PREFIXES = {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9}


@dataclass(frozen=True)
class _Entry:
    key: str
    unit: str
    place: int
    cells: list[str]


class Settings:
    """Looks settings up for one trace. A row may hold a value for each column, or one for all."""

    def __init__(self, table: Table, trace: Column) -> None:
        self._place = trace.place
        self._decimal = table.dialect.decimal
        self._entries: list[_Entry] = []
        rows = [list(row[:200]) for row in table.settings]
        for row, below in zip(rows, [*rows[1:], []], strict=False):
            for place, cell in enumerate(row):
                if pair := _PAIR.fullmatch(cell[:200]):
                    self._add(pair[1], 0, ["", pair[2]])
                elif cell.lower() in ("start", "increment") and place and place < len(below):
                    self._add(cell, 0, ["", below[place]])
                elif kind_of(cell) is Kind.TEXT:
                    self._add(cell, place, row)

    def _add(self, key: str, place: int, cells: list[str]) -> None:
        found = re.fullmatch(
            r"(.*?)(?:[(\[](.*)[)\]]|[_ ](hz|[mun]?s))?[\s:=]*", key[:80], re.I | re.S
        )
        assert found is not None
        name = re.sub(r"[\W_]", "", found[1]).lower()
        self._entries.append(_Entry(name, found[2] or found[3] or "", place, cells))

    def has(self, key: str) -> bool:
        return any(entry.key == key for entry in self._entries)

    def _find(self, keys: str) -> tuple[str, str] | None:
        """The value under the first of `keys` that is there, and the unit in its key."""
        for key in keys.split():
            entries = [entry for entry in self._entries if entry.key == key]
            # Where each trace has a block of settings, its own is the nearest on its left.
            entries.sort(key=lambda entry: (entry.place > self._place, -entry.place))
            for entry in entries:
                if value := self._value(entry):
                    return value, entry.unit
        return None

    def _value(self, entry: _Entry) -> str:
        first = "".join(entry.cells[entry.place + 1 : entry.place + 2])
        own = (
            "".join(entry.cells[self._place : self._place + 1]) if self._place > entry.place else ""
        )
        value = own if own and kind_of(own) is kind_of(first) else first
        # Siglent writes CH1:V, and may put several channels in one cell.
        values = set(re.findall(r"(?i)\b(?:ch\d|analog):\s*(\S+)", value))
        return value if not values else values.pop() if len(values) == 1 else ""

    def _amount(self, keys: str) -> tuple[Decimal, str] | None:
        value, unit = self._find(keys) or ("", "")
        if not (found := _AMOUNT.fullmatch(value)):
            return None
        for decimal in (self._decimal, "."):
            number = Dialect(",", decimal).number(found[1])
            if not math.isnan(number):
                return Decimal(repr(number)), found[2] or unit
        return None

    def _seconds(self, keys: str) -> Decimal | None:
        if not (amount := self._amount(keys)):
            return None
        unit = unit_named(amount[1] or self.time_unit() or "s", cased=False)
        return amount[0] * Decimal(repr(SECONDS[unit])) if unit in SECONDS else None

    def sample_rate_hz(self) -> float | None:
        # The interval goes first: a stated rate may be the converter's, before decimation.
        interval = self._seconds(_INTERVAL)
        if interval is not None and interval > 0:
            return float(1 / interval)
        rate, unit = self._amount(_RATE) or (Decimal(0), "")
        found = _PER_SECOND.fullmatch(unit or "Hz")
        return float(rate * _PREFIXES[found[1]]) if found and rate > 0 else None

    def start_s(self) -> float:
        return float(self._seconds(_START) or 0)

    def length(self) -> int | None:
        amount = self._amount(_LENGTH)
        return int(amount[0]) if amount and not amount[1] else None

    def segments(self) -> int:
        return int((self._amount("segments") or (1, ""))[0])

    def unit(self) -> str | None:
        """The trace's unit as it is written."""
        return (self._find(_UNIT) or (None, ""))[0]

    def time_unit(self) -> str | None:
        return (self._find(_TIME_UNIT) or (None, ""))[0]

    def name(self) -> str | None:
        return (self._find(_NAME) or (None, ""))[0]
