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
_THRESHOLDS = np.array([1.3, 6.5, 25.0])

# Part of what was removed stays under those thresholds. Simulation puts the whole at this multiple.
_UNSEEN = 1.3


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
            excess /= _caution(inversion, removed.leak[band], noise)
        total += analytic * np.clip(excess - 1, 0.0, 1.0)
    total *= _UNSEEN
    return total.real, total.real**2 + total.imag**2


def _caution(inversion: Inversion, leak: Floats, noise: Noise) -> Floats:
    """By how much the errors of the continuations add to a band's noise near the ends."""
    assert inversion.ends
    caution = np.ones(inversion.values.size)
    leak = leak[: caution.size]
    for end, side in zip(inversion.ends, (caution, caution[::-1]), strict=True):
        gain = 1 + float(end.coefficients @ end.coefficients)
        error = gain * end.innovation if end.steps else end.drift**2
        side[: leak.size] += leak * (4 * error / noise.sigma**2)
    return caution
