"""A sampled record from a file."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from daq._errors import InputError
from daq._files.table import read_columns


@dataclass(frozen=True)
class Record:
    samples: NDArray[np.float64]
    sample_rate_hz: float
    start_s: float
    unit: str | None
    name: str
    notes: tuple[str, ...] = ()


def read_record(
    path: Path | str,
    column: str | None = None,
    sample_rate_hz: float | None = None,
    *,
    progress: Callable[..., object] | None = None,
) -> Record:
    """One trace of a file. Pass `progress=progress_bar` for a bar."""
    columns = read_columns(path)
    times = columns.pop("time_s", None)
    name = column or next(iter(columns))
    if times is not None:
        rate = float(f"{(len(times) - 1) / (times[-1] - times[0]):.12g}")
        return Record(columns[name], rate, float(times[0]), None, name)
    if sample_rate_hz is None:
        raise InputError(f"{path}: has no time column; give --sample-rate")
    return Record(columns[name], sample_rate_hz, 0.0, None, name)
