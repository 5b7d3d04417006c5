"""The operators and functions of a formula: each checks its units and adds to the graph."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce

from estimators._errors import EstimationError
from estimators._indirect import kinds
from estimators._indirect.conversions import Factors
from estimators._indirect.graph import Graph
from estimators._indirect.kinds import Kind
from estimators._indirect.program import ELEMENTARY, Program
from estimators._indirect.table import Table
from estimators._units import Scale, parse_unit, scale_of

MAX_EXPONENT = 1000
CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}

_CELSIUS_ZERO_K = 273.15
_PLAIN = Factors()
_ALIASES = {
    "ln": "log",
    "lg": "log10",
    **{f"arc{name[1:]}": name for name in ("asin", "acos", "atan", "atan2")},
}
# The least and the most arguments of each function.
_ARITY = {
    **dict.fromkeys((*ELEMENTARY, "sqrt", "cbrt", "abs", "celsius", "kelvin"), (1, 1)),
    **dict.fromkeys(("atan2", "pow"), (2, 2)),
    **dict.fromkeys(("min", "max", "hypot"), (2, 100)),
}
FUNCTIONS = (*_ARITY, *_ALIASES)


@dataclass(frozen=True, slots=True)
class Term:
    """A node in SI units and its kind. `constant` is its value if it depends on no input."""

    node: int
    kind: Kind
    constant: float | None = None
    factors: Factors = _PLAIN


class Terms:
    """Builds terms in one graph. Every refusal is an `EstimationError` without a place.

    `from_absolute_zero` says that a product or power took a °C or °F value in kelvin.
    """

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.from_absolute_zero = False

    def number(self, value: float) -> Term:
        if not math.isfinite(value):
            raise EstimationError("this number is too large")
        return Term(self.graph.constant(value), Kind(), value, Factors(value, pis=value == math.pi))

    def _apply(self, op: str, kind: Kind, *operands: Term, detail: object = None) -> Term:
        node = self.graph.apply(op, *(term.node for term in operands), detail=detail)
        if any(term.constant is None for term in operands):
            return Term(node, kind)
        alone = Graph()
        values = [alone.constant(term.constant or 0.0) for term in operands]
        result = alone.apply(op, *values, detail=detail)
        return Term(node, kind, Program(alone, [result], ()).at((), "as it stands")[0])

    def with_unit(self, bare: Term, unit: str, value: float | None) -> Term:
        """A number in `unit`, which is about `value`, in SI units."""
        scale = scale_of(unit)
        kind = kinds.kind_of(scale, value)
        scaled = self._apply("mul", kind, bare, self.number(scale.factor))
        angles = (
            scale.angle if abs(scale.angle) == 1 and "radian" not in str(parse_unit(unit)) else 0
        )
        shifted = self._apply("add", kind, scaled, self.number(scale.zero))
        return replace(shifted, factors=Factors(angles=angles))

    def in_scale(self, term: Term, scale: Scale) -> Term:
        """The number that `term` has in a unit of its dimension."""
        zero = self.number(kinds.zero_in(term.kind, scale))
        shifted = self._apply("sub", Kind(), term, zero)
        return self._apply("div", Kind(), shifted, self.number(scale.factor))

    def negated(self, term: Term) -> Term:
        return replace(
            self._apply("neg", kinds.weighted(term.kind, -1), term), factors=term.factors
        )

    def binary(self, op: str, a: Term, b: Term) -> Term:
        if op == "pow":
            return self._power(a, b)
        if op in ("add", "sub"):
            a, b = _alike(a, b)
            kind = kinds.summed(a.kind, kinds.weighted(b.kind, 1 if op == "add" else -1))
            factors = Factors(angles=a.factors.angles or b.factors.angles)
            return replace(self._apply(op, kind, a, b), factors=factors)
        exponent = 1 if op == "mul" else -1
        if b.constant and not b.kind.dimension:
            kind = kinds.weighted(a.kind, b.constant if op == "mul" else 1 / b.constant)
        elif a.constant and not a.kind.dimension and op == "mul":
            kind = kinds.weighted(b.kind, a.constant)
        else:
            kind = kinds.product(a.kind, b.kind, exponent)
            self.from_absolute_zero |= a.kind.on_scale or b.kind.on_scale
        return replace(self._apply(op, kind, a, b), factors=a.factors.times(b.factors, exponent))

    def _power(self, base: Term, exponent: Term) -> Term:
        _pure(exponent, "an exponent")
        if (size := exponent.constant) is None:
            _pure(base, "the base of an exponent that varies")
            return self._apply("pow", Kind(), base, exponent)
        if abs(size) > MAX_EXPONENT:
            raise EstimationError(f"an exponent is at most {MAX_EXPONENT} in size, not {size:g}")
        kind = kinds.raised(base.kind, Fraction(size).limit_denominator(10**6))
        self.from_absolute_zero |= base.kind.on_scale
        if float(size).is_integer():
            power = self._apply("powi", kind, base, detail=int(size))
        else:
            power = self._apply("pow", kind, base, exponent)
        return replace(power, factors=base.factors.raised(size))

    def call(self, name: str, arguments: list[Term]) -> Term:
        op = _ALIASES.get(name, name)
        _count(name, arguments, *_ARITY[op])
        first = arguments[0]
        if op in ELEMENTARY:
            return self._apply(op, _pure(first, f"the argument of {name}"), first)
        if op in ("sqrt", "cbrt", "abs"):
            root = Fraction(1, {"sqrt": 2, "cbrt": 3, "abs": 1}[op])
            if op == "abs" and first.kind.on_scale:
                raise EstimationError("write abs(celsius(T)), or take a difference first")
            return self._apply(op, kinds.raised(first.kind, root), first)
        if op in ("celsius", "kelvin"):
            return self._temperature(op, first)
        if op == "pow":
            return self._power(*arguments)
        if op == "hypot":
            squares = (self._power(term, self.number(2)) for term in arguments)
            return self.call("sqrt", [reduce(lambda a, b: self.binary("add", a, b), squares)])
        return reduce(lambda a, b: self._compared(op, a, b), arguments)

    def _compared(self, op: str, a: Term, b: Term) -> Term:
        a, b = _alike(a, b)
        kinds.summed(a.kind, b.kind)
        if a.kind.celsius != b.kind.celsius and not (a.kind.kelvin or b.kind.kelvin):
            raise EstimationError(f"{op} compares a temperature with a difference or a bare number")
        return self._apply(op, Kind() if op == "atan2" else a.kind, a, b)

    def _temperature(self, op: str, term: Term) -> Term:
        if term.kind.dimension != kinds.TEMPERATURE:
            raise EstimationError(f"{op} takes a temperature, not {kinds.described(term.kind)}")
        kinds.check_countable(term.kind)
        if op == "kelvin":
            return replace(term, kind=Kind(kinds.TEMPERATURE, kelvin=1))
        kind = Kind(kinds.TEMPERATURE, degrees=True)
        return self._apply("sub", kind, term, self.number(_CELSIUS_ZERO_K))

    def look_up(self, name: str, table: Table, arguments: list[Term]) -> Term:
        _count(name, arguments, 1, 1)
        scale, given = scale_of(table._x_unit), arguments[0]
        if given.kind.dimension != scale.dimension:
            raise EstimationError(
                f"{name} is given {kinds.described(given.kind)}, "
                f"but its x_unit is {table._x_unit or '1'!r}"
            )
        bare = self._apply("table", Kind(), self.in_scale(given, scale), detail=table)
        return self.with_unit(bare, table._y_unit, float(table._y.max()))


def _alike(a: Term, b: Term) -> tuple[Term, Term]:
    """A bare 0 is 0 in any unit."""

    def adapted(term: Term, other: Term) -> Term:
        bare_zero = term.constant == 0 and not term.kind.dimension
        return replace(term, kind=Kind(other.kind.dimension)) if bare_zero else term

    return adapted(a, b), adapted(b, a)


def _pure(term: Term, role: str) -> Kind:
    if term.kind.dimension:
        raise EstimationError(f"{role} must be a pure number, not {kinds.described(term.kind)}")
    return Kind()


def _count(name: str, arguments: list[Term], least: int, most: int) -> None:
    if not least <= len(arguments) <= most:
        wanted = f"{least} to {most}" if most > least else str(least)
        plural = "s" if most > 1 else ""
        raise EstimationError(f"{name} takes {wanted} argument{plural}, not {len(arguments)}")
