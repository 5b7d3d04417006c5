"""What estimating gives: a result to store, and its quantities for derived channels to use."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from daq._records import Json, Result
from estimators._quantity import Quantity


@dataclass(frozen=True, slots=True)
class Outcome:
    """`quantities` name their sources station-wide, so that equal names mean the same error."""

    result: Result
    quantities: Mapping[str, Quantity] = field(default_factory=dict)


def quantity_json(quantity: Quantity, unit: str) -> Json:
    """A quantity in the form of the public JSON."""
    return {
        "value": quantity.value,
        "unit": unit,
        "u": quantity.u,
        "u_dynamic": quantity.u_dynamic,
        "u_static": quantity.u_static,
        "dof": None if quantity.dof == math.inf else quantity.dof,
        "k": quantity.k,
        "coverage": quantity.coverage,
        "expanded_u": quantity.expanded_u,
        "budget": dict(quantity.budget),
    }


def finite_dof(quantities: Iterable[Quantity]) -> Json:
    """The provenance entry with each source's dof, which an average over results needs."""
    found = {
        source: part.dof
        for quantity in quantities
        for source, part in quantity._components.items()
        if part.dof < math.inf
    }
    return {"dof": found} if found else {}


def scoped(quantity: Quantity, channel: str, is_own: Callable[[str], bool]) -> Quantity:
    """`quantity` with the sources and variates that are the channel's own prefixed by its name."""

    def name(local: str) -> str:
        return f"{channel}.{local}" if is_own(local) else local

    components = {
        name(source): replace(part, loadings={name(v): x for v, x in part.loadings.items()})
        for source, part in quantity._components.items()
    }
    budget = {name(source): u for source, u in quantity.budget.items()}
    return replace(quantity, budget=budget, _components=components)
