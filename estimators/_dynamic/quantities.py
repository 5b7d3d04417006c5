"""The quantities of a waveform, each with its gradient with respect to the samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimators._arrays import Floats
from estimators._dynamic import transitions

# The unit of each, as powers of the measurand's unit and of the second.
QUANTITIES = {
    "max": (1, 0),
    "min": (1, 0),
    "mean": (1, 0),
    "rms": (1, 0),
    "peak_to_peak": (1, 0),
    "integral": (1, 1),
    "integral_of_square": (2, 1),
    "rise_time": (0, 1),
    "pulse_width": (0, 1),
}
DEFAULT_QUANTITIES = ("max", "min", "mean", "rms")

# The extremes that a quantity is made of, each with its sign.
EXTREMES = {"max": {"max": 1}, "min": {"min": 1}, "peak_to_peak": {"max": 1, "min": -1}}
TIMES = {"rise_time": transitions.rise_time, "pulse_width": transitions.pulse_width}


@dataclass(frozen=True, slots=True)
class Measured:
    """The quantities that a waveform has, with a row of `gradients` for each."""

    names: list[str]
    values: list[float]
    gradients: Floats
    missing: list[str]
    step_s: float


def measure(estimate: Floats, names: Sequence[str], step_s: float, scatter: float) -> Measured:
    """Measure a waveform whose noise has the standard deviation `scatter`.

    Integrals give each sample one whole step, so that those of adjoining blocks add up.
    """
    gradients = np.zeros((len(names), estimate.size))
    found: list[str] = []
    values: list[float] = []
    for name in names:
        value = _fill(gradients[len(found)], name, estimate, step_s, scatter)
        if value is not None:
            found.append(name)
            values.append(value)
    missing = [name for name in names if name not in found]
    return Measured(found, values, gradients[: len(found)], missing, step_s)


def _fill(gradient: Floats, name: str, x: Floats, step_s: float, scatter: float) -> float | None:
    """The value of one quantity. Its gradient is written into `gradient`, which starts at zero."""
    if name in EXTREMES:
        for extreme, sign in EXTREMES[name].items():
            gradient[x.argmax() if extreme == "max" else x.argmin()] += sign
    elif name == "mean":
        gradient[:] = 1 / x.size
    elif name == "integral":
        gradient[:] = step_s
    elif name == "rms":
        rms = math.sqrt(x @ x / x.size)
        # At zero the RMS has no gradient, but an offset of either sign raises it by as much.
        gradient[:] = x * (1 / (x.size * rms)) if rms else 1 / x.size
        return rms
    elif name == "integral_of_square":
        gradient[:] = 2 * step_s * x
        return float(x @ x) * step_s
    else:
        timed = TIMES[name](x, scatter)
        if timed is None:
            return None
        gradient[:] = timed.gradient * step_s
        return timed.value * step_s
    return float(gradient @ x)
