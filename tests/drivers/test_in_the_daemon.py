"""Faults of instruments, seen through the real process."""

import time

import psutil
import pytest

from drivers._sim import start_simulator
from tests.support.daemon import Station
from tests.support.servers import Subscriber, any_broker, query

VOLTS = {"input": 1, "unit": "V", "sensitivity": 1.0, "quantities": ["mean"]}


def wired(**instruments):
    channels = {name: {"instrument": name, **VOLTS} for name in instruments}
    return {"instruments": instruments, "channels": channels}


def test_a_silent_instrument_is_marked_down_and_delays_neither_others_nor_a_stop(tmp_path):
    with (
        start_simulator("keysight-infiniivision", tcp=0, trigger_interval_s=0.1) as hasty,
        start_simulator("rigol", tcp=0, trigger_interval_s=0.1) as patient,
        start_simulator("serial-lines", tcp=0, block=100) as logger,
    ):
        config = wired(
            hasty={**hasty.settings, "timeout": 2},
            patient={**patient.settings, "timeout": 600},
            logger=logger.settings,
        )
        with Station(tmp_path, config) as station:
            for name in config["channels"]:
                station.wait_for_results(name, 1)
            hasty.behave("silent")
            patient.behave("silent")
            daemon = psutil.Process(station.process.pid)
            began_s, used_s = time.monotonic(), sum(daemon.cpu_times()[:2])
            assert "no reply" in station.wait_for_event("instruments/hasty", "fault").message
            station.wait_for_results("logger", 10)
            assert sum(daemon.cpu_times()[:2]) - used_s < 0.5 * (time.monotonic() - began_s)
            # One read has most of its ten minutes left, far more than a stop is given here.
            station.stop()
    assert station.events("instruments/hasty", "gap")


@pytest.mark.parametrize("driver", ["keysight-truevolt", "keithley-dmm6500"])
def test_a_meters_marks_are_flagged_in_mqtt_and_sql_and_the_next_record_is_clean(tmp_path, driver):
    with (
        start_simulator(driver, tcp=0, block=100) as meter,
        any_broker() as broker,
        Subscriber(broker.port) as subscriber,
        Station(tmp_path, wired(meter=meter.settings) | {"mqtt": {"port": broker.port}}) as station,
    ):

        def flagged():
            return [each for each in station.results("meter") if each.result.flags]

        for count, fault in enumerate(("overload", "negative-overload", "hole"), 1):
            station.wait_for_results("meter")
            meter.inject(fault)
            station.wait(lambda count=count: len(flagged()) == count)
        station.wait_for_results("meter")
        station.stop()
        results = subscriber.wait("daq/bench/results/meter", station.count("meter"), unique=True)
    bad = [result for result in results if result["flags"]]
    for result, flag in zip(bad, ("overload", "overload", "holes"), strict=True):
        assert flag in result["flags"]
        assert result["quantities"] == {}
        after = results[result["seq"]]
        assert (after["flags"], abs(after["quantities"]["mean"]["value"]) < 10) == ([], True)
        ((flags,),) = query(station.store, f"SELECT flags FROM results WHERE id = '{result['id']}'")
        assert flag in flags
    assert query(station.store, "SELECT id FROM readings WHERE abs(value) > 10") == []
