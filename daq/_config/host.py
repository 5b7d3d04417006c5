"""The `host` key of a table."""

import ipaddress
import re
from typing import Annotated

from pydantic import AfterValidator


def is_loopback(host: str) -> bool:
    """Whether a name or an address can only mean this machine. No name is looked up."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _bare(host: str) -> str:
    if not re.fullmatch(r"[\w.:%-]{1,253}", host) or host.count(":") == 1:
        raise ValueError("should be a name or an address alone, with no scheme, user or port")
    return host


Host = Annotated[str, AfterValidator(_bare)]
