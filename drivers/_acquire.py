"""Runs a blocking driver on a thread of its own, and hands what it reads to the event loop."""

import asyncio
import contextlib
import threading
from collections import deque
from collections.abc import AsyncGenerator, Callable
from dataclasses import replace
from typing import Any

from drivers._blocks import Block, Gap
from drivers._driver import Driver
from drivers._supervisor import GRACE_S, Connected, Finished, Lost, Report, Supervisor

__all__ = ["Connected", "Finished", "Lost", "acquire"]

MAX_WAITING_BYTES = 256 << 20
_OVERHEAD_BYTES = 1000


class _Mailbox:
    """A bounded queue from a thread to the loop. Blocks that do not fit become a gap."""

    def __init__(self) -> None:
        self.arrived = asyncio.Event()
        self.ended = asyncio.Event()
        self._loop = asyncio.get_running_loop()
        self._lock = threading.Lock()
        self._reports: deque[tuple[Report, int]] = deque()
        self._bytes = 0
        self._overflow: Gap | None = None

    def put(self, report: Report) -> None:
        with self._lock:
            was_empty = not self._reports
            if isinstance(report, Block) and self._bytes > MAX_WAITING_BYTES:
                self._drop(report)
            else:
                traces = report.traces.values() if isinstance(report, Block) else ()
                size = _OVERHEAD_BYTES + sum(trace.samples.nbytes for trace in traces)
                self._reports.append((report, size))
                self._bytes += size
        if was_empty:
            self.signal(self.arrived)

    def _drop(self, block: Block) -> None:
        count, end_ns = block.length, block.end_ns
        gap = Gap(block.time_ns, end_ns, "blocks came faster than they were taken", count)
        if self._overflow is not None and self._reports[-1][0] is self._overflow:
            self._reports.pop()
            gap = replace(
                self._overflow, end_ns=end_ns, samples=count + (self._overflow.samples or 0)
            )
        self._overflow = gap
        self._reports.append((gap, 0))

    def take(self) -> Report | None:
        with self._lock:
            if not self._reports:
                return None
            report, size = self._reports.popleft()
            self._bytes -= size
            return report

    def signal(self, event: asyncio.Event) -> None:
        # A thread stuck in a vendor's library may outlive the loop.
        with contextlib.suppress(RuntimeError):
            self._loop.call_soon_threadsafe(event.set)


async def acquire(
    make_driver: Callable[[], Driver[Any]], stop: asyncio.Event | None = None
) -> AsyncGenerator[Report, None]:
    """Everything an instrument delivers, through any number of faults. Never raises.

    `Connected` comes at each success, `Lost` at each failure, a `Gap` for the time between, and
    `Finished` if the driver has no more. Once `stop` is set, a stream yields its partial last block
    and the iterator ends. A driver that has not returned a second later is left behind.
    """
    mailbox = _Mailbox()
    supervisor = Supervisor(make_driver, mailbox.put)

    def work() -> None:
        try:
            supervisor.run()
        finally:
            mailbox.signal(mailbox.ended)
            mailbox.signal(mailbox.arrived)

    async def wind_down() -> None:
        supervisor.stopping.set()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(mailbox.ended.wait(), GRACE_S)
        mailbox.ended.set()
        mailbox.arrived.set()

    async def watch() -> None:
        await (stop or asyncio.Event()).wait()
        await wind_down()

    threading.Thread(target=work, name="instrument", daemon=True).start()
    watcher = asyncio.create_task(watch())
    try:
        while True:
            mailbox.arrived.clear()
            if (report := mailbox.take()) is not None:
                yield report
                # A fast instrument must not keep the loop to itself.
                await asyncio.sleep(0)
            elif mailbox.ended.is_set():
                return
            else:
                await mailbox.arrived.wait()
    finally:
        watcher.cancel()
        await wind_down()
