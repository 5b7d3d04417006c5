"""Instrument drivers. These names are what another package needs to add one."""

from drivers._blocks import Block, Gap, Notice, Trace
from drivers._driver import Driver
from drivers._errors import InstrumentError, RecordError
from drivers._scpi.driver import ScpiDriver, ScpiSettings
from drivers._settings import DriverSettings

__all__ = [
    "Block",
    "Driver",
    "DriverSettings",
    "Gap",
    "InstrumentError",
    "Notice",
    "RecordError",
    "ScpiDriver",
    "ScpiSettings",
    "Trace",
]
