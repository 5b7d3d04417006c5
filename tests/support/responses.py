"""Comparing a response's linearised errors with its own draws, and records to calibrate from."""

import numpy as np


def stated_covariance(response, frequency_hz):
    """The covariance of (ln A…, phase…) that `errors()` describes, built the slow way."""
    size = frequency_hz.size
    total = np.zeros((2 * size, 2 * size))
    for link in response.errors():
        for mode in link.modes:
            error = mode(frequency_hz)
            total += np.outer(np.r_[error.real, error.imag], np.r_[error.real, error.imag])
        if knots := link.knots:
            units = np.eye(knots.frequency_hz.size)
            hats = np.array([np.interp(frequency_hz, knots.frequency_hz, unit) for unit in units])
            parts = (knots.variance_amplitude, knots.covariance, knots.variance_phase)
            amplitude, tie, phase = ((hats.T * part) @ hats for part in parts)
            total += np.block([[amplitude, tie], [tie, phase]])
    return total


def assert_draws_match_errors(response, frequency_hz, trials=4000):
    """Every entry of the covariance agrees within 4.5 of its standard errors."""
    rng, nominal = np.random.default_rng(0), response.evaluate(frequency_hz)
    errors = np.log([response.draw(rng, frequency_hz) / nominal for _ in range(trials)])
    drawn = np.cov(np.hstack([errors.real, errors.imag]).T)
    stated = stated_covariance(response, frequency_hz)
    u = np.sqrt(np.diag(stated))
    assert (np.abs(drawn - stated) <= 4.5 * np.sqrt(2 / trials) * np.outer(u, u) + 1e-20).all()


def lag(frequency_hz):
    return 1 / (1 + 1j * frequency_hz / 300)


def write_steps(folder):
    """A reference of 10 mV/Pa beside a lagging sensor of 2 mV/Pa, at five frequencies."""
    rng, time = np.random.default_rng(0), np.arange(1000) / 20e3
    for frequency_hz in (50, 120, 300, 800, 2000):
        pressure = 100 * np.exp(2j * np.pi * frequency_hz * time)
        traces = np.real([0.01 * pressure, 0.002 * lag(frequency_hz) * pressure])
        rows = np.vstack([time, traces + 1e-4 * rng.standard_normal(traces.shape)]).T
        header = "time (s),CH1 (V),CH2 (V)"
        np.savetxt(
            folder / f"step{frequency_hz}.csv", rows, "%.9g", ",", header=header, comments=""
        )
    return sorted(folder.glob("step*.csv"))
