"""Shorthands for the tests of measurement models."""

import tomllib

from daq._config.base import validate
from daq._config.budget import BudgetConfig
from estimators._indirect.inputs import Input
from estimators._indirect.model import MeasurementModel

_MODEL_KEYS = ("unit", "correlations", "paired", "intermediates", "tables")


def model(formula, **keys):
    """A model whose inputs are given as `Input`s, (value, u), (value, u, unit) or exact values."""
    options = {key: keys.pop(key) for key in _MODEL_KEYS if key in keys}
    return MeasurementModel(formula, {name: _input(x) for name, x in keys.items()}, **options)


def _input(given):
    if isinstance(given, tuple):
        return Input(given[0], u=given[1], unit=given[2] if len(given) > 2 else "")
    return given if isinstance(given, Input) else Input(given)


def result(formula, method="gum", **keys):
    return model(formula, **keys).evaluate(method).quantity


def config(text, **context):
    return validate(BudgetConfig, tomllib.loads(text), "budget.toml", **context)


def random_formula(rng, names, depth):
    """A formula that is smooth for all real arguments, in a syntax that Python reads alike."""
    if depth == 0:
        return str(rng.choice(names)) if rng.random() < 0.85 else f"{rng.uniform(0.2, 3):.3f}"
    a, b = (random_formula(rng, names, int(rng.integers(max(depth - 2, 0), depth))) for _ in "ab")
    forms = [
        *(f"({a} {sign} {b})" for sign in "+-*+-*"),
        *(f"{name}({a})" for name in ("sin", "cos", "atan", "tanh", "asinh")),
        *(
            f"{name}(sin({a})/2)"
            for name in ("asin", "acos", "tan", "atanh", "sinh", "cosh", "exp")
        ),
        *(f"{name}(1.5 + ({a})**2)" for name in ("sqrt", "log", "log10", "acosh")),
        f"({a} / (0.5 + ({b})**2))",
        f"(({a})**3)",
        f"(-({a})**2)",
        f"((2 + cos({a}))**sin({b}))",
        f"((1 + ({a})**2)**-1.5)",
        f"atan2({a}, 2 + sin({b}))",
    ]
    return forms[rng.integers(len(forms))]
