"""What a table's errors mean for a model fitted to it.

Vectors hold the errors of ln A at all points, then those of the phase.
"""

import numpy as np

from estimators._arrays import Complexes, Floats
from estimators._errors import EstimationError
from estimators._response.table import Calibrated

# Wholly correlated errors would allow no scatter at all, and no χ² could be formed.
_LEAST_OWN_SHARE = 0.01
_LEAST_VARIANCE = 1e-18
_LEAST_CONDITION = 1e-9


class FitErrors:
    """The covariance C = D + M·Mᵀ of a table: D within each point, M the modes across points."""

    def __init__(self, table: Calibrated) -> None:
        self._with_phase = table.phase_is_measured
        own, modes = table.errors.independent, table.errors.modes
        total = own[:2] + np.array([(modes.real**2).sum(axis=1), (modes.imag**2).sum(axis=1)])
        for row in total:
            # A point declared exact would get infinite weight.
            row[row == 0] = row[row > 0].min() if row.any() else _LEAST_VARIANCE
        self.u_amplitude, self.u_phase = np.sqrt(total)
        self.u = self.stacked(self.u_amplitude + 1j * self.u_phase)
        self._modes = self.stacked(modes)
        amplitude, phase = np.maximum(own[:2], _LEAST_OWN_SHARE * total)
        self._slope = own[2] / amplitude
        across = np.maximum(phase - self._slope * own[2], _LEAST_OWN_SHARE * phase)
        self._u_own = self.stacked(np.sqrt(amplitude) + 1j * np.sqrt(across))

    def stacked(self, values: Complexes) -> Floats:
        """Errors of ln H as real rows. A phase that was not measured has none."""
        return np.concatenate([values.real, values.imag]) if self._with_phase else values.real

    def covariance(self, jacobian: Floats) -> Floats:
        """K·C·Kᵀ, where K takes the table to the parameters by weighted least squares.

        The weights are 1/u² and not C⁻¹: a correlation is mostly assumed, and a fit that leaned on
        it would claim to cancel errors that it does not.
        """
        weighted = jacobian / self.u[:, None]
        norms = np.linalg.norm(weighted, axis=0)
        scaled = weighted / np.where(norms > 0, norms, 1.0)
        if np.linalg.svd(scaled, compute_uv=False)[-1] < _LEAST_CONDITION:
            raise EstimationError(
                "the table does not determine all of the model's parameters; fit a simpler model"
            )
        gain = np.linalg.pinv(scaled) / np.outer(norms, self.u)
        common = gain @ self._modes
        if self._with_phase:
            size = self._slope.size
            gain[:, :size] += gain[:, size:] * self._slope
        own = gain * self._u_own
        return np.asarray(own @ own.T + common @ common.T)

    def chi_squared(self, jacobian: Floats, residual: Floats, reach: Floats) -> float:
        """The least rᵀ·C⁻¹·r that the linearised model reaches; the modes are extra unknowns.

        Moving a parameter by its `reach` costs 1, since the linear model holds no further.
        """
        stiffness = np.r_[np.ones(self._modes.shape[1]), 1 / reach]
        prior = np.eye(stiffness.size, stiffness.size + 1) * stiffness[:, None]
        rows = np.column_stack([self._modes, jacobian, residual])
        if self._with_phase:
            size = self._slope.size
            rows[size:] -= self._slope[:, None] * rows[:size]
        whitened = np.vstack([rows / self._u_own[:, None], prior])
        return float(np.asarray(np.linalg.qr(whitened, mode="r"))[-1, -1] ** 2)
