"""The forms that a model may take, and the parameters of each.

Every form is H(s) = gain · sⁿ · shape(s) · exp(−s·delay), with s = 2πif. Keeping the n zeros at the
origin apart leaves a shape that is finite and not zero at 0 Hz, so its logarithm has a derivative.
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from estimators._arrays import Complexes
from estimators._errors import EstimationError

Values = Mapping[str, float]

MAX_ROOTS = 32
# The unit of each parameter but the gain and the roots, which are in rad/s.
UNITS = {
    "time_constant": "s",
    "corner": "Hz",
    "natural_frequency": "Hz",
    "damping": "",
    "delay": "s",
}

_ROOT = re.compile(r"(pole|zero)([1-9]\d*)_(real|imag)")


@dataclass(frozen=True, slots=True)
class Form:
    """`needs` lists the sets of parameters of which a model gives exactly one."""

    shape: Callable[[Values, Complexes], Complexes]
    needs: tuple[tuple[str, ...], ...]


def _time_constant(values: Values) -> float:
    return values.get("time_constant") or 1 / (math.tau * values["corner"])


def _level(values: Values, s: Complexes) -> Complexes:
    return np.ones_like(s)


def _first_order(values: Values, s: Complexes) -> Complexes:
    return 1 / (1 + s * _time_constant(values))


def _high_pass(values: Values, s: Complexes) -> Complexes:
    return _time_constant(values) * _first_order(values, s)


def _second_order(values: Values, s: Complexes) -> Complexes:
    ratio = s / (math.tau * values["natural_frequency"])
    return 1 / (1 + ratio * (2 * values["damping"] + ratio))


def _poles_and_zeros(values: Values, s: Complexes) -> Complexes:
    shape = np.ones_like(s)
    for name, root in _roots(values).items():
        if root:
            factor = (1 - s / root) * (1 - s / root.conjugate()) if root.imag else 1 - s / root
            shape = shape / factor if name.startswith("pole") else shape * factor
    return shape


FORMS = {
    "gain": Form(_level, (("gain",),)),
    "delay": Form(_level, (("delay",),)),
    "first-order": Form(_first_order, (("time_constant",), ("corner",))),
    "second-order": Form(_second_order, (("natural_frequency", "damping"),)),
    "high-pass": Form(_high_pass, (("time_constant",), ("corner",))),
    "poles-zeros": Form(_poles_and_zeros, ()),
}


def zeros_at_origin(kind: str, values: Values) -> int:
    """The power of s that multiplies the shape."""
    return 1 if kind == "high-pass" else sum(root == 0 for root in _roots(values).values())


def check(kind: str, values: Values) -> None:
    """Refuse parameters that do not make a stable, invertible model of this kind."""
    if kind not in FORMS:
        raise EstimationError(f"a model is one of {', '.join(FORMS)}, not {kind!r}")
    optional = {"gain", "delay"}
    if kind == "poles-zeros":
        _check_roots({name: value for name, value in values.items() if name not in optional})
    elif not any(set(need) <= set(values) <= {*need, *optional} for need in FORMS[kind].needs):
        wanted = " or ".join(" and ".join(need) for need in FORMS[kind].needs)
        raise EstimationError(
            f"a {kind} model takes {wanted}, and may take gain and delay; "
            f"it was given {', '.join(values) or 'nothing'}"
        )
    if values.get("gain") == 0:
        raise EstimationError("gain must not be 0")
    for name in UNITS.keys() - optional:
        if values.get(name, 1) <= 0:
            raise EstimationError(f"{name} must be positive, not {values[name]:g}")


def _roots(values: Values) -> dict[str, complex]:
    names = [name.removesuffix("_real") for name in values if name.endswith("_real")]
    return {name: complex(values[f"{name}_real"], values.get(f"{name}_imag", 0)) for name in names}


def _check_roots(values: Values) -> None:
    for name in values:
        if not _ROOT.fullmatch(name) or name.replace("_imag", "_real") not in values:
            raise EstimationError(
                "a poles-zeros model takes gain, delay, and roots such as pole1_real (with "
                f"pole1_imag for a conjugate pair) and zero1_real; not {name!r}"
            )
    roots = _roots(values)
    if not 1 <= len(roots) <= MAX_ROOTS:
        raise EstimationError(f"a poles-zeros model has 1 to {MAX_ROOTS} roots, not {len(roots)}")
    for name, root in roots.items():
        if root.imag < 0:
            raise EstimationError(
                f"{name} has a negative imaginary part; give a conjugate pair once, by the root "
                "whose imaginary part is positive"
            )
        if name.startswith("pole") and root.real >= 0:
            raise EstimationError(f"{name} is unstable: its real part must be negative (rad/s)")
        if root.imag and not root.real:
            raise EstimationError(f"{name} blocks one frequency wholly; give it a real part")
