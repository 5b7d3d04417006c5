"""The level of an AC-coupled sensor's input, which the record does not hold and must be assumed.

Undoing the coupling integrates, and leaves a constant open (and a slope, for a second order).
An anchor fixes them by asking that some weighted means of the estimate be zero.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from estimators._arrays import Floats
from estimators._dynamic.grid import Grid
from estimators._dynamic.spectrum import bell


@dataclass(frozen=True, slots=True)
class Anchor:
    """x − (x·weightsᵀ)·shapes meets the assumption, which `basis` names.

    "memory": the sensor remembers the level for far longer than the record lasts.
    "rest": the record starts quiet, with the input at zero. "mean": the input's mean is zero.
    """

    shapes: Floats
    weights: Floats
    basis: str
    lead_in: int = 0

    def fixed(self, values: Floats) -> Floats:
        return values - (values @ self.weights.T) @ self.shapes


def anchor_for(values: Floats, grid: Grid, noise_variance: float) -> Anchor:
    sensor, count = grid.sensor, values.size
    memory = sensor.sample_rate_hz / (2 * np.pi * sensor.corner_hz)
    time = np.arange(grid.size) / count
    if memory > 2 * count:
        weights = np.exp((time - time[-1]) * count / memory)
        return Anchor(np.ones((1, grid.size)), weights[None] / weights.sum(), "memory")
    lead_in = _quiet_lead_in(values, noise_variance)
    window = np.zeros(grid.size)
    if lead_in:
        window[:lead_in] = 1.0
    else:
        window[:count] = np.sqrt(bell(count))
    shapes = np.array([time**power for power in range(sensor.blind_order)])
    weights = np.linalg.solve((shapes * window) @ shapes.T, shapes * window)
    return Anchor(shapes, weights, "rest" if lead_in else "mean", lead_in)


def _quiet_lead_in(values: Floats, noise_variance: float) -> int:
    """How many samples surely precede the record's event; 0 if it does not start at rest."""
    length = max(4, values.size // 64)
    pieces = values[: values.size // length * length].reshape(-1, length)
    if len(pieces) < 4:
        return 0
    departures = pieces - pieces[:2].mean()
    drift, power = departures.mean(axis=1) ** 2, (departures**2).mean(axis=1)
    quiet = (drift <= 16 * noise_variance / length) & (power <= 4 * noise_variance)
    quiet |= power <= 1e-5 * power.max()
    count = int(quiet.argmin())
    # A slow signal can be still for a moment, but hardly both still and close to zero.
    settled = count >= 8 or pieces[:2].mean() ** 2 < 0.01 * power.max()
    return count * length * 2 // 3 if count >= 3 and settled else 0


def mean_uncertainty(estimate: Floats) -> float:
    """How far a running signal's windowed mean may be from zero, judged by its slowest changes."""
    window = np.sqrt(bell(estimate.size))
    slowest = np.abs(fft.rfft(estimate * window)[1:8]) / window.sum()
    return float(1.4 * np.median(slowest))
