"""Who is at the other end of a link."""

import ipaddress
import ssl
from pathlib import Path

from gateway.errors import InputError


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def verifying_context(ca_file: Path | None) -> ssl.SSLContext:
    """For a client. It always checks the server's certificate and name: no setting turns that off."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"{ca_file}: no PEM certificate to read ({error.strerror})") from error
