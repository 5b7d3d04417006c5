"""Finds a driver by its name, among ours and those that other packages install."""

from importlib.metadata import EntryPoint, entry_points
from typing import Any

from drivers._driver import Driver
from drivers._errors import InstrumentError

GROUP = "dyndaq.drivers"

_BUILT_IN = {
    "keithley-dmm6500": "keithley:KeithleyDmm6500",
    "keysight-infiniivision": "infiniivision:InfiniiVision",
    "keysight-truevolt": "truevolt:Truevolt",
    "replay": "replay:Replay",
    "rigol": "rigol:Rigol",
    "scpi": "generic:GenericScpi",
    "serial-frames": "serial_frames:SerialFrames",
    "serial-lines": "serial_lines:SerialLines",
    "siglent": "siglent:Siglent",
    "tektronix": "tektronix:Tektronix",
}


def names() -> list[str]:
    return sorted({*_BUILT_IN, *entry_points(group=GROUP).names})


def load(name: str) -> type[Driver[Any]]:
    """The driver's class. `KeyError` if there is none, `InstrumentError` if it is broken."""
    if name in _BUILT_IN:
        entry = EntryPoint(name, f"drivers._instruments.{_BUILT_IN[name]}", GROUP)
    else:
        entry = entry_points(group=GROUP)[name]
    try:
        found = entry.load()
    except Exception as error:
        raise InstrumentError(
            f"the driver {name!r} ({entry.value}) fails to load: {error}"
        ) from error
    if not (isinstance(found, type) and issubclass(found, Driver)):
        raise InstrumentError(f"the driver {name!r} ({entry.value}) is not a drivers.Driver")
    return found
