"""What a response implies whatever the record: sensitivity, coupling, and gaps in calibration."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimators._arrays import Complexes, Floats
from estimators._errors import EstimationError
from estimators._response.transfer import LinkErrors, Transfer


@dataclass(frozen=True, slots=True)
class Flat:
    """The response of a static channel: one exact sensitivity at all frequencies."""

    sensitivity: float
    band_hz: tuple[float, float] = (0.0, math.inf)

    def evaluate(self, frequency_hz: Floats) -> Complexes:
        return np.full(frequency_hz.size, self.sensitivity, dtype=complex)

    def errors(self) -> Sequence[LinkErrors]:
        return ()

    def draw(self, rng: np.random.Generator, frequency_hz: Floats) -> Complexes:
        return self.evaluate(frequency_hz)


@dataclass(frozen=True, slots=True)
class _HighPass:
    """(jf / (jf + corner))^order, which matches a table's lowest octaves to within `misfit`."""

    corner_hz: float
    order: int
    misfit: float

    def __call__(self, frequency_hz: Floats | float) -> Complexes:
        return np.asarray((frequency_hz / (frequency_hz - 1j * self.corner_hz)) ** self.order)


class Sensor:
    """A response as seen at one sample rate.

    `blind_order` is the order of its zero at 0 Hz: 0 unless it is AC-coupled, with its corner at
    `corner_hz`. `sensitivity` is the signed H at 0 Hz, or on the plateau of an AC-coupled sensor.
    `bandwidth_hz` is where H first strays 30 % from that. `u_lowest` is the relative
    uncertainty of a table at its bottom.

    Unless a table is taken `literally`, its lag falls to nothing at 0 Hz, a slope of AC coupling at
    its bottom is continued, and the straight lines between its points are doubted where it bends.
    """

    def __init__(self, transfer: Transfer, sample_rate_hz: float, *, literally: bool) -> None:
        self.sample_rate_hz = sample_rate_hz
        self.links = tuple(transfer.errors())
        self.low_hz, self.high_hz = transfer.band_hz
        self._transfer = transfer
        nyquist_hz = sample_rate_hz / 2
        if self.low_hz >= nyquist_hz:
            raise EstimationError(
                f"the response starts at {self.low_hz:g} Hz, but a record sampled at "
                f"{sample_rate_hz:g} Hz ends at {nyquist_hz:g} Hz; check the units of both"
            )
        tables = [link.points for link in self.links if link.points]
        self.u_lowest = math.sqrt(sum(np.interp(self.low_hz, hz, u2) for hz, _, u2 in tables))
        self._trend = None if literally else self._coupling_trend()
        self._tables = [] if literally else tables
        self._lag_rad = 0.0 if literally or not tables else self._lag_at_bottom()
        top_hz = min(self.high_hz, nyquist_hz)
        probe_hz = np.concatenate(([0.0], np.geomspace(1e-10 * top_hz, top_hz, 240)))
        probe = self.evaluate(probe_hz)
        gain = np.abs(probe)
        self.blind_order, self.corner_hz, plateau = 0, 0.0, 0
        if gain[0] == 0 or (self.low_hz == 0 and gain[0] < 1e-4 * gain.max()):
            slope = np.abs(np.log(probe[2:] / probe[1:-1]))
            plateau = 1 + int(np.where(gain[1:-1] > 0.01 * gain.max(), slope, np.inf).argmin())
            self.blind_order = 2 if gain[25] > 30 * gain[1] else 1
            self.corner_hz = float(probe_hz[np.argmax(gain > 0.7 * gain[plateau])])
        self.sensitivity = math.copysign(float(gain[plateau]), float(probe[plateau].real))
        strays = np.abs(gain[plateau:] / gain[plateau] - 1) > 0.3
        self.bandwidth_hz = float(probe_hz[plateau + strays.argmax()]) if strays.any() else top_hz

    def evaluate(self, frequency_hz: Floats) -> Complexes:
        response = self._transfer.evaluate(frequency_hz)
        if self._trend:
            below = frequency_hz < self.low_hz
            shape = self._trend(frequency_hz[below]) / self._trend(self.low_hz)
            response[below] = self._transfer.evaluate(np.array([self.low_hz])) * shape
        elif self._lag_rad:
            below = (frequency_hz < self.low_hz) & (frequency_hz > 0)
            response[below] *= np.exp(1j * self._lag_rad * (1 - frequency_hz[below] / self.low_hz))
        if not np.isfinite(response).all():
            raise EstimationError("the response is not finite at every frequency of the record")
        return response

    def _lag_at_bottom(self) -> float:
        """The lag still held just above 0 Hz. Left there, it would give a step endless tails."""
        at_zero, held = self._transfer.evaluate(np.array([0.0, 1e-9 * self.low_hz]))
        lag_rad = -float(np.angle(held / at_zero)) if at_zero else 0.0
        return lag_rad if lag_rad > -3 * self.u_lowest else 0.0

    def doubt(self, frequency_hz: Floats) -> Floats:
        """The relative standard uncertainty of H where it was not calibrated.

        Above the band it rises to 1 within an octave. Below, it rises towards 0 Hz to as much as H
        still changes at the band's bottom, or, down an AC coupling's slope, to the slope's misfit.
        """
        doubt = np.clip(frequency_hz / self.high_hz - 1, 0.0, 1.0)
        if self.low_hz > 0:
            below = frequency_hz < self.low_hz
            doubt[below] = self._doubt_below(frequency_hz[below])
        for points in self._tables:
            if (between := _doubt_between(frequency_hz, *points)) is not None:
                doubt = np.hypot(doubt, between)
        return doubt

    def _doubt_below(self, frequency_hz: Floats) -> Floats:
        depth = 1 - frequency_hz / self.low_hz
        trend = self._trend or (self._coupling_trend() if self.blind_order else None)
        if trend:
            # The further the table starts above the corner, the less it says of where that is.
            lever = self.low_hz / trend.corner_hz
            u_corner = min(1.0, math.hypot(trend.misfit / 2, self.u_lowest) * lever)
            moved = u_corner * trend.order / np.hypot(1, frequency_hz / trend.corner_hz)
            return np.asarray(np.hypot(trend.misfit, moved) * depth)
        first, second = self._transfer.evaluate(self.low_hz * np.array([1.0, 2.0]))
        change = abs(math.log(abs(second / first)))
        if self._lag_rad:
            # A low-pass levels off as f², and its lag is nearly in proportion to f.
            bend = float(np.angle(second / first)) + self._lag_rad
            return np.minimum(np.hypot(change * (1 / 3 + change), bend * (1 - depth)) * depth, 1.0)
        doubt = math.hypot(change, first.imag / abs(first)) * depth
        if self.blind_order:
            # A coupling that the table does not show is corrected for on a guess.
            guessed = np.abs(self._transfer.evaluate(frequency_hz) / first - 1)
            unseen = self.u_lowest * depth / np.maximum(1 - depth, 1e-12)
            doubt = np.sqrt(doubt**2 + guessed**2 + unseen**2)
        return np.minimum(doubt, 1.0)

    def _coupling_trend(self) -> _HighPass | None:
        """The high-pass that explains the lowest two octaves of a table, if one clearly does."""
        if not 0 < 4 * self.low_hz < self.high_hz:
            return None
        frequency_hz = self.low_hz * np.array([1.0, 1.4, 2.0, 2.8, 4.0])
        response = self._transfer.evaluate(frequency_hz)
        change = np.log(response[1:] / response[0])
        corners_hz = self.low_hz * np.geomspace(0.01, 1000, 700)
        single = np.log(frequency_hz / (frequency_hz - 1j * corners_hz[:, None]))
        # The lead at the first point tells most, but a table with minimum phase does not have it.
        for trust in (1.0, 0.0):
            misfits = []
            for order in (1, 2):
                # Squaring leaves the sensor's polarity out.
                lead = trust * np.angle((response[0] / np.exp(order * single[:, 0])) ** 2) / 2
                rest = np.linalg.norm(order * (single[:, 1:] - single[:, :1]) - change, axis=1)
                misfits.append(np.hypot(rest, lead))
            order = 2 if misfits[1].min() < 0.5 * misfits[0].min() else 1
            best, misfit = int(misfits[order - 1].argmin()), float(misfits[order - 1].min())
            size = math.hypot(np.linalg.norm(change), trust * order * single[best, 0].imag)
            if size >= max(0.05, 5 * self.u_lowest) and misfit <= 0.3 * size:
                return _HighPass(float(corners_hz[best]), order, misfit / 2)
        return None


def _doubt_between(
    frequency_hz: Floats, points_hz: Floats, log_response: Complexes, variance: Floats
) -> Floats | None:
    """The error of a chord, ½·|c|·(f − a)·(b − f), for the curvature c of ln H that a table shows.

    Curvature that the points' own uncertainty explains is left out. None if that is all of it.
    """
    if points_hz.size < 3:
        return None
    widths = np.diff(points_hz)
    left, right = 1 / widths[:-1], 1 / widths[1:]
    bends = np.abs(np.diff(np.diff(log_response) / widths)) ** 2
    chance = (
        left**2 * variance[:-2] + (left + right) ** 2 * variance[1:-1] + right**2 * variance[2:]
    )
    curvature = 2 * np.sqrt(np.maximum(bends - 4 * chance, 0.0)) / (widths[:-1] + widths[1:])
    if not curvature.any():
        return None
    at_points = np.pad(curvature, 1, mode="edge")
    sag = (at_points[:-1] + at_points[1:]) / 4 * widths**2
    position = np.interp(frequency_hz, points_hz, np.arange(points_hz.size))
    interval = np.minimum(position.astype(np.intp), widths.size - 1)
    share = position - interval
    return np.asarray(np.minimum(sag[interval] * share * (1 - share), 1.0))
