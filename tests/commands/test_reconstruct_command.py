"""`daq reconstruct`, as a user runs it."""

import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from drivers._sim import shock_accelerometer
from tests.support.cli import daq

ROOT = Path(__file__).parents[2]
DEMO = ROOT / "config" / "demo"


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.fixture
def shock(tmp_path):
    """A record from the demo's accelerometer, and the true input."""
    truth, volts = shock_accelerometer().capture(0, 2048, 1e6, np.random.default_rng(3))
    rows = np.c_[np.arange(2048) / 1e6 - 1e-4, volts]
    np.savetxt(tmp_path / "shock.csv", rows, delimiter=",", header="time_s,value", comments="")
    return tmp_path / "shock.csv", truth


def test_it_gives_pydynamics_result(data, tmp_path):
    folder, out = data / "hydrophone", tmp_path / "out.csv"
    settings = ["--noise", "4e-4", "--cutoff", "none", "--boundary", "periodic", "--correlation", 0]
    daq(
        "reconstruct",
        folder / "output-padded.csv",
        "--response",
        folder / "response.csv",
        *settings,
        "--out",
        out,
    )
    ours, theirs = table(out), table(folder / "pydynamic-result.csv")
    assert ours.dtype.names[:6] == (
        "time_s",
        "estimate",
        "u",
        "expanded_u",
        "u_dynamic",
        "u_static",
    )
    assert np.abs(ours["estimate"] - theirs["estimate"]).max() < 1e-6 * theirs["estimate"].max()
    np.testing.assert_allclose(ours["u"], theirs["u"], rtol=0.01)


def test_it_gives_the_published_ultrasound_pulse(data, tmp_path):
    folder, out = data / "ultrasound", tmp_path / "out.csv"
    settings = ["--band", "0.1 MHz", "50e6", "--cutoff", "none", "--boundary", "periodic"]
    daq(
        "reconstruct",
        folder / "onda-output.csv",
        "--response",
        folder / "onda-response.csv",
        *settings,
        "--out",
        out,
    )
    published = table(folder / "onda-published-result.csv")["value"]
    assert np.abs(table(out)["estimate"] - published).max() < 1e-5 * published.max()


def test_a_stations_channel_gives_json_samples_and_a_picture(shock, tmp_path):
    record, truth = shock
    out, plot = tmp_path / "out.csv", tmp_path / "plot.png"
    channel = ["--config", DEMO / "station.toml", "--channel", "shock", "--cutoff", "70 kHz"]
    result = json.loads(
        daq("reconstruct", record, *channel, "--json", "--out", out, "--plot", plot).stdout
    )
    jsonschema.validate(result, json.loads((ROOT / "docs" / "result.schema.json").read_text()))
    peak, samples = result["quantities"]["max"], table(out)
    assert (result["station"], result["cutoff_hz"], peak["unit"]) == ("demo", 70e3, "m/s^2")
    assert abs(peak["value"] - truth.max()) < peak["expanded_u"] < 0.03 * truth.max()
    assert samples["time_s"][0] == -1e-4
    parts = [samples[f"u_{source}"] for source in peak["budget"]]
    np.testing.assert_allclose(np.linalg.norm(parts, axis=0), samples["u"], rtol=1e-6)
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_a_certificate_in_millivolts_does_not_decide_the_records_unit(shock):
    record, truth = shock
    rows = table(DEMO / "accelerometer.csv")
    scaled = np.c_[[rows[name] * (1e3 if "amplitude" in name else 1) for name in rows.dtype.names]]
    certificate = record.with_name("certificate.csv")
    np.savetxt(certificate, scaled.T, delimiter=",", header=",".join(rows.dtype.names), comments="")
    arguments = ["reconstruct", record, "--response", certificate, "--amplitude-unit", "mV/(m/s^2)"]
    assert "for a saved record, --record-unit" in daq(*arguments, status=2).stderr
    peak = json.loads(daq(*arguments, "--record-unit", "V", "--json").stdout)["quantities"]["max"]
    assert abs(peak["value"] - truth.max()) < peak["expanded_u"]
    record.write_text(record.read_text().replace("value", "value (V)"))
    assert "the file says V" in daq(*arguments, "--record-unit", "mV", status=2).stderr


def test_validation_says_whether_the_budget_holds(shock):
    arguments = [shock[0], "--response", DEMO / "accelerometer.csv", "--validate", "--trials", 300]
    assert "the linear budget holds" in daq("reconstruct", *arguments).stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "give --response"),
        (["--response", "absent.csv"], "absent.csv"),
        (["--response", DEMO / "accelerometer.csv", "--correlation", 2], "--correlation: "),
        (["--sensitivity", 1, "--boundary", "mirror"], "--boundary: should be 'auto', 'periodic'"),
        (["--config", DEMO / "station.toml", "--channel", "shok"], "did you mean 'shock'?"),
        (["--sensitivity", 1, "--out", "shock.csv"], "would be overwritten"),
        (["--sensitivity", 1, "--out", "."], "is a folder"),
        (["--sensitivity", 1, "--plot", "a.foo"], "--plot: a.foo should end in .png"),
        (["--sensitivity", 1, "--record-unit", "vlt"], "--record-unit: 'vlt' is not a known"),
    ],
)
def test_bad_options_get_one_message(shock, options, message):
    done = daq("reconstruct", shock[0], *options, status=2, cwd=shock[0].parent)
    assert message in done.stderr
    assert done.stdout == ""
