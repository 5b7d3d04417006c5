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

# An envelope counts from this multiple of its mean square under noise alone. The higher the band,
# the more noise a false alarm would bring in.
_THRESHOLDS = np.array([2.0, 5.0, 25.0])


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
        excess = np.square(np.square(np.minimum(excess, 1e4)))
        total += analytic * (excess / (1 + excess))
    return total.real, total.real**2 + total.imag**2


def _caution(inversion: Inversion, leak: Floats, noise: Noise) -> Floats:
    """By how much the errors of the continuations add to a band's noise near the ends."""
    assert inversion.ends
    caution = np.ones(inversion.values.size)
    leak = leak[: caution.size]
    for end, side in zip(inversion.ends, (caution, caution[::-1]), strict=True):
        gain = 1 + float(end.coefficients @ end.coefficients)
        error = gain * end.innovation if end.steps else end.spread**2
        side[: leak.size] += leak * (4 * error / noise.sigma**2)
    return caution
