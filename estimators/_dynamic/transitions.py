"""Rise time and pulse width, in samples, with their gradients.

Reference levels lie between a low and a high state. A state is the level at which the waveform
dwells, so that overshoot does not count; where it dwells nowhere, it is the extreme.
"""

from dataclasses import dataclass

import numpy as np

from estimators._arrays import Floats

# A swing of fewer standard deviations than this may be noise alone.
_LEAST_SWING = 12


@dataclass(frozen=True, slots=True)
class Linear:
    """A number, with its gradient with respect to the samples."""

    value: float
    gradient: Floats

    def towards(self, other: "Linear", share: float) -> "Linear":
        value = self.value + share * (other.value - self.value)
        return Linear(value, self.gradient + share * (other.gradient - self.gradient))

    def __sub__(self, other: "Linear") -> "Linear":
        return Linear(self.value - other.value, self.gradient - other.gradient)


def rise_time(x: Floats, scatter: float) -> Linear | None:
    """From 10 % to 90 % of the first complete rising edge."""
    states = _states(x, scatter)
    if states is None:
        return None
    lower, upper = (states[0].towards(states[1], share) for share in (0.1, 0.9))
    low = _first(x <= lower.value, 0)
    high = None if low is None else _first(x >= upper.value, low)
    if high is None:
        return None
    leaving = int(np.flatnonzero(x[:high] <= lower.value)[-1])
    return _crossing(x, upper, high, scatter) - _crossing(x, lower, leaving + 1, scatter)


def pulse_width(x: Floats, scatter: float) -> Linear | None:
    """Between the 50 % crossings of the first complete pulse away from the starting state."""
    states = _states(x, scatter)
    if states is None:
        return None
    middle = states[0].towards(states[1], 0.5)
    height = (x - middle.value) * (1 if x[0] < middle.value else -1)
    # The hysteresis keeps noise on one edge from passing for a pulse.
    margin = (states[1].value - states[0].value) / 4
    top = _first(height > margin, 0)
    back = None if top is None else _first(height < -margin, top)
    if top is None or back is None:
        return None
    leading = int(np.flatnonzero(height[:top] <= 0)[-1]) + 1
    trailing = int(np.flatnonzero(height[:back] > 0)[-1]) + 1
    return _crossing(x, middle, trailing, scatter) - _crossing(x, middle, leading, scatter)


def _first(condition: np.ndarray, start: int) -> int | None:
    index = start + int(condition[start:].argmax())
    return index if condition[index] else None


def _states(x: Floats, scatter: float) -> tuple[Linear, Linear] | None:
    lowest, highest = int(x.argmin()), int(x.argmax())
    swing = x[highest] - x[lowest]
    if swing <= max(_LEAST_SWING * scatter, 1e-12 * abs(x[highest])):
        return None
    upper = x > x[lowest] + swing / 2
    band = max(0.02 * swing, 2.5 * scatter)
    return _state(x, ~upper, lowest, band), _state(x, upper, highest, band)


def _state(x: Floats, side: np.ndarray, extreme: int, band: float) -> Linear:
    distance = np.abs(x - np.median(x[side]))
    near = side & (distance <= band)
    # A waveform that only passes through fills a band twice as wide with twice as many samples.
    wider = np.count_nonzero(side & (distance <= 2 * band))
    dwelling = np.count_nonzero(near)
    if dwelling >= max(4, 0.4 * np.count_nonzero(side), 0.75 * wider):
        gradient = near / dwelling
    else:
        gradient = np.zeros(x.size)
        gradient[extreme] = 1.0
    return Linear(float(gradient @ x), gradient)


def _crossing(x: Floats, level: Linear, after: int, scatter: float) -> Linear:
    """When x crosses `level`, as it does just before sample `after`.

    A line is fitted to the samples that noise could have put on either side. For a clean edge
    those are the two neighbours, and the fit is plain interpolation.
    """
    height = (x - level.value) * (1 if x[after] > x[after - 1] else -1)
    start = _first(height[after - 1 :: -1] <= -3 * scatter, 0)
    stop = _first(height >= 3 * scatter, after)
    run = slice(after - 1 - (start or 0), (stop or after) + 1)
    if np.polyfit(np.arange(run.start, run.stop), height[run], 1)[0] <= 0:
        run = slice(after - 1, after + 1)
    centre = (run.start + run.stop - 1) / 2
    time = np.arange(run.start, run.stop) - centre
    slope = float(time @ x[run] / (time @ time))
    offset = (level.value - float(x[run].mean())) / slope
    gradient = level.gradient / slope
    gradient[run] -= (1 / time.size + offset * time / (time @ time)) / slope
    return Linear(centre + offset, gradient)
