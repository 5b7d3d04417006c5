"""Estimates of a sensor's input, with uncertainty budgets: arrays and numbers in, results out."""

from estimators._dynamic import Reconstruction, StaticSource, reconstruct
from estimators._errors import EstimationError
from estimators._quantity import Quantity
from estimators._response.chain import Chain
from estimators._response.model import Model
from estimators._response.table import Response
from estimators._spectral import spectral_uncertainty

__all__ = [
    "Chain",
    "EstimationError",
    "Model",
    "Quantity",
    "Reconstruction",
    "Response",
    "StaticSource",
    "reconstruct",
    "spectral_uncertainty",
]
