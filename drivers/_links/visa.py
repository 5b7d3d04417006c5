"""A VISA session, through pyvisa."""

import os
import socket
import threading
from typing import Any

import pyvisa
from pyvisa.constants import ResourceAttribute, StatusCode

from drivers._errors import InstrumentError
from drivers._links.link import CHUNK_BYTES, Link
from drivers._links.tcp import TcpLink
from drivers._settings import LinkSettings

_TRAILER_WAIT_S = 0.2
# pyvisa keeps one manager for each library, and does not guard its creation.
_manager_lock = threading.Lock()


def open_visa(settings: LinkSettings, stopping: threading.Event) -> Link:
    try:
        with _manager_lock:
            manager = pyvisa.ResourceManager(settings.visa_library)
        resource: Any = manager.open_resource(
            settings.address, open_timeout=round(settings.timeout * 1000)
        )
    except Exception as error:  # pyvisa-py raises a bare Exception when connecting times out.
        raise InstrumentError(f"cannot open {settings.address}: {error}") from error
    try:
        session = getattr(resource.visalib, "sessions", {}).get(resource.session)
        connection = getattr(session, "interface", None)
        if not isinstance(connection, socket.socket):
            return _VisaLink(resource, settings, stopping)
        # pyvisa-py reports success even where the connection was refused.
        if code := connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))
        return _VisaSocketLink(resource, connection, settings.timeout, stopping)
    except BaseException:
        resource.close()
        raise


class _VisaSocketLink(TcpLink):
    """A SOCKET session of pyvisa-py, whose own read spins on a core once the peer has closed."""

    def __init__(
        self, resource: Any, connection: socket.socket, timeout_s: float, stopping: threading.Event
    ) -> None:
        super().__init__(connection, timeout_s, stopping)
        self._resource = resource

    def close(self) -> None:
        self._resource.close()


class _VisaLink(Link):
    """Any other session. Its reads cannot be resumed, so each waits out the whole deadline."""

    message_based = True

    def __init__(self, resource: Any, settings: LinkSettings, stopping: threading.Event) -> None:
        super().__init__(stopping)
        self._resource = resource
        self._timeout_s = settings.timeout
        self._unfinished = False
        self._serial = settings.address.upper().startswith("ASRL")
        resource.read_termination = "\n"
        if self._serial:
            resource.baud_rate = settings.baud

    def write(self, data: bytes) -> None:
        self._resource.timeout = self._timeout_s * 1000
        try:
            self._resource.write_raw(data)
        except pyvisa.Error as error:
            raise InstrumentError(str(error)) from error

    def receive(self, wait_s: float, count: int | None = None) -> bytes:
        resource = self._resource
        resource.timeout = max(wait_s * 1000, 1)
        resource.set_visa_attribute(ResourceAttribute.termchar_enabled, count is None)
        try:
            with resource.ignore_warning(StatusCode.success_max_count_read):
                data, status = resource.visalib.read(
                    resource.session, min(count or CHUNK_BYTES, CHUNK_BYTES)
                )
        except pyvisa.VisaIOError as error:
            if error.error_code == StatusCode.error_timeout:
                return b""
            raise InstrumentError(str(error)) from error
        self._unfinished = status == StatusCode.success_max_count_read
        # A bus may end a line with its END signal alone.
        ended = count is None and status == StatusCode.success and not self._serial
        return bytes(data) + (b"\n" if ended and not data.endswith(b"\n") else b"")

    def end_message(self) -> None:
        if self._unfinished:
            self.receive(_TRAILER_WAIT_S, 2)

    def close(self) -> None:
        self._resource.close()
