"""A Monte Carlo check of a reconstruction's linear budget."""

from estimators._validate.run import monte_carlo
from estimators._validate.verdict import Check, Validation

__all__ = ["Check", "Validation", "monte_carlo"]
