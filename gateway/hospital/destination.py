"""A way into a hospital: one connection, on which each report waits for its answer."""

import http.client
import socket
import ssl
from abc import ABC, abstractmethod
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from gateway.errors import InputError
from gateway.hospital.reports import Report, plain
from gateway.network import verifying_context

MAX_REPLY_BYTES = 2**20


class Unavailable(Exception):
    """No message would get through now."""


class Rejected(Exception):
    """This message did not get through, but the next one may."""


class Address(NamedTuple):
    host: str
    port: int
    path: str
    tls: ssl.SSLContext | None


class Destination(ABC):
    name: str

    def __init__(self, address: Address, timeout_s: float) -> None:
        self._address, self._timeout_s = address, timeout_s
        self._link: socket.socket | None = None

    def deliver(self, report: Report) -> None:
        """Returns once the receiver has said that it has the report."""
        while True:
            reused, link = self._link is not None, self._link or self._connect()
            self._link = link
            try:
                return self._exchange(link, report)
            except (OSError, http.client.HTTPException) as error:
                self.close()
                if isinstance(error, TimeoutError):
                    raise Rejected(f"no answer within {self._timeout_s:g} s") from error
                if not reused:  # otherwise the receiver has only closed a connection that it thought idle
                    raise Rejected(f"no proper answer: {plain(str(error))}") from error

    def close(self) -> None:
        if self._link:
            self._link.close()
            self._link = None

    def _connect(self) -> socket.socket:
        host, port, _, tls = self._address
        try:
            link = socket.create_connection((host, port), self._timeout_s)
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return tls.wrap_socket(link, server_hostname=host) if tls else link
        except OSError as error:
            raise Unavailable(f"cannot connect to {host}:{port}: {error.strerror or error}") from error

    @abstractmethod
    def _exchange(self, link: socket.socket, report: Report) -> None: ...


def parse_address(url: str, ca_file: Path | None, flag: str, ports: dict[str, int]) -> Address:
    """`ports` has the plain scheme, then the secure one. The URL may hold a password, so is never quoted."""
    clear, secure = ports
    try:
        parts = urlsplit(url)
        host = (parts.hostname or "").encode("idna").decode()
        port = ports[parts.scheme] if parts.port is None else parts.port
        usable = parts.scheme in ports and host and port and not (parts.query or "@" in parts.netloc)
    except (ValueError, KeyError):
        usable = False
    if not (usable and parts.path.isascii() and url.isprintable() and " " not in url):
        raise InputError(f"{flag} must look like {clear}://HOST:PORT or {secure}://HOST:PORT, with no login")
    if ca_file and parts.scheme != secure:
        raise InputError(f"{flag}-ca-file needs an address that starts with {secure}://")
    tls = verifying_context(ca_file) if parts.scheme == secure else None
    return Address(host, port, parts.path.rstrip("/"), tls)
