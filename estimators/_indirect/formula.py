"""A formula compiled once: checked, converted to its units, and ready to run."""

import graphlib
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

from estimators._errors import EstimationError
from estimators._indirect import conversions, kinds, result_unit
from estimators._indirect.graph import Graph, Place
from estimators._indirect.parser import NAME, Parser, Token, canonical, result_name, tokenize
from estimators._indirect.program import Program
from estimators._indirect.table import Table
from estimators._indirect.terms import Term, Terms
from estimators._units import look_alike, scale_of

MAX_NAMES = 200
MAX_TOKENS = 5000


class Symbol(NamedTuple):
    """A variable that a formula may use: its unit, and its value if that is known beforehand."""

    unit: str = ""
    value: float | None = None


class Formula:
    """A function of the variables `names`, each in its own unit, giving a number in `unit`.

    `names` are those of `symbols` that the result depends on. `difference` says that the result
    is a difference of temperatures. `notes` say how temperatures were read where that was open.
    """

    def __init__(
        self,
        text: str,
        symbols: Mapping[str, Symbol],
        *,
        unit: str | None = None,
        intermediates: Mapping[str, str] | None = None,
        tables: Mapping[str, Table] | None = None,
    ) -> None:
        self.graph = Graph()
        self.name = result_name(text)
        self._terms = Terms(self.graph)
        term = self._read(text, symbols, intermediates or {}, tables or {})
        nodes = [self.graph.nodes[index] for index in self.graph.needed_for([term.node])]
        operations = {node.op for node in nodes}
        used = {node.detail for node in nodes if node.op == "variable"}
        self.names = tuple(name for name in symbols if name in used)
        self.in_order_written = sorted(used, key=lambda name: self._words.index(canonical(name)))
        units = [symbols[name].unit for name in self.names]
        self.graph.place = place = Place("formula", text, 0, len(text))
        try:
            self.unit = (
                result_unit.fitting_unit(term.kind, units, operations) if unit is None else unit
            )
            result_unit.check_levels(self.unit, units, operations)
            if not {"pi", "π"} & set(self._words):
                result_unit.check_turns(self.unit, units)
            self.output, self.difference = self._expressed(term, units)
        except EstimationError as error:
            raise place.error(str(error)) from None
        self.notes = kinds.readings(term.kind, self.unit, self._terms.from_absolute_zero)

    def _read(
        self,
        text: str,
        symbols: Mapping[str, Symbol],
        intermediates: Mapping[str, str],
        tables: Mapping[str, Table],
    ) -> Term:
        known = [*symbols, *intermediates]
        _check_distinct([*known, *tables], [*intermediates, *tables])
        parts = {
            canonical(name): tokenize(f"intermediates.{name}", part, symbols)
            for name, part in intermediates.items()
        }
        parts[""] = tokenize("formula", text, symbols)
        if sum(map(len, parts.values())) > MAX_TOKENS:
            raise EstimationError(f"the formulas together have more than {MAX_TOKENS} parts")
        self._words = [token.text for name in sorted(parts) for token in parts[name]]
        mentioned = set(self._words)
        names = {
            canonical(name): self._variable(name, symbol)
            for name, symbol in symbols.items()
            if canonical(name) in mentioned
        }
        functions = {canonical(name): table for name, table in tables.items()}
        for name in _in_order(parts):
            names[name] = Parser(parts[name], self._terms, names, functions, known).parse()
        return names[""]

    def _variable(self, name: str, symbol: Symbol) -> Term:
        bare = Term(self.graph.variable(name), kinds.Kind())
        try:
            return self._terms.with_unit(bare, symbol.unit, symbol.value)
        except EstimationError as error:
            raise EstimationError(f"the unit of {name}: {error}") from None

    def _expressed(self, term: Term, units: list[str]) -> tuple[int, bool]:
        scale = scale_of(self.unit)
        if term.kind.dimension == scale.dimension:
            conversions.check_not_scaled(term.factors, self.unit, scale)
            return self._terms.in_scale(term, scale).node, term.kind.is_difference
        if not term.kind.dimension and not any(scale_of(unit).dimension for unit in units):
            return term.node, False  # an equation of plain numbers, whose unit is only a label
        raise EstimationError(
            f"the formula gives {kinds.described(term.kind)}, but unit is "
            f"{self.unit or '1'!r}{look_alike(*units, self.unit)}"
        )

    @cached_property
    def partials(self) -> list[int]:
        return self.graph.gradient(self.output, self.names)

    @cached_property
    def value(self) -> Program:
        return Program(self.graph, [self.output], self.names)

    @cached_property
    def value_and_gradient(self) -> Program:
        return Program(self.graph, [self.output, *self.partials], self.names)

    @cached_property
    def second_order(self) -> Program:
        """Σ_j f_ij·v_j for each i, from the variables followed by a direction v."""
        return self._along(1)

    @cached_property
    def third_order(self) -> Program:
        """Σ_jk f_ijk·v_j·v_k for each i, from the variables followed by a direction v."""
        return self._along(2)

    def _along(self, times: int) -> Program:
        graph, partials = self.graph, self.partials
        direction = [f"d {name}" for name in self.names]
        for _ in range(times):
            pairs = zip(partials, direction, strict=True)
            slope = graph.total(graph.apply("mul", node, graph.variable(v)) for node, v in pairs)
            partials = graph.gradient(slope, self.names)
        return Program(graph, partials, [*self.names, *direction])


def check_names(key: str, names: Iterable[str]) -> None:
    """Refuse names that a formula could not spell."""
    for count, name in enumerate(names, 1):
        if count > MAX_NAMES:
            raise EstimationError(f"{key}: at most {MAX_NAMES} are allowed")
        if not NAME.fullmatch(name):
            raise EstimationError(
                f"{key}: {name[:60]!r} cannot be a name; use letters, digits and _, a letter first"
            )


def _check_distinct(names: list[str], own: list[str]) -> None:
    check_names("intermediates and tables", own)
    seen = set()
    for name in map(canonical, names):
        if name in seen:
            raise EstimationError(f"{name!r} names two things among inputs, intermediates, tables")
        seen.add(name)


def _in_order(parts: Mapping[str, list[Token]]) -> list[str]:
    needs = {
        name: [token.text for token in tokens if token.kind == "name" and token.text in parts]
        for name, tokens in parts.items()
    }
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = " needs ".join(reversed(error.args[1]))
        raise EstimationError(f"intermediates: they go in a circle: {circle}") from None
