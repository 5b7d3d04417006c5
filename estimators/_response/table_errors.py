"""The errors of ln H at a table's points, for each way of stating them.

A *factor* has a row for each point and a column for each independent variate of unit variance. Its
real part is the relative amplitude error, its imaginary part the phase error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from estimators._arrays import Complexes, Floats
from estimators._response.covariance import leading, principal_axes
from estimators._response.minimum_phase import MinimumPhase

# Each mode costs a reconstruction one transform.
MAX_MODES = 100

# A phase uncertainty up to this is propagated well enough to first order.
_SMALL_RAD = 0.1


@dataclass(frozen=True, slots=True)
class TableErrors:
    """`modes` and `independent` are what a budget uses; a draw is exact where they approximate.

    The first mode is the common amplitude error, and `draw_others` draws all the rest.
    `independent` has three rows: each point's own variance of ln A, of phase, and their covariance.
    """

    modes: Complexes
    independent: Floats
    draw_others: Callable[[np.random.Generator], Complexes]


def with_common_share(
    u_relative: Floats, u_phase_rad: Floats, covariance: Floats, correlation: float
) -> TableErrors:
    """Errors of which the share `correlation` of the variance is common to all points."""
    along = np.divide(covariance, u_relative, out=np.zeros_like(covariance), where=u_relative > 0)
    across = np.sqrt(np.maximum(u_phase_rad**2 - along**2, 0))
    pair = np.column_stack([u_relative + 1j * along, 1j * across])
    common, own = _split(pair, correlation)

    def draw_others(rng: np.random.Generator) -> Complexes:
        apart = (own * rng.standard_normal(own.shape)).sum(axis=1)
        return np.asarray(common[:, 1] * rng.standard_normal() + apart)

    return TableErrors(common, _pointwise(own), draw_others)


def with_covariance(covariance: Floats, minimum: MinimumPhase | None) -> TableErrors:
    """Errors from the covariance of (ln A…, phase…), or of ln A alone under minimum phase.

    The largest principal components become modes. What is left over keeps its variance at each
    point, but is taken as independent between points. That spreads it over all components, so
    the modes hold only their excess over its mean; common plus independent errors split exactly.
    """
    axes, weights = principal_axes("covariance", covariance)
    size = len(axes) if minimum else len(axes) // 2
    left_out = max(int(np.count_nonzero(np.diag(covariance))) - MAX_MODES, 1)
    floor = weights[MAX_MODES:].sum() / left_out
    excess = np.where(weights > floor * 1.001, weights - floor, 0.0)
    excess[MAX_MODES:] = 0
    largest = (axes * np.sqrt(excess))[:, excess > 0]
    largest = leading(largest, largest[:size].mean(axis=0))

    def spread(factor: Floats) -> Complexes:
        phase = minimum.sensitivity @ factor if minimum else factor[size:]
        return np.asarray(factor[:size] + 1j * phase)

    rest = spread(axes * np.sqrt(weights - excess))
    return _assembled(spread(largest), rest, minimum)


def with_minimum_phase(
    u_relative: Floats, correlation: float, minimum: MinimumPhase
) -> TableErrors:
    """Amplitude errors with a common share, each with the phase error that it brings about."""
    spread = np.asarray((np.eye(u_relative.size) + 1j * minimum.sensitivity) * u_relative, complex)
    common, own = _split(spread, correlation)
    common = common.sum(axis=1, keepdims=True)
    if u_relative.size <= MAX_MODES:
        return _assembled(np.hstack([common, own]), own[:, :0], minimum)
    return _assembled(common, own, minimum)


def shrinkage(errors: TableErrors) -> Complexes | None:
    """The RMS of φ²/2 at each point, by which exp(iφ) falls short of 1 + iφ. None if φ is small.

    Independent errors add only their mean, 2/3 of it between points. Common ones scatter too.
    """
    common, own = np.square(errors.modes.imag).sum(axis=1), errors.independent[1]
    if (common + own).max() <= _SMALL_RAD**2:
        return None
    size = np.sqrt((common + 2 / 3 * own) ** 2 / 4 + common**2 / 2)
    return np.asarray(np.minimum(size, 1.0), dtype=complex)


def _split(factor: Complexes, share: float) -> tuple[Complexes, Complexes]:
    """Two factors that hold `share` of the variance, and the rest."""
    return np.asarray(math.sqrt(share) * factor), np.asarray(math.sqrt(1 - share) * factor)


def _assembled(modes: Complexes, rest: Complexes, minimum: MinimumPhase | None) -> TableErrors:
    """The errors of the factor [modes, rest], of which a budget takes `rest` point by point."""
    if not modes.shape[1]:
        modes = np.zeros((len(modes), 1), dtype=complex)
    if minimum:
        modes = np.hstack([modes, 1j * minimum.beyond_band_rad])
    others = np.hstack([modes[:, 1:], rest[:, rest.any(axis=0)]])
    count = others.shape[1]
    return TableErrors(modes, _pointwise(rest), lambda rng: others @ rng.standard_normal(count))


def _pointwise(factor: Complexes) -> Floats:
    parts = (factor.real**2, factor.imag**2, factor.real * factor.imag)
    return np.array([part.sum(axis=1) for part in parts])
