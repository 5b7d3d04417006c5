"""Covariance matrices: checking them, and splitting them into independent components."""

import numpy as np
from numpy.typing import ArrayLike

from estimators._arrays import Floats
from estimators._errors import EstimationError

MAX_ROWS = 4200
# Matrices copied from print are rounded, which leaves them slightly asymmetric or indefinite.
_ROUNDING = 1e-3


def principal_axes(name: str, covariance: ArrayLike) -> tuple[Floats, Floats]:
    """Axes V and descending weights w for which `covariance` = V·diag(w)·Vᵀ.

    They are those of the correlation matrix, so that neither units nor a few very uncertain rows
    decide which components come first.
    """
    matrix = np.asarray(covariance, dtype=float)
    if len(matrix) > MAX_ROWS:
        raise EstimationError(f"{name} has {len(matrix)} rows; the limit is {MAX_ROWS}")
    if not np.isfinite(matrix).all() or (np.diag(matrix) < 0).any():
        raise EstimationError(f"{name} must be finite, with no negative variance on its diagonal")
    u = np.sqrt(np.diag(matrix))
    scale = np.where(u > 0, u, 1.0)
    correlation = matrix / np.outer(scale, scale)
    if np.abs(correlation - correlation.T).max() > _ROUNDING:
        raise EstimationError(f"{name} must be symmetric")
    weights, axes = np.linalg.eigh((correlation + correlation.T) / 2)
    if weights[0] < -_ROUNDING * np.sqrt(len(matrix)):
        raise EstimationError(
            f"{name} is not positive semi-definite: no errors can be correlated as it says"
        )
    keep = weights > 1e-12 * max(weights[-1], 1.0)
    return (u[:, None] * axes[:, keep])[:, ::-1], weights[keep][::-1]


def leading(factor: Floats, loadings: Floats) -> Floats:
    """`factor` rotated so that the error with these `loadings` is its first column, sign kept.

    The covariance factor·factorᵀ stays as it is.
    """
    if not loadings.any():
        return factor
    rotation, triangle = np.linalg.qr(loadings[:, None], mode="complete")
    rotated: Floats = factor @ (rotation * np.sign(triangle[0, 0]))
    return rotated
