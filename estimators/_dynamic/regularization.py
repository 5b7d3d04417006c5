"""What the low-pass took from the input, sample by sample.

An event is found where the envelope of the removed part stands out of its own noise. That test is
local, so a stream's blocks agree with the whole record. A signal that is too weak for it but
lasts shows in the spectrum instead, and is spread evenly.
"""

import numpy as np
from scipy import fft

from estimators._arrays import Floats
from estimators._dynamic.inversion import Inversion
from estimators._dynamic.noise import Noise

# A squared envelope starts to count at this multiple of its mean under noise alone, and counts in
# full at twice that. The higher the band, the more noise a false alarm would bring in.
_THRESHOLDS = np.array([1.8, 7.0, 25.0])

# What barely shows has about as much again under the noise of the next band up. Simulation puts
# the end of "barely" at this multiple of the threshold.
_BARELY = 100.0


def removed_events(inversion: Inversion, noise: Noise) -> tuple[Floats, Floats]:
    """The removed signal at each sample of the record, and its squared envelope."""
    removed, count = inversion.filter.removed, inversion.values.size
    density = noise.density(inversion.size)
    floors = (
        removed.noise_gains * density if isinstance(density, float) else removed.power @ density
    )
    limits = 2 * _THRESHOLDS[: floors.size] * floors + 1e-300
    total = np.zeros(count, dtype=complex)
    for band, limit in enumerate(limits):
        analytic = fft.ifft(2 * removed.gains[band] * inversion.output, inversion.size)[:count]
        excess = (analytic.real**2 + analytic.imag**2) / limit
        if inversion.ends:
            excess /= _caution(inversion, removed.leak[band], noise, predicted=band == 0)
        total += analytic * (np.clip(excess - 1, 0.0, 1.0) * (1.1 + _BARELY / (_BARELY + excess)))
    return total.real, total.real**2 + total.imag**2


def _caution(inversion: Inversion, leak: Floats, noise: Noise, *, predicted: bool) -> Floats:
    """By how much the errors of the continuations multiply a band's noise near the ends.

    Above the cutoff nothing was `predicted`, and the whole continuation counts as error.
    """
    assert inversion.ends
    caution = np.ones(inversion.values.size)
    leak = leak[: caution.size]
    for end, side in zip(inversion.ends, (caution, caution[::-1]), strict=True):
        error = end.innovation * (1 + float(end.coefficients @ end.coefficients))
        if not (predicted and end.steps):
            error += end.drift**2 + end.unrest
        side[: leak.size] += leak * (4 * error / noise.sigma**2)
    return caution
