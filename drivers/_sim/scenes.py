"""The physics behind a simulated input: true signal, sensor dynamics, noise.

Sensors are integrated in state space, in the time domain, so that nothing here shares code or
method with the estimators that it is used to test.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Signal = Callable[[Floats, float, np.random.Generator], Floats]

_OVERSAMPLING = 8
_MOST_STEPS = 1 << 21
_SHAPES = 4


class Scene(ABC):
    """What one input sees. The sensor turns `unit` into volts, within ±`full_scale`."""

    unit: str
    sensitivity: float
    noise: float
    full_scale: float
    sample_rate_hz: float
    points: int

    @abstractmethod
    def response(self, frequency_hz: ArrayLike) -> NDArray[np.complex128]:
        """The sensor's exact response, in volts per `unit`."""

    @abstractmethod
    def capture(
        self, number: int, points: int, rate_hz: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The true input and the sensor's output in a triggered record."""

    @abstractmethod
    def loop(self, rate_hz: float, rng: np.random.Generator) -> tuple[Floats, Floats] | None:
        """The same for a stretch that repeats without a seam; None if output is position."""


class SensorScene(Scene):
    """A linear sensor numerator(s)/denominator(s), highest power first, with white noise in volts.

    `signal(time_s, duration_s, rng)` is the true input, and must end as it began. Each capture
    scales it by a factor within 1 ± `spread`. A stream repeats after about `loop_s`.
    """

    def __init__(
        self,
        numerator: Sequence[float],
        denominator: Sequence[float],
        signal: Signal,
        *,
        unit: str,
        noise: float,
        full_scale: float,
        sample_rate_hz: float,
        points: int,
        loop_s: float,
        spread: float = 0.0,
    ) -> None:
        self._numerator, self._denominator, self._signal = numerator, denominator, signal
        self.unit, self.noise, self.full_scale = unit, noise, full_scale
        self.sample_rate_hz, self.points = sample_rate_hz, points
        self.sensitivity = numerator[-1] / denominator[-1]
        self._loop_s, self._spread = loop_s, spread
        self._shapes: dict[tuple[int, int, float], tuple[Floats, Floats]] = {}

    def response(self, frequency_hz: ArrayLike) -> NDArray[np.complex128]:
        s = 2j * np.pi * np.asarray(frequency_hz, dtype=np.float64)
        return np.asarray(np.polyval(self._numerator, s) / np.polyval(self._denominator, s))

    @cached_property
    def _modes(self) -> list[tuple[complex, complex]]:
        """The diagonal form x' = pole·x + input, output = Σ residue·x; poles must differ."""
        poles = np.roots(self._denominator)
        slopes = np.polyval(np.polyder(self._denominator), poles)
        return list(zip(poles, np.polyval(self._numerator, poles) / slopes, strict=True))

    def _run(self, points: int, rate_hz: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The periodic steady state, exact for an input that is linear between fine steps."""
        fine = min(max(_MOST_STEPS // points, 1), _OVERSAMPLING)
        step_s = 1 / (rate_hz * fine)
        truth = self._signal(
            np.arange(points * fine, dtype=np.float64) * step_s, points / rate_hz, rng
        )
        output = np.zeros(points)
        for pole, residue in self._modes:
            held = np.expm1(pole * step_s) / pole
            ramp = (held / step_s - 1) / pole
            state = _recur(pole * step_s, (held - ramp) * np.roll(truth, 1) + ramp * truth)
            output += (residue * state[::fine]).real
        return truth[::fine].copy(), output

    def capture(
        self, number: int, points: int, rate_hz: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        key = number % _SHAPES, points, rate_hz
        if key not in self._shapes:
            self._shapes[key] = self._run(points, rate_hz, rng)
        size = 1 + self._spread * rng.uniform(-1, 1)
        truth, output = self._shapes[key]
        return size * truth, size * output + self.noise * rng.standard_normal(points)

    def loop(self, rate_hz: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
        points = min(max(round(self._loop_s * rate_hz), 64), 1 << 18)
        truth, output = self._run(points, rate_hz, rng)
        return truth, output + self.noise * rng.standard_normal(points)


def _recur(exponent: complex, drive: NDArray[np.generic]) -> NDArray[np.complex128]:
    """The periodic solution of x[n] = exp(exponent)·x[n−1] + drive[n], by doubling."""
    state, shift = drive.astype(np.complex128), 1
    while shift < len(state) and exponent.real * shift > -40:
        state[shift:] += np.exp(exponent * shift) * state[:-shift]
        shift *= 2
    before = state[-1] / -np.expm1(exponent * len(state))
    return np.asarray(state + before * np.exp(exponent * np.arange(1, len(state) + 1)))


class _Counter(Scene):
    unit, sensitivity, noise, full_scale, points = "V", 1.0, 0.0, 128.0, 1000

    def __init__(self, sample_rate_hz: float) -> None:
        self.sample_rate_hz = sample_rate_hz

    def response(self, frequency_hz: ArrayLike) -> NDArray[np.complex128]:
        return np.ones(np.shape(frequency_hz), np.complex128)

    def capture(
        self, number: int, points: int, rate_hz: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        ramp = ((number + np.arange(points)) % 101).astype(np.float64)
        return ramp, ramp

    def loop(self, rate_hz: float, rng: np.random.Generator) -> None:
        return None


def counter(*, sample_rate_hz: float = 1000.0) -> Scene:
    """In a stream each sample is its own position; in capture k, sample i is (k + i) mod 101."""
    return _Counter(sample_rate_hz)


def shock_accelerometer(*, sample_rate_hz: float = 1e6, points: int = 4096) -> Scene:
    """Shocks of 600 to 1200 m/s² on a sensor of 1 mV/(m/s²) that resonates at 3 % of the rate."""
    resonance = 2 * math.pi * 0.03 * sample_rate_hz

    def shock(time_s: Floats, duration_s: float, rng: np.random.Generator) -> Floats:
        width_s = rng.uniform(2.0, 2.3) / resonance
        return np.asarray(900 * np.exp(-0.5 * ((time_s - duration_s / 4) / width_s) ** 2))

    return SensorScene(
        [1e-3 * resonance**2],
        [1, 2 * 0.04 * resonance, resonance**2],
        shock,
        unit="m/s^2",
        noise=1e-3,
        full_scale=2.0,
        sample_rate_hz=sample_rate_hz,
        points=points,
        loop_s=points / sample_rate_hz,
        spread=1 / 3,
    )


def lagging_thermocouple(*, sample_rate_hz: float = 1000.0) -> Scene:
    """Gusts of hot air over 25 °C, on a sensor of 10 mV/°C with a time constant of 200 samples."""
    sample_s = 1 / sample_rate_hz

    def gusts(time_s: Floats, duration_s: float, rng: np.random.Generator) -> Floats:
        count = max(round(duration_s / (950 * sample_s)), 1)
        slot, within = np.divmod(time_s * count / duration_s, 1)
        height, middle = rng.uniform(40, 90, count), rng.uniform(0.45, 0.55, count)
        which = slot.astype(int) % count
        return np.asarray(
            25 + height[which] * np.exp(-0.5 * ((within - middle[which]) / 0.08) ** 2)
        )

    return SensorScene(
        [0.01],
        [200 * sample_s, 1],
        gusts,
        unit="degC",
        noise=2e-4,
        full_scale=2.0,
        sample_rate_hz=sample_rate_hz,
        points=1000,
        loop_s=60_000 * sample_s,
    )
