"""Where a broker is, and how each side proves who it is."""

import ssl
from pathlib import Path
from typing import Literal, NoReturn, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from gateway.errors import InputError
from gateway.network import verifying_context
from gateway.settings import Section
from gateway.text import read_text

DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


class BrokerSettings(Section):
    url: str = "mqtt://127.0.0.1:1883"
    username: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    mqtt_version: Literal[3, 5] = 3
    timeout_s: float = Field(default=3.0, ge=0.5, le=120)

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        # No message quotes the URL, which may hold a password.
        if "@" in url:
            raise ValueError("must not hold a login: use username and password_file")
        try:
            parts = urlsplit(url.strip())
            host = (parts.hostname or "").encode("idna")
            usable = parts.scheme in DEFAULT_PORTS and host and b" " not in host and parts.port != 0
        except ValueError:
            usable = False
        if not usable or parts.path.strip("/") or parts.query or parts.fragment:
            raise ValueError("must look like mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS")
        return f"{parts.scheme}://{parts.netloc}"

    @model_validator(mode="after")
    def _check_credentials(self) -> Self:
        if self.password_file and not self.username:
            raise ValueError("password_file needs a username")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs a cert_file")
        if (self.ca_file or self.cert_file) and not self.uses_tls:
            raise ValueError("certificates need a url that starts with mqtts://, or nothing is encrypted")
        return self

    @property
    def uses_tls(self) -> bool:
        return self.url.startswith("mqtts:")

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return parts.port or DEFAULT_PORTS[parts.scheme]

    def password(self) -> str | None:
        return read_text(self.password_file).rstrip("\r\n") if self.password_file else None

    def tls_context(self) -> ssl.SSLContext | None:
        if not self.uses_tls:
            return None
        context = verifying_context(self.ca_file)
        if self.cert_file:
            try:
                context.load_cert_chain(self.cert_file, self.key_file, password=self._refuse_passphrase)
            except OSError as error:
                files = f"{self.cert_file} and {self.key_file}" if self.key_file else self.cert_file
                raise InputError(f"{files}: no PEM certificate with its key ({error.strerror})") from error
        return context

    def _refuse_passphrase(self) -> NoReturn:
        """OpenSSL would otherwise wait for someone to type it."""
        raise InputError(f"{self.key_file or self.cert_file}: the key must not have a passphrase")
