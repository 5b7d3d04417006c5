"""A plain TCP connection."""

import socket
import threading

from drivers._errors import InstrumentError
from drivers._links.link import CHUNK_BYTES, SLICE_S, Link


class TcpLink(Link):
    def __init__(self, connection: socket.socket, timeout_s: float, stopping: threading.Event):
        super().__init__(stopping)
        self._socket = connection
        self._timeout_s = timeout_s
        # Without this, a command followed by a query stalls for 40 ms.
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def write(self, data: bytes) -> None:
        self._socket.settimeout(self._timeout_s)
        self._socket.sendall(data)

    def receive(self, wait_s: float, count: int | None = None) -> bytes:
        self._socket.settimeout(min(wait_s, SLICE_S))
        try:
            data = self._socket.recv(CHUNK_BYTES)
        except TimeoutError:
            return b""
        if not data:
            raise InstrumentError("the instrument closed the connection")
        return data

    def close(self) -> None:
        self._socket.close()
