"""The stated uncertainties of a calibration, against repeated simulations of a known sensor."""

import numpy as np
import pytest
from scipy import signal

from estimators._calibration.calibrate import calibrate
from estimators._calibration.ratio import Pair
from estimators._errors import EstimationError
from estimators._response.model import Model
from estimators._response.table import Response

RATE = 100e3
EXACT = Model("gain", {"gain": (1.0, 0.0)})
# An inverting resonator at 8 kHz with a delay of 3 samples, as a recursive filter.
NUMERATOR, DENOMINATOR = signal.bilinear([-2.0], [(1 / 50e3) ** 2, 0.3 / 50e3, 1], RATE)
NUMERATOR = np.r_[0, 0, 0, NUMERATOR]


def truth(frequency_hz):
    return signal.freqz(NUMERATOR, DENOMINATOR, worN=frequency_hz, fs=RATE)[1]


def recorded(rng, wave, noise=(1e-3, 3e-3), settle=0, colour=0.0):
    traces = (wave, signal.lfilter(NUMERATOR, DENOMINATOR, wave))
    hiss = signal.lfilter([1], [1, -colour], rng.standard_normal((2, wave.size)))
    return Pair(*((t + s * n)[settle:] for t, s, n in zip(traces, noise, hiss, strict=True)), RATE)


def sines(rng, repeats=1, colour=0.0):
    time = np.arange(1500) / RATE
    frequencies = np.repeat([317.0, 1234.5, 4000.0, 7777.0, 15001.0, 31000.0], repeats)
    phases = [2 * np.pi * f * time + rng.uniform(0, 6) for f in frequencies]
    waves = [0.3 + np.sin(phase) + 0.03 * np.sin(2 * phase) for phase in phases]
    return [recorded(rng, wave, (0.01, 0.03), 500, colour) for wave in waves]


def pulses(rng, repeats=1, **options):
    sample = np.arange(1024)
    shots = (np.exp(-(((sample - 200 - rng.uniform(0, 9)) / 3) ** 2)) for _ in range(repeats))
    return [
        recorded(rng, rng.uniform(0.8, 1.2) * shot + 0.1, settle=100, **options) for shot in shots
    ]


def step(rng):
    return [recorded(rng, np.tanh((np.arange(1024) - 300) / 1.5), settle=150)]


def hiss(rng, noise):
    wave = signal.lfilter(*signal.butter(6, 0.4), rng.standard_normal(17000))
    return [recorded(rng, wave, noise, 500)]


def multisine(rng):
    time = np.arange(17000)[:, None] / RATE
    tones = np.sin(2 * np.pi * np.linspace(1111, 14567, 9) * time + rng.uniform(0, 6, 9))
    return [recorded(rng, tones.sum(axis=1), (0.01, 0.1), 500)]


@pytest.mark.parametrize(
    ("method", "records"),
    [
        pytest.param("sine", sines, id="sines"),
        pytest.param("sine", lambda rng: sines(rng, colour=0.5), id="sines-coloured-noise"),
        pytest.param("sine", lambda rng: sines(rng, repeats=3), id="sines-repeated"),
        pytest.param("pulse", pulses, id="one-pulse"),
        pytest.param("pulse", lambda rng: pulses(rng, 2), id="two-pulses"),
        pytest.param("pulse", lambda rng: pulses(rng, 12, colour=0.7), id="pulses-coloured-noise"),
        pytest.param("pulse", step, id="step"),
        pytest.param("broadband", lambda rng: hiss(rng, (0, 0.05)), id="noise-in-sensor"),
        pytest.param("broadband", lambda rng: hiss(rng, (0.05, 0)), id="noise-in-reference"),
        pytest.param("broadband", multisine, id="multisine"),
    ],
)
def test_errors_are_as_large_as_stated(method, records):
    rng, scores = np.random.default_rng(1), []
    for _ in range(30):
        found = calibrate(records(rng), EXACT)
        error = np.log(found.amplitude * np.exp(1j * found.phase_rad) / truth(found.frequency_hz))
        scores.append(
            [error.real * found.amplitude / found.u_amplitude, error.imag / found.u_phase_rad]
        )
        assert found.method == method
    scores = np.hstack(scores)
    rms, held = np.sqrt(np.mean(scores**2, axis=1)), np.mean(np.abs(scores) < 1.96, axis=1)
    print(f"error/u {rms.round(2)}, within 1.96 u {held.round(3)}, {scores.shape[1] // 30} points")
    assert (held > 0.91).all()
    assert (rms > 0.75).all()
    assert (rms < 1.15).all()


def test_frequencies_without_signal_are_left_out():
    found = calibrate(hiss(np.random.default_rng(2), (0.01, 0.01)), EXACT)
    assert 18e3 < found.frequency_hz[-1] < 30e3
    assert found.left_out > 50


def test_the_reference_scales_the_result_and_adds_its_uncertainty():
    pairs = sines(np.random.default_rng(3))
    reference = Response([1e3, 20e3], 5.0, -0.1, u_amplitude=0.1, u_phase_rad=0.03)
    alone, found = calibrate(pairs, EXACT, band=(1e3, 20e3)), calibrate(pairs, reference)
    assert found.frequency_hz == pytest.approx([1234.5, 4000, 7777, 15001], rel=1e-4)
    assert found.amplitude == pytest.approx(5 * alone.amplitude)
    assert np.cos(found.phase_rad + 0.1 - alone.phase_rad) == pytest.approx(1)
    assert found.u_amplitude == pytest.approx(
        np.hypot(5 * alone.u_amplitude, 0.1 * alone.amplitude)
    )
    assert found.u_phase_rad == pytest.approx(np.hypot(alone.u_phase_rad, 0.03))
    assert found.reference_share > 0.95


def test_a_pulse_cut_off_while_ringing_is_warned_of():
    whole = pulses(np.random.default_rng(4), noise=(1e-5, 1e-5))[0]
    assert not calibrate([whole], EXACT).warnings
    slow = signal.lfilter([1], [1, -1.99 * np.cos(0.5), 0.995**2], whole.reference - 0.1)
    assert "settled" in calibrate([Pair(whole.reference, slow, RATE)], EXACT).warnings[0]


@pytest.mark.parametrize("method", ["auto", "pulse", "broadband", "sine"])
def test_unrelated_records_give_no_table(method):
    reference, sensor = np.random.default_rng(5).standard_normal((2, 8000))
    with pytest.raises(EstimationError, match=r"same input|steady sine"):
        calibrate([Pair(reference, sensor, RATE)], EXACT, method=method)
