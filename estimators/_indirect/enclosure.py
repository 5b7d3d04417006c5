"""Guaranteed bounds of a function over a box, by branch and bound."""

import heapq
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from estimators._indirect.graph import Graph
from estimators._indirect.interval import Interval, point
from estimators._indirect.program import Program

_WHERE = "within the inputs' limits"
_MOST_UNBOUNDED_BOXES = 1000

Box = Sequence[Interval]


class Effort(NamedTuple):
    """When to stop: an end is within `of_range` of the range seen plus `of_size` of its own size,
    or `operations` have been spent. Stopping early costs tightness, never the guarantee.
    """

    of_range: float
    of_size: float
    operations: int


class Enclosure(NamedTuple):
    bounds: Interval
    tight: bool


def enclose(graph: Graph, node: int, names: Sequence[str], box: Box, effort: Effort) -> Enclosure:
    """Bounds that hold every value of `node` over `box`, or an error where there are none.

    Each part of the box is bounded by the natural extension and by the mean-value form
    f(c) + Σ f_j(box)·(X_j − c_j). Where f is monotonic in a variable, that variable is set to the
    end that matters. The part with the worst bound is halved, again and again.
    """
    return _Search(graph, node, names, box).run(effort)


class _Search:
    """Seeks the least value of f and of −f together, so that each knows how wide the range is."""

    def __init__(self, graph: Graph, node: int, names: Sequence[str], box: Box) -> None:
        self._value = Program(graph, [node], names)
        self._gradient = Program(graph, [node, *graph.gradient(node, names)], names)
        self._whole = box
        self._spent = self._unbounded = 0
        self._order = itertools.count(0, -1)  # among equal bounds, the newest part goes first
        self._reached = {1: math.inf, -1: math.inf}
        self._parts: dict[int, list[tuple[float, int, Box, int | None]]] = {1: [], -1: []}

    def run(self, effort: Effort) -> Enclosure:
        for sign in self._parts:
            self._examine(sign, self._whole, -math.inf)
        while True:
            width = max(-self._reached[1] - self._reached[-1], 0.0)
            size = max(map(abs, self._reached.values()))
            gaps = {
                sign: self._reached[sign] - parts[0][0] if parts[0][3] is not None else 0.0
                for sign, parts in self._parts.items()
            }
            sign = max(gaps, key=gaps.__getitem__)
            tight = gaps[sign] <= effort.of_range * width + effort.of_size * size
            if tight or self._spent > effort.operations or self._unbounded > _MOST_UNBOUNDED_BOXES:
                break
            self._halve(sign)
        bounds = Interval(self._parts[1][0][0], 0 - self._parts[-1][0][0])
        if math.isinf(bounds.magnitude):
            raise self._value.fault_within(self._whole, _WHERE)
        return Enclosure(bounds, tight)

    def _halve(self, sign: int) -> None:
        bound, _, box, j = heapq.heappop(self._parts[sign])
        assert j is not None
        for half in (Interval(box[j].lo, box[j].centre), Interval(box[j].centre, box[j].hi)):
            self._examine(sign, [*box[:j], half, *box[j + 1 :]], bound)

    def _examine(self, sign: int, box: Box, bound: float) -> None:
        """File a part under a lower bound of sign·f on it, with the variable to halve next."""
        box, natural, slopes = self._narrowed(sign, box)
        centre = [point(x.centre) for x in box]
        self._spent += self._value.size
        if (there := self._value.within(centre)) is None:
            shown = centre if self._value.within(self._whole) else self._whole
            raise self._value.fault_within(shown, _WHERE)
        self._reached[1] = min(self._reached[1], there[0].hi)
        self._reached[-1] = min(self._reached[-1], -there[0].lo)
        forms = [natural] if natural else []
        self._unbounded += not forms
        if slopes:
            terms = [g * (x - c) for g, x, c in zip(slopes, box, centre, strict=True)]
            forms.append(sum(terms, there[0]))
            weights = [term.magnitude for term in terms]
        else:
            pairs = zip(box, self._whole, strict=True)
            weights = [x.radius / (whole.radius or 1.0) for x, whole in pairs]
        bound = max([bound, *(form.lo if sign > 0 else -form.hi for form in forms)])
        divisible = [j for j, x in enumerate(box) if x.lo < x.centre < x.hi]
        j = max(divisible, key=weights.__getitem__, default=None)
        heapq.heappush(self._parts[sign], (bound, next(self._order), box, j))

    def _narrowed(self, sign: int, box: Box) -> tuple[Box, Interval | None, list[Interval]]:
        """The face of `box` on which sign·f is least, with f and its gradient over that face."""
        while True:
            self._spent += self._gradient.size + len(box)
            if (found := self._gradient.within(box)) is None:
                natural = self._value.within(box)
                return box, natural[0] if natural else None, []
            face = [_end(x, g if sign > 0 else -g) for x, g in zip(box, found[1:], strict=True)]
            if face == box:
                return box, found[0], found[1:]
            box = face


def _end(x: Interval, slope: Interval) -> Interval:
    return point(x.lo) if slope.lo >= 0 else point(x.hi) if slope.hi <= 0 else x
