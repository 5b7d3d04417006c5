"""What the low-pass took from the input, sample by sample.

An event is found where the envelope of the removed part stands out of its own noise. That test is
local, so a stream's blocks agree with the whole record. A signal that is too weak for it but
lasts shows in the spectrum instead, and is spread evenly.
"""

import math

import numpy as np
from scipy import fft

from estimators._arrays import Complexes, Floats
from estimators._dynamic import bias
from estimators._dynamic.inversion import Inversion
from estimators._dynamic.ledger import Ledger
from estimators._dynamic.noise import Noise
from estimators._dynamic.spectrum import bell

# A squared envelope starts to count at this multiple of its mean under noise alone, and counts in
# full at twice that. The higher the band, the more noise a false alarm would bring in.
_THRESHOLDS = np.array([3.0, 7.0, 25.0])

# What barely shows has about as much again under the noise of the next band up. Simulation puts
# the end of "barely" at this multiple of the threshold.
_BARELY = 60.0

# A removed signal whose envelope exceeds this multiple of its mean square is an event, not lasting.
_EVENT = 10


def add_regularization(ledger: Ledger, inversion: Inversion, noise: Noise, lasting: float) -> None:
    """Enter what the low-pass removed. `lasting` is its mean square as the spectrum shows it."""
    removed = _removed(inversion, noise)
    envelope = removed.real**2 + removed.imag**2
    even = 0.0
    if lasting:
        weights = np.square(bell(envelope.size))
        events = envelope * (envelope > _EVENT * lasting)
        even = max(0.0, lasting - float(weights @ events) / float(weights.sum()))
    variance = np.maximum(envelope[inversion.keep], even)
    if not variance.any():
        return
    ledger.entries["regularization"].variance = variance
    errors = {"regularization.seen": -removed.real[inversion.keep]}
    bias.add_envelope(ledger, "regularization", np.sqrt(variance), errors)
    bias.add_power_bias(ledger, "regularization", ledger.total("regularization"), 1)
    independent = min(1.0, 4 * inversion.filter.cutoff)
    bias.add_scatter_bias(ledger, "regularization", math.sqrt(even), independent)


def _removed(inversion: Inversion, noise: Noise) -> Complexes:
    """The analytic signal of the removed part, where it stands out, over the whole record."""
    bands, count = inversion.filter.removed, inversion.values.size
    density = noise.density(inversion.size)
    floors = bands.noise_gains * density if isinstance(density, float) else bands.power @ density
    limits = np.sqrt(2 * _THRESHOLDS[: floors.size] * floors) + 1e-300
    # In units of its limit a band fits single precision, which is ample and twice as fast.
    spectra = np.zeros((limits.size, inversion.size), dtype=np.complex64)
    spectra[:, : inversion.output.size] = bands.gains * inversion.output * (2 / limits[:, None])
    analytic = fft.ifft(spectra, overwrite_x=True)[:, :count]
    power = np.abs(analytic)
    total = np.zeros(count, dtype=complex)
    for band, limit in enumerate(limits):
        at = np.flatnonzero(power[band] > 1)
        if at.size:
            excess = np.square(power[band, at], dtype=float) / _caution(inversion, band, at, noise)
            gate = np.minimum(np.maximum(excess - 1, 0), 1) * (1.1 + _BARELY / (_BARELY + excess))
            total[at] += analytic[band, at] * (limit * gate)
    return total


def _caution(inversion: Inversion, band: int, at: np.ndarray, noise: Noise) -> Floats | float:
    """By how much the errors of the continuations multiply a band's noise at these samples.

    Above the lowest band nothing was predicted, and the whole continuation counts as error.
    """
    if not inversion.ends:
        return 1.0
    caution: Floats | float = 1.0
    leak = inversion.filter.removed.leak[band]
    for end, distance in zip(inversion.ends, (at, inversion.values.size - 1 - at), strict=True):
        error = end.innovation * (1 + float(end.coefficients @ end.coefficients))
        if band or not end.steps:
            error += end.drift**2 + end.unrest
        caution = caution + leak.take(distance, mode="clip") * (4 * error / noise.sigma**2)
    return caution
