import numpy as np
import pytest
from scipy import signal

from estimators._errors import EstimationError
from estimators._response.chain import Chain
from estimators._response.model import Model
from estimators._response.table import Response
from estimators._spectral import spectral_uncertainty
from tests.support.responses import assert_draws_match_errors, stated_covariance

HZ = np.array([0.0, 3, 40, 95, 100, 400])
W0 = 200 * np.pi
ROOTS = {"pole1_real": -50, "pole1_imag": 600, "pole2_real": -20, "zero1_real": 300}
CASES = [
    ("gain", {"gain": -3}, [-3], [1]),
    ("first-order", {"time_constant": 0.01}, [1], [0.01, 1]),
    ("first-order", {"gain": 2, "corner": 100}, [2], [1 / W0, 1]),
    ("high-pass", {"corner": 100}, [1, 0], [1, W0]),
    ("second-order", {"natural_frequency": 100, "damping": 0.1}, [W0**2], [1, 0.2 * W0, W0**2]),
    ("poles-zeros", ROOTS, [-1 / 300, 1], np.polymul([1, 100, 362500], [1, 20]) / 7.25e6),
]


def uncertain(values):
    return {name: (value, 1e-3 * abs(value)) for name, value in values.items()}


@pytest.mark.parametrize(("kind", "values", "numerator", "denominator"), CASES)
def test_each_form_is_its_transfer_function(kind, values, numerator, denominator):
    expected = signal.freqs(numerator, denominator, 2 * np.pi * HZ)[1]
    model = Model(kind, uncertain(values | {"delay": 2e-3}))
    assert model.evaluate(HZ) == pytest.approx(expected * np.exp(-2j * np.pi * HZ * 2e-3))
    assert np.isfinite([mode(HZ) for mode in model.errors()[0].modes]).all()
    assert_draws_match_errors(model, HZ[1:], trials=1500)


def test_correlated_parameters_follow_the_analytic_derivatives():
    parameters = {"gain": (-2, 0.02), "time_constant": (0.01, 3e-4)}
    model = Model("first-order", parameters, correlations=[("time_constant", "gain", 0.7)])
    s = 2j * np.pi * HZ
    derivatives = np.column_stack([np.full(HZ.size, -0.5), -s / (1 + 0.01 * s)])
    jacobian = np.vstack([derivatives.real, derivatives.imag])
    covariance = np.array([[0.02**2, 0.7 * 0.02 * 3e-4], [0.7 * 0.02 * 3e-4, 3e-4**2]])
    assert stated_covariance(model, HZ) == pytest.approx(jacobian @ covariance @ jacobian.T)
    link = model.errors()[0]
    assert link.modes[link.common_amplitude](HZ)[0] == pytest.approx(0.01)


def test_with_a_zero_at_the_origin_the_gain_holds_at_the_reference_frequency():
    parameters = uncertain({"gain": 7, "pole1_real": -30, "zero1_real": 0})
    model = Model("poles-zeros", parameters, reference_hz=40)
    assert np.abs(model.evaluate(HZ)[[0, 2]]) == pytest.approx([0, 7])


@pytest.mark.parametrize(
    ("kind", "parameters", "options", "message"),
    [
        ("third-order", {}, {}, "one of"),
        ("first-order", {}, {}, "time_constant or corner"),
        ("first-order", {"corner": 5.0}, {}, r"\(value, u\)"),
        ("first-order", {"corner": (-5, 0)}, {}, "positive"),
        ("first-order", {"corner": (5, -1)}, {}, "u ≥ 0"),
        ("gain", {"gain": (0, 0)}, {}, "not be 0"),
        ("gain", {"gain": (1, 0)}, {"correlations": [("gain", "x", 0.1)]}, "names two of"),
        ("poles-zeros", {"pole1_real": (5, 0)}, {}, "unstable"),
        ("poles-zeros", {"pole1_real": (-5, 0), "pole1_imag": (-5, 0)}, {}, "pair once"),
        ("poles-zeros", {"zero1_real": (0, 0)}, {}, "reference frequency"),
    ],
)
def test_refusals(kind, parameters, options, message):
    with pytest.raises(EstimationError, match=message):
        Model(kind, parameters, **options)


def test_a_chain_multiplies_its_links_and_names_their_errors():
    sensor = Response([10, 100, 300], [1, 2, 1], [0, -1, -2], 0.01, 0.02)
    amplifier = Model("high-pass", uncertain({"gain": 10, "corner": 2}), band=(0, 200))
    chain = Chain({"sensor": sensor, "amplifier": amplifier})
    assert chain.evaluate(HZ) == pytest.approx(sensor.evaluate(HZ) * amplifier.evaluate(HZ))
    assert chain.band_hz == (10, 200)
    assert [link.source for link in chain.errors()] == ["response.sensor", "response.amplifier"]
    assert_draws_match_errors(chain, HZ[1:], trials=1500)
    with pytest.raises(EstimationError, match="no band in common"):
        Chain({"sensor": sensor, "other": Response([1e3, 2e3], 1, 0, 0, 0)})


@pytest.mark.parametrize("size", [4000, 4001])
def test_spectral_uncertainty_of_a_decaying_exponential(size):
    # For x = exp(−at) into 1/(1 + sτ): ∫y² = 1/(2a(1 + aτ)), and ∫(y − x)² = τ/(2(1 + aτ)).
    a, tau, rate = 50.0, 0.01, 10e3
    decay = np.exp(-a * (np.arange(size) + 0.5) / rate)
    sensor = Model("first-order", {"time_constant": (tau, 0)})
    published = spectral_uncertainty(decay, rate, sensor)
    against_ideal = spectral_uncertainty(decay, rate, sensor, reference_sensitivity=1)
    assert published**2 == pytest.approx(1 / (2 * a * (1 + a * tau)), rel=1e-3)
    assert against_ideal**2 == pytest.approx(tau / (2 * (1 + a * tau)), rel=1e-3)


@pytest.mark.parametrize("size", [10, 11])
def test_spectral_uncertainty_of_an_ideal_sensor_is_the_outputs_norm_or_zero(size):
    samples = np.random.default_rng(0).standard_normal(size)
    ideal = Model("gain", {"gain": (3, 0)})
    assert spectral_uncertainty(samples, 4, ideal) == pytest.approx(np.linalg.norm(3 * samples) / 2)
    assert spectral_uncertainty(samples, 4, ideal, reference_sensitivity=3) == 0
