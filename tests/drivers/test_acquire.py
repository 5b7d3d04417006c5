"""The promises of `acquire`, whatever a driver does."""

import asyncio
import threading
import time
from itertools import pairwise

import numpy as np
import pytest

from drivers import Block, Driver, DriverSettings, Gap, Trace, _acquire
from drivers._acquire import Connected, Finished, Lost, acquire
from tests.support.instruments import until


def driver_of(read, inputs=(1,)):
    kind = type("Made", (Driver,), {"connect": lambda self: "made", "read": read})
    return lambda: kind(DriverSettings(), inputs)


def block(samples=(1, 2), rate_hz=10.0, number=1):
    return Block(time.time_ns(), rate_hz, {number: Trace(samples)})


async def take(reports, count):
    taken = [await anext(reports) for _ in range(count)]
    await reports.aclose()
    return taken


async def test_retries_back_off():
    attempts = []

    def fail():
        attempts.append(time.monotonic())
        raise RuntimeError("no luck")

    assert await take(acquire(fail), 4) == [Lost("RuntimeError: no luck")] * 4
    waits = [later - earlier for earlier, later in pairwise(attempts)]
    assert all(wait >= least for wait, least in zip(waits, [0.09, 0.19, 0.39], strict=False))


@pytest.mark.parametrize(
    ("item", "cause"),
    [
        (block([]), "no row of real samples"),
        (block([[1.0]]), "no row of real samples"),
        (block(["1"]), "no row of real samples"),
        (block(number=2), "no trace for input 1"),
        (block(rate_hz=0), "sample rate of 0"),
        (block(rate_hz=float("nan")), "sample rate of nan"),
        (3.5, "gave a float"),
    ],
)
async def test_a_malformed_block_is_a_fault_of_its_instrument(item, cause):
    _, lost = await take(acquire(driver_of(lambda self: iter([item]))), 2)
    assert cause in lost.message


async def test_samples_become_float64_and_the_end_is_reported():
    reports = [report async for report in acquire(driver_of(lambda self: iter([block()])))]
    assert [type(report) for report in reports] == [Connected, Block, Finished]
    assert reports[1].traces[1].samples.dtype == np.float64


async def test_a_driver_that_hangs_does_not_delay_the_end():
    release, stop = threading.Event(), asyncio.Event()

    def hang(self):
        release.wait()
        yield from ()

    async with asyncio.timeout(30):
        async for _ in acquire(driver_of(hang), stop):
            stop.set()
    assert all(thread.daemon for thread in threading.enumerate() if thread.name == "instrument")
    release.set()


async def test_blocks_that_are_not_taken_become_a_counted_gap(monkeypatch):
    monkeypatch.setattr(_acquire, "MAX_WAITING_BYTES", 50_000)
    done = threading.Event()

    def flood(self):
        yield from (block(np.zeros(1000)) for _ in range(100))
        done.set()

    reports = acquire(driver_of(flood))
    await anext(reports)
    await until(done.is_set)
    *blocks, gap, _ = [report async for report in reports]
    assert isinstance(gap, Gap)
    assert len(blocks) < 10
    assert sum(block.length for block in blocks) + gap.samples == 100_000
