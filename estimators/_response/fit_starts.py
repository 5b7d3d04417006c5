"""Starting values for fitting a model, which a local search needs."""

import math

import numpy as np

from estimators._arrays import Complexes, Floats
from estimators._response.table import Calibrated

Start = dict[str, float]


def grid_starts(kind: str, table: Calibrated) -> list[Start]:
    """Values from well below the table's band to well above it, and at its highest amplitude."""
    positive = table.frequency_hz > 0
    frequency_hz = table.frequency_hz[positive]
    peak_hz = frequency_hz[np.argmax(table.log_h.real[positive])]
    tried_hz = [*np.geomspace(frequency_hz[0] / 10, frequency_hz[-1] * 10, 30), peak_hz]
    if kind == "second-order":
        return [{"natural_frequency": f, "damping": d} for f in tried_hz for d in (0.02, 0.2, 1.5)]
    if kind in ("first-order", "high-pass"):
        return [{"time_constant": 1 / (math.tau * f)} for f in tried_hz]
    return [{}]


def rational_starts(
    table: Calibrated, weight: Floats, poles: int, zeros: int, ac_coupled: bool, delay: bool
) -> list[Start]:
    """The roots of a linear rational fit; with `delay`, one for each of several trial delays."""
    s = 1j * math.tau * table.frequency_hz
    top = abs(s[-1])
    scale = math.sqrt(top * abs(s[s != 0][0]))
    mean_delay = (table.log_h.imag[0] - table.log_h.imag[-1]) / (top - abs(s[0]))
    starts = []
    for share in (0, 0.25, 0.5, 0.75, 0.9, 1) if delay else (0,):
        response = np.exp(table.log_h - table.log_h.real.mean() + share * mean_delay * s)
        if ac_coupled:
            response /= s / scale
        numerator, denominator = _rational(s / scale, response, weight, poles, zeros)
        found = np.roots(denominator) * scale
        start = _named("pole", -np.abs(found.real) + 1j * found.imag)
        starts.append(start | _named("zero", np.roots(numerator) * scale))
    return starts


def _rational(
    s: Complexes, response: Complexes, weight: Floats, poles: int, zeros: int
) -> tuple[Floats, Floats]:
    """Polynomials B and A with B/A ≈ `response`, by the iteration of Sanathanan and Koerner."""
    columns = np.hstack([np.vander(s, zeros + 1), -response[:, None] * np.vander(s, poles + 1)])
    below = np.ones_like(s)
    for _ in range(20):
        rows = columns * (weight / np.abs(response * below))[:, None]
        real = np.vstack([rows.real, rows.imag])
        norms = np.linalg.norm(real, axis=0)
        solution = np.linalg.svd(real / norms, full_matrices=False)[2][-1] / norms
        numerator, denominator = solution[: zeros + 1], solution[zeros + 1 :]
        below = np.asarray(np.polyval(denominator, s))
        below /= np.abs(below).max()
    return numerator, denominator


def _named(kind: str, roots: Complexes) -> Start:
    named = {}
    for number, root in enumerate(sorted(roots[roots.imag >= 0], key=abs), 1):
        named[f"{kind}{number}_real"] = float(root.real)
        if root.imag:
            named[f"{kind}{number}_imag"] = float(root.imag)
    return named
