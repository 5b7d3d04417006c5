"""Bad input gets a clear message, and odd input a finite result."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimators import EstimationError, Model, Response, StaticSource, reconstruct
from estimators._dynamic import QUANTITIES, Reconstructor
from estimators._dynamic.settings import BOUNDARIES, MAX_SAMPLES
from tests.support.waveforms import lag, noisy, resonant_table

RESPONSES = [
    -2.0,
    lag(5),
    resonant_table(),
    resonant_table(100, band=(0.01, 0.1)),
    Model("high-pass", {"time_constant": (30.0, 1.0)}),
]
GAIN = StaticSource("gain", "gain", 0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"samples": []}, "from 2 to"),
        ({"samples": [1.0]}, "from 2 to"),
        ({"samples": np.broadcast_to(0.0, MAX_SAMPLES + 1)}, "16,777,216"),
        ({"samples": [1, 2, np.nan, np.inf]}, r"sample 2 of the record is nan \(2 of 4"),
        ({"samples": np.ones((3, 3))}, "one-dimensional"),
        ({"samples": [1j, 2j]}, "real numbers"),
        ({"samples": ["a", "b"]}, "real numbers"),
        ({"sample_rate_hz": 0}, "sample_rate_hz"),
        ({"response": 0.0}, "sensitivity"),
        ({"response": "table.csv"}, "must be a Response"),
        ({"response": Response([10, 20], [1, 1], [0, 0], 0, 0)}, "starts at 10 Hz"),
        ({"noise": -1}, "noise"),
        ({"noise": "loud"}, "'auto'"),
        ({"noise": [0.1, 0.2]}, "noise record"),
        ({"cutoff": 0}, "cutoff"),
        ({"cutoff": "high"}, "'none'"),
        ({"boundary": "wrap"}, "periodic"),
        ({"harmonics": 0}, "harmonics"),
        ({"harmonics": 5, "cutoff": 0.1}, "only one"),
        ({"quantities": ["median"]}, "peak_to_peak"),
        ({"coverage": 95}, "between 0 and 1"),
        ({"jitter_s": np.nan}, "jitter_s"),
        ({"static": [GAIN, GAIN]}, "two static sources"),
        (
            {"response": 1.0, "static": [StaticSource("a", "gain", 1, response_correlation=0.5)]},
            "common to all frequencies",
        ),
    ],
)
def test_refusals(change, message):
    arguments = {"samples": np.ones(50), "sample_rate_hz": 1, "response": lag(5)} | change
    with pytest.raises(EstimationError, match=message):
        reconstruct(**arguments)


@pytest.mark.parametrize(
    "change",
    [{"name": "noise"}, {"kind": "drift"}, {"u": -1}, {"dof": 0}, {"response_correlation": 2}],
)
def test_a_bad_static_source(change):
    with pytest.raises(EstimationError, match="static source"):
        StaticSource(**{"name": "a", "kind": "gain", "u": 1} | change)


def test_one_reading_of_a_static_channel():
    result = reconstruct([4.0], 1, 2.0, static=[GAIN])
    assert (result.quantities["mean"].value, result.quantities["mean"].u) == (2.0, 0.02)
    assert result.flags == ("noise_unknown",)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("response", RESPONSES)
@given(
    count=st.sampled_from([2, 3, 7, 8, 16, 17, 33, 100, 601]),
    shape=st.sampled_from(["zero", "constant", "noise", "spike", "ramp", "alternating", "step"]),
    scale=st.sampled_from([1e-30, 1.0, 1e30]),
    boundary=st.sampled_from(BOUNDARIES),
    cutoff=st.sampled_from(["auto", "none", 1e-4, 0.1, 50.0]),
    noise=st.sampled_from(["auto", 0.0, 0.1]),
    stream=st.booleans(),
)
def test_odd_records_give_finite_results(response, count, shape, scale, stream, **settings):
    time = np.arange(count)
    samples = {
        "zero": 0 * time,
        "constant": 1 + 0 * time,
        "noise": noisy(0 * time, 1),
        "spike": time == count - 1,
        "ramp": time,
        "alternating": time % 2,
        "step": time > count / 2,
    }[shape] * scale
    channel = Reconstructor(
        1,
        response,
        static=[GAIN],
        quantities=QUANTITIES,
        jitter_s=0.01,
        u_time_base=1e-4,
        **settings,
    )
    result = channel.estimate(samples, keep=(count // 2, count) if stream else None)
    arrays = [result.estimate, result.expanded_u, *result.budget.values()]
    numbers = [(q.value, q.expanded_u) for q in result.quantities.values()]
    assert np.isfinite(arrays).all()
    assert np.isfinite([*np.ravel(numbers), result.dynamic_error, result.noise]).all()
