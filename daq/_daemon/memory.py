"""Hands freed memory back to the system.

glibc keeps what each thread has freed. Without this, every backlog would raise the daemon's size
for good.
"""

import asyncio
import ctypes

_INTERVAL_S = 10.0


async def return_freed_memory() -> None:
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
    while trim is not None:
        await asyncio.sleep(_INTERVAL_S)
        await asyncio.to_thread(trim, ctypes.c_size_t(0))
