"""Picks the transport that an address calls for."""

import socket
import threading

from drivers._errors import InstrumentError
from drivers._links.address import parse_address
from drivers._links.link import Link
from drivers._links.tcp import TcpLink
from drivers._settings import LinkSettings


def open_link(settings: LinkSettings, stopping: threading.Event) -> Link:
    address = parse_address(settings.address)
    try:
        if address.kind == "visa":
            from drivers._links.visa import open_visa

            return open_visa(settings, stopping)
        if address.tcp_port is None:
            from drivers._links.serial_port import SerialLink

            return SerialLink(address.target, settings, stopping)
        connection = socket.create_connection((address.target, address.tcp_port), settings.timeout)
        return TcpLink(connection, settings.timeout, stopping)
    except OSError as error:
        cause = error.strerror or error
        raise InstrumentError(f"cannot open {settings.address}: {cause}") from error
