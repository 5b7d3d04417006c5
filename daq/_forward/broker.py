"""A broker inside the process, on loopback, so that the demo needs nothing installed."""

import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from daq._errors import InputError

_HOST = "127.0.0.1"


@asynccontextmanager
async def embedded_broker(preferred_port: int) -> AsyncIterator[int]:
    """Yields the port: `preferred_port`, or a free one if that is taken or 0."""
    try:
        from amqtt.broker import Broker
    except ImportError:
        raise InputError("the embedded broker needs: pip install 'dyndaq[demo]'") from None
    for name in ("amqtt", "transitions"):  # They log every client that comes or goes.
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        port = _available(preferred_port)
    except OSError:
        port = _available(0)
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{_HOST}:{port}"}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    )
    await broker.start()
    try:
        yield port
    finally:
        await broker.shutdown()


def _available(port: int) -> int:
    with socket.create_server((_HOST, port)) as listener:
        return int(listener.getsockname()[1])
