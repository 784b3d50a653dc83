"""A FHIR server as a destination, over HTTP."""

import http.client
import json
import socket
from pathlib import Path
from typing import Any

from gateway.errors import InputError
from gateway.hospital import fhir
from gateway.hospital.destination import MAX_REPLY_BYTES, Destination, Rejected, Unavailable, parse_address
from gateway.hospital.reports import Report, plain
from gateway.network import is_loopback
from gateway.text import read_text

# These statuses speak of the server or the login. Any other failure may be this one message's doing.
NOT_THE_MESSAGE = {401, 403, 404, 405, 407, 408, 429, 502, 503, 504, *range(300, 400)}


class FhirServer(Destination):
    """Follows no redirect, which could carry the token and the data elsewhere."""

    name = "fhir"

    def __init__(
        self, url: str, *, timeout_s: float, token_file: Path | None = None, ca_file: Path | None = None
    ) -> None:
        address = parse_address(url, ca_file, "--fhir", {"http": 80, "https": 443})
        super().__init__(address, timeout_s)
        if token_file and not address.tls and not is_loopback(address.host):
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
