"""The spectral measure of dynamic uncertainty of Vasilevskyi (2011)."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from estimators._errors import EstimationError
from estimators._response.points import column
from estimators._response.transfer import Transfer


def spectral_uncertainty(
    samples: ArrayLike,
    sample_rate_hz: float,
    response: Transfer,
    *,
    reference_sensitivity: float | None = None,
) -> float:
    """sqrt((1/2π)·∫ |S(jω) − S₀|²·|X(jω)|² dω), in the output's unit times √s.

    `samples` are the sensor's *input*, such as a reconstruction's estimate. X is their DFT times
    the sampling step, S the `response`, and S₀ the `reference_sensitivity`.

    Without S₀ this is the published formula, which by Parseval's theorem is the norm of the output
    and not of an error. With S₀ it is the norm of the difference from an ideal sensor's output:
    divided by |S₀|·√T, for a record of duration T, it is the RMS error of a static reading.
    """
    signal = column("samples", samples)
    if signal.size < 2:
        raise EstimationError(f"a spectrum needs at least 2 samples, not {signal.size}")
    if not 0 < sample_rate_hz < math.inf:
        raise EstimationError(f"sample_rate_hz must be positive, not {sample_rate_hz}")
    ideal = reference_sensitivity or 0.0
    if not math.isfinite(ideal):
        raise EstimationError(f"reference_sensitivity must be finite, not {ideal}")
    departure = response.evaluate(fft.rfftfreq(signal.size, 1 / sample_rate_hz)) - ideal
    power = np.abs(departure * fft.rfft(signal)) ** 2
    # Every bin but those at 0 Hz and Nyquist stands for a negative frequency too.
    total = power.sum() + power[1 : (signal.size + 1) // 2].sum()
    return math.sqrt(total / (signal.size * sample_rate_hz))
