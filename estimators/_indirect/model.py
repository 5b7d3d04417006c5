"""A measurement model: a formula with its inputs, compiled once and evaluated by any method."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from estimators._errors import EstimationError
from estimators._indirect import bounds
from estimators._indirect.correlation import components_of, correlations_of
from estimators._indirect.formula import Formula, Symbol, check_names
from estimators._indirect.increments import increments
from estimators._indirect.inputs import Input
from estimators._indirect.interval import Interval
from estimators._indirect.montecarlo import montecarlo
from estimators._indirect.options import Options, Step
from estimators._indirect.problem import Evaluation, Problem
from estimators._indirect.table import Table
from estimators._indirect.taylor import gum, gum2
from estimators._quantity import DEFAULT_COVERAGE, Component, Quantity

_METHODS: dict[str, Callable[[Problem, Options], Evaluation]] = {
    method.__name__: method for method in (gum, gum2, increments, montecarlo, bounds.interval)
}
_OWN = "inputs."


class Engine:
    """A model whose variables are its own `inputs`, and `measured` quantities that come later."""

    def __init__(
        self,
        formula: str,
        inputs: Mapping[str, Input],
        measured: Mapping[str, Symbol],
        *,
        unit: str | None,
        correlations: Iterable[tuple[str, str, float]],
        paired: Iterable[Sequence[str]],
        intermediates: Mapping[str, str] | None,
        tables: Mapping[str, Table] | None,
    ) -> None:
        check_names("inputs", inputs)
        self.inputs = dict(inputs)
        own = {name: Symbol(item.unit, item.value) for name, item in inputs.items()}
        self.formula = Formula(
            formula, {**own, **measured}, unit=unit, intermediates=intermediates, tables=tables
        )
        self.correlations = correlations_of(inputs, correlations, paired)
        self._components = components_of(inputs, self.correlations, _OWN)
        self.unused = tuple(name for name in inputs if name not in self.formula.names)
        self._fixed = None if set(self.formula.names) & set(measured) else self._problem({})

    def _problem(self, measured: Mapping[str, Quantity]) -> Problem:
        values, errors, limits = [], [], []
        for name in self.formula.names:
            if item := self.inputs.get(name):
                # A channel's source of the same name is another error, and keeps the name.
                taken = any(name in quantity._components for quantity in measured.values())
                values.append(item.value)
                errors.append({_OWN + name if taken else name: self._components[name]})
            else:
                values.append(float(measured[name].value))
                errors.append(_errors_of(name, measured[name]))
            limits.append(item._limits if item else None)
        return Problem(self.formula, values, errors, limits)

    def evaluate(
        self, method: str, options: Options, measured: Mapping[str, Quantity]
    ) -> Evaluation:
        if method not in _METHODS:
            raise EstimationError(f"method is one of {', '.join(_METHODS)}, not {method!r}")
        problem = self._fixed or self._problem(measured)
        try:
            if method == "gum":
                return gum(problem, options)
            with np.errstate(over="raise", invalid="raise", under="ignore"):
                return _METHODS[method](problem, options)
        except (ArithmeticError, np.linalg.LinAlgError):
            raise EstimationError("the result or its uncertainty is too large to compute") from None

    def influences(self, coverage: float) -> list[bounds.Influence]:
        box = []
        for item in (self.inputs[name] for name in self.formula.names):
            radius = item.u * bounds.half_width(item.distribution, item.dof, coverage)
            box.append(Interval(*item._limits or (item.value - radius, item.value + radius)))
        return bounds.influences(self.formula, box)


def _errors_of(name: str, quantity: Quantity) -> dict[str, Component]:
    """A quantity that has lost its components, as a stored one has, counts as independent."""
    if quantity._components or not quantity.u:
        return dict(quantity._components)
    return {name: Component({name: quantity.u}, False, quantity.dof)}


class MeasurementModel:
    """Y = f(X₁ … X_N) for a `formula` such as "V * cos(phi) / I", which is never run as Python.

    Units are checked and converted; without `unit` the result takes a fitting one. `correlations`
    are (name, name, r). Each group in `paired` names inputs whose observations were made together.
    `intermediates` are named formulas, and `tables` functions of one argument.
    Raises `EstimationError` for anything that cannot give an estimate.
    """

    def __init__(
        self,
        formula: str,
        inputs: Mapping[str, Input],
        *,
        unit: str | None = None,
        correlations: Iterable[tuple[str, str, float]] = (),
        paired: Iterable[Sequence[str]] = (),
        intermediates: Mapping[str, str] | None = None,
        tables: Mapping[str, Table] | None = None,
    ) -> None:
        self._engine = Engine(
            formula,
            inputs,
            {},
            unit=unit,
            correlations=correlations,
            paired=paired,
            intermediates=intermediates,
            tables=tables,
        )

    def evaluate(
        self,
        method: str = "gum",
        *,
        coverage: float = DEFAULT_COVERAGE,
        seed: int = 0,
        trials: int | None = None,
        step: Step = "auto",
        third_derivatives: bool = True,
    ) -> Evaluation:
        """By "gum", "gum2", "increments", "montecarlo" or "interval".

        `seed` and `trials` (adaptive if None) steer Monte Carlo, `step` ("auto", "u" or "u/2") the
        increments, and `third_derivatives` "gum2".
        """
        options = Options(coverage, seed, trials, step, third_derivatives)
        return self._engine.evaluate(method, options, {})
