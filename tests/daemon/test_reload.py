"""SIGHUP."""

import time

import pytest

from drivers._sim import counter, start_simulator
from tests.support.daemon import Station, audit, counting

TABLE = """frequency_hz,amplitude,u_amplitude,phase_rad,u_phase_rad
0,{0},0.01,0,0
1000,{0},0.01,0,0.01
"""


def test_a_new_table_and_new_channels_cost_untouched_instruments_no_sample(tmp_path, logger):
    config = counting(logger)
    config["channels"]["count"] = {"instrument": "logger", "unit": "V", "response": "table.csv"}
    (tmp_path / "table.csv").write_text(TABLE.format(1))
    with (
        start_simulator("serial-frames", tcp=0, inputs={1: counter()}, block=50) as added,
        Station(tmp_path, config) as station,
    ):
        station.wait_for_results("count")
        (tmp_path / "table.csv").write_text(TABLE.format(2))
        config["instruments"]["added"] = added.settings
        config["channels"]["more"] = {"instrument": "added", "unit": "V", "sensitivity": 1.0}
        station.config["derived"] = {"span": {"formula": "count.max - count.min", "unit": "V"}}
        station.reload()
        station.wait_for_event("daemon", "reload")
        for channel in ("count", "more", "span"):
            station.wait_for_results(channel)
        station.stop()
    assert audit(station.store) == audit(station.store, "more", "added") == []
    results = [each.result for each in station.results("count")]
    assert len({result.settings_id for result in results}) == 2
    assert [results[n].extras["sensitivity"] for n in (0, -1)] == pytest.approx([1, 2])


def test_a_changed_instrument_restarts_with_a_recorded_gap(tmp_path, logger):
    with Station(tmp_path, counting(logger)) as station:
        station.wait_for_results("count")
        station.config["instruments"] = {"logger": {**logger.settings, "block": 40}}
        station.config["channels"]["second"] = {**station.config["channels"]["count"], "input": 2}
        station.reload()
        station.wait_for_results("second")
        station.stop()
    assert len(audit(station.store)) <= 1
    assert "restarted" in station.events("channels/count", "gap")[0].message
    assert station.results("count")[-2].result.samples == 40


def test_a_bad_config_is_refused_and_the_old_one_runs_on(tmp_path, logger):
    with Station(tmp_path, counting(logger)) as station:
        station.wait_for_results("count")
        station.config["channels"]["count"]["sensitivty"] = 2
        station.reload()
        assert "did you mean 'sensitivity'" in station.wait_for_event("config", "fault").message
        del station.config["channels"]["count"]["sensitivty"]
        station.config["station"] = "renamed"
        station.reload()
        assert "takes a restart" in station.wait_for_event("config", "fault", 2).message
        station.config["station"] = "bench"
        station.reload()
        station.wait_for_event("config", "recovery")
        station.wait_for_results("count")
        station.stop()
    assert audit(station.store) == []
    assert len({each.result.settings_id for each in station.results("count")}) == 1


def test_a_block_that_waited_through_a_change_of_unit_is_not_misread(tmp_path, logger):
    config = counting(logger, derived={"volts": {"formula": "count.mean", "unit": "V"}})
    with Station(tmp_path, config) as station:
        station.wait_for_results("volts")
        (worker,) = station.workers
        worker.suspend()
        time.sleep(0.3)  # so that blocks wait
        config["channels"]["count"] |= {"unit": "mV", "sensitivity": 0.001}
        station.reload()
        station.wait_for_event("daemon", "reload")
        worker.resume()
        station.wait(lambda: station.results("count")[-1].result.quantities["max"]["unit"] == "mV")
        station.stop()
    for count, volts in zip(station.results("count"), station.results("volts"), strict=True):
        if volts.result.quantities:
            mean = count.result.quantities["mean"]
            expected = mean["value"] / {"V": 1, "mV": 1000}[mean["unit"]]
            assert volts.result.quantities["value"]["value"] == pytest.approx(expected)
    assert volts.result.quantities


def test_a_stream_in_blocks_of_one_sample_keeps_each_through_a_reload(tmp_path):
    (tmp_path / "table.csv").write_text(TABLE.format(1))
    with start_simulator(
        "serial-lines", tcp=0, inputs={1: counter(sample_rate_hz=50)}, block=1
    ) as slow:
        config = counting(slow)
        config["channels"]["count"] = {"instrument": "logger", "unit": "V", "response": "table.csv"}
        with Station(tmp_path, config) as station:
            station.wait_for_results("count")
            config["channels"]["count"]["noise"] = 0.1
            station.reload()
            station.wait_for_event("daemon", "reload")
            station.wait_for_results("count")
            station.stop()
    assert audit(station.store) == []
    assert all(each.result.quantities for each in station.results("count"))
