import numpy as np
import pytest

from estimators._errors import EstimationError
from estimators._response.fit import Structure, candidates, fit, fit_best
from estimators._response.model import Model
from estimators._response.table import Response
from tests.support.responses import stated_covariance

HZ = np.geomspace(2, 3000, 40)
AUTO = candidates("auto", None, None, 0, False)
RESONANT = {"gain": 0.2, "natural_frequency": 1200.0, "damping": 0.05}


def table(response, rng=None, correlation=0.5, u=(0.01, 0.005), **options):
    """A calibration of `response`, with errors of the stated size and correlation."""
    if rng:
        common, own = rng.standard_normal((2, 1)), rng.standard_normal((2, HZ.size))
        error = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own
        response = response * np.exp(u[0] * error[0] + 1j * u[1] * error[1])
    amplitude = np.abs(response)
    return Response(
        HZ, amplitude, np.angle(response), u[0] * amplitude, u[1], correlation, **options
    )


def exact(kind, values):
    return Model(kind, {name: (value, 0) for name, value in values.items()}).evaluate(HZ)


def model_of(found):
    options = {"correlations": found.correlations, "reference_hz": found.reference_hz}
    return Model(found.kind, found.parameters, **options)


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        ("gain", {"gain": 3.0}),
        ("first-order", {"gain": -4e-8, "time_constant": 2e-3}),
        ("first-order", {"gain": 1.0, "time_constant": 1e-3, "delay": 1e-3}),
        ("high-pass", {"gain": -10.0, "time_constant": 0.02}),
        ("second-order", RESONANT),
        ("second-order", {"gain": 1.0, "natural_frequency": 8e3, "damping": 0.05}),
        ("second-order", {"gain": -1.0, "natural_frequency": 77.0, "damping": 0.004}),
        ("second-order", {"gain": 1.0, "natural_frequency": 100.0, "damping": 3.0}),
    ],
)
def test_the_model_and_its_parameters_are_found(kind, values):
    found = fit_best(table(exact(kind, values), np.random.default_rng(3)), AUTO)
    assert (found.kind, set(found.parameters), found.fits) == (kind, set(values), True)
    for name, (value, u) in found.parameters.items():
        assert value == pytest.approx(values[name], abs=3.5 * u)


@pytest.mark.parametrize("phase", ["measured", "minimum"])
def test_an_ac_coupled_resonator_is_fitted_by_poles_and_zeros(phase):
    truth = exact("second-order", RESONANT) * exact("high-pass", {"corner": 10.0})
    found = fit_best(table(truth, np.random.default_rng(4), phase=phase), AUTO)
    assert (found.kind, found.fits) == ("poles-zeros", True)
    assert model_of(found).evaluate(HZ) == pytest.approx(truth, rel=0.04)


def test_poles_and_zeros_with_a_delay():
    roots = {"pole1_real": -90, "pole1_imag": 900, "pole2_real": -4e3, "zero1_real": -200}
    values = roots | {"gain": 2.0, "delay": 2e-4}
    found = fit(table(exact("poles-zeros", values)), Structure("poles-zeros", True, 3, 1))
    assert {name: pair[0] for name, pair in found.parameters.items()} == pytest.approx(values, 1e-5)


@pytest.mark.parametrize("correlation", [0, 0.5, 0.95])
def test_covariance_and_chi_squared_match_repeated_calibrations(correlation):
    rng, truth = np.random.default_rng(5), exact("second-order", RESONANT)
    fits = [fit(table(truth, rng, correlation), Structure("second-order")) for _ in range(100)]
    stated = fit(table(truth, None, correlation), Structure("second-order"))
    values = np.array([[value for value, _ in found.parameters.values()] for found in fits])
    u = [u for _, u in stated.parameters.values()]
    assert values.std(axis=0) == pytest.approx(u, rel=0.22)
    scattered = np.corrcoef(values.T)[np.triu_indices(3, 1)]
    assert scattered == pytest.approx([r for *_, r in stated.correlations], abs=0.3)
    assert np.mean([found.chi_squared for found in fits]) == pytest.approx(stated.dof, rel=0.05)


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_a_wrong_model_is_widened_until_it_covers_its_misfit(correlation):
    truth = exact("second-order", {"natural_frequency": 500.0, "damping": 3.0})
    found = fit(table(truth, None, correlation), Structure("first-order"))
    model = model_of(found)
    misfit = np.log(model.evaluate(HZ) / truth)
    assert not found.fits
    assert np.trace(stated_covariance(model, HZ)) > 0.8 * np.sum(np.abs(misfit) ** 2)


def test_a_table_too_short_for_the_model_is_refused():
    with pytest.raises(EstimationError, match="needs more than 4 values"):
        fit(Response([1, 2], 1, 0, 0.1, 0.1), Structure("second-order", delay=True))
