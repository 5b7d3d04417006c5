"""Errors that are independent between calibration points, propagated in O(M log M).

Knot p has the hat function b_p, and z_p[n] = Σ_k b_p(k)·w_k·X_k·exp(2πikn/M). Its amplitude error
a and phase error φ add a·Re z_p − φ·Im z_p to the estimate. z_p is never formed: the spectra of
|z_p|² and z_p² are the autocorrelation and the self-convolution of the knot's short run of bins.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from estimators._arrays import Complexes, Floats
from estimators._response.transfer import KnotErrors

# Padding this many bins costs about as much as one more batch does.
_SPARE_BINS = 500
_BINS_PER_BATCH = 2**15


@dataclass(frozen=True, slots=True)
class _Batch:
    """The runs of some knots, padded to one length: their bins and their hats' heights."""

    knots: NDArray[np.intp]
    bins: NDArray[np.intp]
    hats: Floats
    size: int


class Knots:
    """One link's knots laid over the first bins of a transform of `size` samples."""

    def __init__(self, errors: KnotErrors, frequency_hz: Floats, size: int) -> None:
        self._size = size
        self._amplitude, self._phase = errors.variance_amplitude, errors.variance_phase
        self._covariance = errors.covariance
        self._round = (self._amplitude + self._phase) / 2
        self._skew = (self._amplitude - self._phase) / 2 + 1j * self._covariance
        knots = np.arange(errors.frequency_hz.size)
        self._position = np.interp(frequency_hz, errors.frequency_hz, knots)
        self.bins = frequency_hz.size
        first = np.searchsorted(self._position, knots - 1, side="right")
        length = np.searchsorted(self._position, knots + 1, side="left") - first
        self._batches = [self._batch(some, first[some], length[some]) for some in _alike(length)]

    def _batch(
        self, knots: NDArray[np.intp], first: NDArray[np.intp], length: NDArray[np.intp]
    ) -> _Batch:
        steps = np.arange(length.max())
        bins = np.minimum(first[:, None] + steps, self.bins - 1)
        hats = (1 - np.abs(self._position[bins] - knots[:, None])) * (steps < length[:, None])
        return _Batch(knots, bins, hats, fft.next_fast_len(2 * steps.size - 1))

    def propagate(self, weighted: Complexes, conjugates: Complexes) -> tuple[Floats, Complexes]:
        """The variance at each sample, and for each functional its sum over each knot's run.

        `weighted` is w·X, and a row of `conjugates` the conjugate spectrum of a functional.
        """
        total = np.zeros(2 * self._size + 2, dtype=complex)
        sums = np.zeros((len(conjugates), self._round.size), dtype=complex)
        for batch in self._batches:
            runs = weighted[batch.bins] * batch.hats
            sums[:, batch.knots] = np.einsum("qpk,pk->qp", conjugates[:, batch.bins], runs)
            self._add_runs(total, batch, fft.fft(runs, batch.size))
        return self._real_signal(total), sums

    def _add_runs(self, total: Complexes, batch: _Batch, spectra: Complexes) -> None:
        length = batch.bins.shape[1]
        power = self._round[batch.knots] @ (spectra.real**2 + spectra.imag**2)
        lags = fft.ifft(power)[:length]
        total[:length] += 2 * lags
        total[0] -= lags[0]
        spectra *= spectra
        squares = fft.ifft(spectra, overwrite_x=True)
        squares *= self._skew[batch.knots, None]
        starts, width = 2 * batch.bins[:, 0], 2 * length - 1
        # Long runs are added one by one, and many short ones all at once.
        if width > 16 or starts.size < 16:
            for start, square in zip(starts.tolist(), squares[:, :width], strict=True):
                total[start : start + width] += square
        else:
            places = (starts[:, None] + np.arange(width)).ravel()
            terms, reach = squares[:, :width].ravel(), int(places.max()) + 1
            total[:reach] += np.bincount(places, terms.real) + 1j * np.bincount(places, terms.imag)

    def _real_signal(self, spectrum: Complexes) -> Floats:
        """Re Σ_k spectrum[k]·exp(2πikn/M), for k from 0 to M."""
        size, half = self._size, self._size // 2
        folded = spectrum[: half + 1] + spectrum[size : size - half - 1 : -1].conj()
        folded[0] = 2 * folded[0].real
        return np.asarray(fft.irfft(folded * (size / 2), size))

    def gram(self, sums: Complexes) -> Floats:
        """The covariance matrix of the functionals whose sums these are."""
        return np.asarray((self._pull(sums) @ sums.T).real)

    def covariance_spectrum(self, sums: Complexes) -> Complexes:
        """For each bin, the covariance of its error of ln H with one functional."""
        return np.asarray(np.interp(self._position, np.arange(sums.size), self._pull(sums)))

    def _pull(self, sums: Complexes) -> Complexes:
        return np.asarray(self._round * sums.conj() + self._skew * sums)


def _alike(length: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    """The knots that have bins, in groups whose runs are of like length."""
    order = np.argsort(-length, kind="stable")[: np.count_nonzero(length)]
    groups = []
    while order.size:
        longest = length[order[0]]
        ahead = length[order[: max(1, _BINS_PER_BATCH // longest)]]
        count = np.count_nonzero(np.cumsum(longest - 1.2 * ahead) <= _SPARE_BINS)
        groups.append(order[:count])
        order = order[count:]
    return groups
