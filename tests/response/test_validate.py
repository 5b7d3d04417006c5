"""The Monte Carlo check: it must bear out right budgets, and catch wrong ones."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from estimators import Chain, Model, Response, StaticSource, reconstruct
from estimators._dynamic import QUANTITIES
from estimators._validate import monte_carlo

RATE, SIZE = 1e4, 512
TIME = np.arange(SIZE) / RATE
HZ = np.linspace(0, RATE / 2, 25)
RESONATOR = Model(
    "second-order",
    {
        "gain": (-2, 0.01),
        "natural_frequency": (900, 3),
        "damping": (0.3, 0.005),
        "delay": (0, 1e-6),
    },
    correlations=[("gain", "natural_frequency", 0.6)],
)
COUPLING = Model("high-pass", {"corner": (20, 0.4), "gain": (1, 0.003)})
H = RESONATOR.evaluate(HZ)
HUM = signal.lfilter([1], [1, -0.8], 2e-3 * np.random.default_rng(1).standard_normal(8192))
STATIC = [
    StaticSource("gain", "gain", 0.01, distribution="uniform"),
    StaticSource("offset", "offset", 0.01, distribution="arcsine"),
    StaticSource("zero", "measurand_offset", 0.004, distribution="triangular"),
]
TIED = [StaticSource("recorder", "gain", 0.007, response_correlation=0.9)]


def table(u_phase_rad=0.01, **options):
    return Response(HZ, np.abs(H), np.angle(H), 0.01 * np.abs(H), u_phase_rad, **options)


def pulse_through(response):
    pulse = np.exp(-(((TIME - 0.02) / 1e-3) ** 2)) - 0.4 * np.exp(-(((TIME - 0.03) / 1e-3) ** 2))
    gain = (
        response
        if isinstance(response, float)
        else response.evaluate(np.fft.rfftfreq(8192, 1 / RATE))
    )
    clean = np.fft.irfft(np.fft.rfft(pulse, 8192) * gain)[:SIZE]
    return clean + 1e-3 * np.random.default_rng(0).standard_normal(SIZE)


def validated(response, tamper=lambda result: result, **settings):
    samples, settings = pulse_through(response), {"noise": 1e-3} | settings
    result = tamper(reconstruct(samples, RATE, response, **settings))
    return monte_carlo(samples, RATE, response, result, trials=1000, **settings)


@pytest.mark.parametrize(
    ("response", "settings"),
    [
        pytest.param(table(), {"quantities": list(QUANTITIES)}, id="table"),
        pytest.param(table(correlation=0), {"boundary": "periodic", "cutoff": "none"}, id="plain"),
        pytest.param(table(), {"boundary": "even", "harmonics": 120}, id="harmonics"),
        pytest.param(table(phase="minimum"), {"boundary": "zero"}, id="minimum-phase"),
        pytest.param(table(), {"noise": HUM}, id="coloured-noise"),
        pytest.param(table(), {"static": TIED}, id="table-tied-to-gain"),
        pytest.param(RESONATOR, {"static": STATIC, "noise": "auto"}, id="model"),
        pytest.param(RESONATOR, {"jitter_s": 5e-6, "u_time_base": 3e-4}, id="timing"),
        pytest.param(Chain({"a": RESONATOR, "b": COUPLING}), {"static": TIED}, id="ac-chain"),
        pytest.param(-2.0, {"static": STATIC}, id="static-channel"),
    ],
)
def test_a_right_budget_holds(response, settings):
    found = validated(response, **settings)
    assert found.holds, (found.samples, found.quantities)
    assert found.samples.u_monte_carlo == pytest.approx(found.samples.u_linear, rel=0.06)
    assert found.quantities["rms"].verdict == found.quantities["mean"].verdict == "holds"


def test_a_budget_that_is_too_small_at_a_few_samples_is_caught():
    def shrunk(result):
        return replace(result, u=result.u * np.where(np.abs(TIME - 0.02) < 2.5e-4, 0.8, 1))

    found = validated(table(), shrunk)
    assert not found.holds
    assert found.samples.understated == 5 / SIZE


def test_a_budget_that_is_too_large_holds_but_is_called_cautious():
    found = validated(table(), lambda result: replace(result, u=1.5 * result.u))
    assert (found.holds, found.samples.verdict) == (True, "cautious")


def test_a_phase_error_too_large_to_be_linear_is_caught():
    found = validated(table(u_phase_rad=0.6, correlation=1), boundary="periodic")
    assert found.quantities["max"].verdict == found.samples.verdict == "too small"


def test_it_names_what_it_cannot_check():
    assert "extrapolation" in validated(table(band=(0, 500))).unchecked
    assert not validated(table(), cutoff="none", boundary="periodic").unchecked


def test_memory_does_not_grow_with_the_trials_and_progress_counts_them():
    samples, done = np.tile(pulse_through(RESONATOR), 16), []
    result = reconstruct(samples, RATE, RESONATOR)
    tracemalloc.start()
    monte_carlo(samples, RATE, RESONATOR, result, trials=300, progress=done.append)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sum(done) == 300
    assert peak < 0.5 * 300 * samples.nbytes
