"""The two ways into a hospital: FHIR over HTTP, and HL7 over MLLP."""

import http.client
import json
import socket
import ssl
import time
from abc import ABC, abstractmethod
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from gateway.errors import InputError
from gateway.hospital import fhir, hl7
from gateway.hospital.reports import Report, plain
from gateway.text import read_text

MAX_REPLY_BYTES = 2**20
LOOPBACK = ("localhost", "127.0.0.1", "::1")
# These statuses speak of the server or the login. Any other failure may be this one message's doing.
NOT_THE_MESSAGE = {401, 403, 404, 405, 407, 408, 429, 502, 503, 504, *range(300, 400)}
START_BLOCK, END_BLOCK = b"\x0b", b"\x1c\r"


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


class FhirServer(Destination):
    """Follows no redirect, which could carry the token and the data elsewhere."""

    name = "fhir"

    def __init__(
        self, url: str, *, timeout_s: float, token_file: Path | None = None, ca_file: Path | None = None
    ) -> None:
        address = _address(url, ca_file, "--fhir", {"http": 80, "https": 443})
        super().__init__(address, timeout_s)
        if token_file and not address.tls and address.host not in LOOPBACK:
            raise InputError("--fhir-token-file needs an https:// address, or the token travels in the clear")
        self._token_file = token_file
        self._headers()

    def _headers(self) -> dict[str, str]:
        """The token is read every time, so that another program can renew it."""
        kind = "application/fhir+json"
        headers = {"Content-Type": f"{kind}; charset=utf-8", "Accept": kind, "Prefer": "return=minimal"}
        if self._token_file:
            token = read_text(self._token_file).strip()
            if not (token and token.isascii() and token.isprintable()):
                raise InputError(f"{self._token_file} must hold a bearer token, on one line")
            headers["Authorization"] = f"Bearer {token}"
        return headers

    def _exchange(self, link: socket.socket, report: Report) -> None:
        try:
            headers = self._headers()
        except InputError as error:
            raise Unavailable(str(error)) from error
        connection = http.client.HTTPConnection(self._address.host, self._address.port)
        connection.sock, connection.default_port = link, 443 if self._address.tls else 80
        bundle = fhir.bundle(report)
        payload = json.dumps(bundle, allow_nan=False).encode()
        connection.request("POST", self._address.path or "/", payload, headers)
        with connection.getresponse() as response:
            body = response.read(MAX_REPLY_BYTES)
            if response.will_close or not response.isclosed():
                self.close()
        _judge(response.status, body, len(bundle["entry"]))


def _judge(status: int, body: bytes, entries: int) -> None:
    try:
        reply: Any = json.loads(body)
        statuses = [str(entry["response"]["status"]) for entry in reply.get("entry", [])]
        issues = [str(issue.get("diagnostics", issue.get("code"))) for issue in reply.get("issue", [])]
    except (ValueError, TypeError, LookupError, AttributeError):
        statuses, issues = [], []
    if status in NOT_THE_MESSAGE:
        raise Unavailable(f"HTTP {status} {http.client.responses.get(status, '')}")
    if status >= 400:
        raise Rejected(plain(f"HTTP {status} {' '.join(issues)}"))
    if len(statuses) != entries:  # a proxy's login page also comes with 200
        raise Unavailable(f"HTTP {status} without the answer to a transaction: is this the FHIR base URL?")
    if failed := [each for each in statuses if not each.startswith("2")]:
        raise Rejected(plain(f"an entry got {failed[0]}"))


class Hl7Listener(Destination):
    name = "hl7"

    def __init__(self, url: str, *, timeout_s: float, ca_file: Path | None = None) -> None:
        super().__init__(_address(url, ca_file, "--hl7", {"mllp": 2575, "mllps": 2575}), timeout_s)

    def _exchange(self, link: socket.socket, report: Report) -> None:
        link.sendall(START_BLOCK + hl7.oru(report, datetime.now(UTC)).encode() + END_BLOCK)
        deadline_s, received = time.monotonic() + self._timeout_s, b""
        while time.monotonic() < deadline_s and len(received) < MAX_REPLY_BYTES:
            if not (chunk := link.recv(65_536)):
                raise ConnectionError("the listener closed the connection")
            *frames, received = (received + chunk).split(END_BLOCK)
            for frame in frames:
                answer = hl7.read_acknowledgement(frame.rpartition(START_BLOCK)[2].decode(errors="replace"))
                if answer and answer.control_id == report.id and answer.accepted:
                    return
                # A listener that could not parse the message cannot echo its id. Another id is an old answer.
                if answer and answer.control_id in (report.id, "") and not answer.accepted:
                    raise Rejected(f"{plain(answer.code)}: {answer.text}")
        raise TimeoutError


def _address(url: str, ca_file: Path | None, flag: str, ports: dict[str, int]) -> Address:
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
    try:
        tls = ssl.create_default_context(cafile=ca_file) if parts.scheme == secure else None
    except OSError as error:
        raise InputError(f"{ca_file}: no PEM certificate to read ({error.strerror})") from error
    return Address(host, port, parts.path.rstrip("/"), tls)
