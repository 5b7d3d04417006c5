"""A sensor's response from a file."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from daq._config.base import Section
from daq._files.table import read_columns

Floats = NDArray[np.float64]


class ResponseOptions(Section):
    columns: tuple[str, ...] | None = None
    frequency_unit: str | None = None
    amplitude_unit: str | None = None
    phase_unit: str | None = None
    u_amplitude_unit: str | None = None
    u_phase_unit: str | None = None
    u_amplitude: str | None = None
    u_phase: str | None = None
    k: float | None = None
    phase_sign: Literal["lag-negative", "lag-positive"] | None = None
    sheet: str | None = None
    decimal: Literal["point", "comma"] | None = None


@dataclass(frozen=True)
class ResponseTable:
    """Ascending frequencies, standard uncertainties, radians, a lag negative.

    `covariance` is that of amplitude and phase at each frequency. `unit` is the amplitude's.
    """

    frequency_hz: Floats
    amplitude: Floats
    u_amplitude: Floats
    phase_rad: Floats | None = None
    u_phase_rad: Floats | None = None
    covariance: Floats | None = None
    unit: str | None = None
    identity: dict[str, str] = field(default_factory=dict)
    due: date | None = None
    notes: tuple[str, ...] = ()


def read_response(path: Path | str, options: ResponseOptions | None = None) -> ResponseTable:
    return ResponseTable(**read_columns(path))


def write_response(path: Path | str, table: ResponseTable) -> None:
    names = ["frequency_hz", "amplitude", "u_amplitude", "phase_rad", "u_phase_rad"]
    names = [name for name in names if getattr(table, name) is not None]
    values = np.column_stack([getattr(table, name) for name in names])
    np.savetxt(path, values, fmt="%.17g", delimiter=",", header=",".join(names), comments="")
