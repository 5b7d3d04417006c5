"""The law of propagation of uncertainty, to first and to second order (JCGM 100, 5.1 and 5.2)."""

import math

import numpy as np

from estimators._arrays import Floats
from estimators._errors import EstimationError
from estimators._indirect.increments import principal_axes
from estimators._indirect.options import Options
from estimators._indirect.problem import Evaluation, Problem
from estimators._quantity import combine

_WHERE = "at the inputs' values"


def gum(problem: Problem, options: Options) -> Evaluation:
    """y = f(x) and u² = Σ_ij f_i·f_j·u(x_i, x_j)."""
    value, *gradient = problem.formula.value_and_gradient.at(problem.values)
    quantity = combine(value, problem.components(gradient), options.coverage)
    flags = []
    if quantity.u == 0:
        pairs = zip(gradient, problem.errors, strict=True)
        slopes = [c for c, errors in pairs if any(part.u for part in errors.values())]
        flags = ["stationary"] if slopes and not any(slopes) else []
    return problem.evaluation("gum", quantity, gradient, flags)


def gum2(problem: Problem, options: Options) -> Evaluation:
    """y = f(x) + ½·Σ f_jj·u_j², and u² gains Σ_ij (½·f_ij² + f_i·f_ijj)·u_i²·u_j².

    That holds for independent normal inputs. Correlated ones are first turned onto their
    principal axes, on which they are independent.
    """
    formula = problem.formula
    value, *gradient = formula.value_and_gradient.at(problem.values)
    covariance = problem.covariance()
    axes, c = principal_axes(covariance).steps, np.array(gradient)

    def along_axes(third: bool) -> Floats:
        program = formula.third_order if third else formula.second_order
        rows = program.over([*problem.values, *axes], _WHERE)
        return np.array([np.broadcast_to(row, axes.shape[1]) for row in rows]).reshape(axes.shape)

    by_axis = along_axes(third=False)
    hessian = axes.T @ by_axis
    second = float((hessian**2).sum()) / 2
    variance = float(((c @ axes) ** 2).sum()) + second
    if options.third_derivatives:
        variance += float(c @ covariance @ along_axes(third=True).sum(axis=1))
    if variance < 0:
        raise EstimationError(
            "the second-order variance is negative, so the inputs are too uncertain for this "
            "expansion; use montecarlo"
        )
    weights = np.diag(covariance) * (by_axis**2).sum(axis=1)
    quantity = problem.quantity(
        value + float(np.trace(hessian)) / 2,
        gradient,
        options.coverage,
        u=math.sqrt(variance),
        curved=second * weights / (weights.sum() or 1.0),
    )
    return problem.evaluation("gum2", quantity, gradient, ())
