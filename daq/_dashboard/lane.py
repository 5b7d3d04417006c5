"""Keeps the dashboard's work off the event loop, and within bounds."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Self, TypeVar

from aiohttp import web

MAX_WAITING = 32

T = TypeVar("T")


class Lane:
    """One thread of its own with a short queue. What it alone touches needs no lock."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="dashboard")
        self._waiting = 0

    async def run(self, work: Callable[[], T]) -> T:
        """Work that has not begun is dropped when its client leaves."""
        if self._waiting >= MAX_WAITING:
            raise web.HTTPServiceUnavailable(
                text="the dashboard is busy; try again shortly", headers={"Retry-After": "1"}
            )
        self._waiting += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, work)
        finally:
            self._waiting -= 1

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await asyncio.to_thread(self._thread.shutdown, cancel_futures=True)
