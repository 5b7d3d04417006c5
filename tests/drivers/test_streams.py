"""Loggers over a real terminal or socket, with every sample accounted for."""

import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from drivers import Block, Gap
from drivers._acquire import Connected, Lost
from drivers._sim import counter, start_simulator
from tests.support.instruments import Run, serving

both_loggers = pytest.mark.parametrize("name", ["serial-lines", "serial-frames"])


def simulate(name, pty=None, **options):
    options = {"inputs": {1: counter()}, "block": 100, "counter": True} | options
    return start_simulator(name, tcp=None if pty else 0, pty=pty, **options)


def account_for_every_sample(run):
    """Each value is its position, so blocks and counted gaps must tile the numbers."""
    position = run.all(Block)[0].traces[1].samples[0]
    for item in run.all(Block | Gap):
        if isinstance(item, Gap):
            position = None if None in (item.samples, position) else position + item.samples
        else:
            samples = item.traces[1].samples
            position = samples[0] if position is None else position
            assert_array_equal(samples, position + np.arange(item.length))
            position += item.length


@both_loggers
async def test_garbled_and_dropped_rows_are_counted(name, tmp_path):
    with simulate(name, tmp_path / "port") as simulator:
        per_row = simulator.device.per_row
        async with Run(simulator.settings) as run:
            await run.next(Block)
            for fault, samples in [("garble", per_row), ("drop", 7 * per_row), ("reset", None)]:
                simulator.inject(fault)
                assert (await run.next(Gap)).samples == samples
                await run.next(Block)
    account_for_every_sample(run)
    assert not run.all(Lost)


async def test_a_garbled_line_is_counted_without_a_counter():
    with simulate("serial-lines", counter=False) as simulator:
        async with Run(simulator.settings) as run:
            before = await run.next(Block)
            simulator.inject("garble")
            assert (await run.next(Gap)).samples == 1
            after = await run.next(Block)
    account_for_every_sample(run)
    elapsed_ms = after.traces[1].samples[0] - before.traces[1].samples[0]
    assert after.time_ns - before.time_ns == elapsed_ms * 1e6


@both_loggers
async def test_a_port_that_vanishes_in_mid_block_yields_its_part_and_returns(name, tmp_path):
    with simulate(name, tmp_path / "port", block=10**6) as simulator:
        async with Run(simulator.settings) as run:
            await run.next(Connected)
            simulator.unplug()
            assert (await run.next(Block)).length < 10**6
            assert "unplugged" in (await run.next(Lost)).message
            simulator.plug()
            await run.next(Gap)
    # The second part came on stopping.
    assert len(run.all(Block)) == 2
    account_for_every_sample(run)


async def test_a_second_daemon_is_refused_the_port_and_takes_no_sample(tmp_path):
    with simulate("serial-lines", tmp_path / "port") as simulator:
        async with Run(simulator.settings) as run:
            await run.next(Block)
            async with Run(simulator.settings) as second:
                assert "in use by another program" in (await second.next(Lost)).message
            await run.next(Block)
    assert not run.all(Gap)
    account_for_every_sample(run)


async def test_a_dripping_line_fails_by_the_deadline_and_is_never_parsed(tmp_path):
    with simulate("serial-lines", tmp_path / "port", counter=False) as simulator:
        async with Run(simulator.settings, timeout=1) as run:
            await run.next(Block)
            simulator.behave("dripping")
            await run.next(Lost)
    account_for_every_sample(run)


@both_loggers
async def test_a_fast_stream_of_many_inputs_arrives_whole(name):
    inputs = dict.fromkeys(range(1, 9), counter(sample_rate_hz=2e4))
    with simulate(name, inputs=inputs, block=2000) as simulator:
        async with Run(simulator.settings, [1, 5, 8]) as run:
            for _ in range(5):
                await run.next(Block)
    assert not run.all(Gap)
    account_for_every_sample(run)
    assert_array_equal(run.samples(8), run.samples(1))


async def test_a_start_command_stamps_scale_and_an_overload():
    def talk(connection):
        assert connection.recv(10) == b"go\n"
        values = ["4", "4", "nan", "9.9e37", "6"]
        stamps_us = [0, 1000, 2100, 3000, 4100]
        lines = (f"{stamp};{value}\n" for stamp, value in zip(stamps_us, values, strict=True))
        connection.sendall("".join(lines).encode())
        connection.recv(1)

    keys = {"start": "go\n", "time_column": 1, "time_unit": "us", "scale": 0.5, "offset": -1}
    with serving(talk) as address:
        table = {"driver": "serial-lines", "address": address, "sample_rate": 1000, "block": 4}
        async with Run(table, [2], **keys) as run:
            block = await run.next(Block)
    assert_array_equal(block.traces[2].samples, [1, np.nan, np.nan, 2])
    assert block.traces[2].flags == {"holes", "overload"}
    assert block.jitter_s == pytest.approx(50e-6)


async def test_a_missing_column_is_named():
    with simulate("serial-lines", counter=False) as simulator:
        async with Run(simulator.settings, [3], timeout=0.3) as run:
            await run.next(Lost, lambda lost: "lack a number in column 3" in lost.message)
    assert not run.all(Connected)


@both_loggers
async def test_noise_does_not_take_a_core(name):
    def babble(connection):
        while True:
            connection.sendall(noise)

    noise = b"\xaa\x55?\n" * 50_000
    with simulate(name) as simulator, serving(babble) as address:
        began_s, cpu_s = time.monotonic(), time.process_time()
        async with Run(simulator.settings, address=address, timeout=0.5) as run:
            for _ in range(3):
                await run.next(Lost)
    assert time.process_time() - cpu_s < 0.6 * (time.monotonic() - began_s)
