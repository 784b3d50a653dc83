"""The dates of the gateway's certificates, and the privacy of its secrets."""

import stat
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509

from gateway.daemon.config import Config
from gateway.doctor.finding import Finding, fault, ok, warning

NOTICE = timedelta(days=60)  # a vehicle may not see its workshop for weeks


def check_credentials(config: Config) -> Iterator[Finding]:
    brokers = [config.broker, config.uplink] if config.uplink else [config.broker]
    authorities = {broker.ca_file for broker in brokers if broker.ca_file}
    own = {broker.cert_file for broker in brokers if broker.cert_file}
    if not authorities | own:
        yield ok("no certificate is configured")
    for path in sorted(authorities | own):
        yield _check_dates(path, all_needed=path in own)
    for broker in brokers:
        for secret in filter(None, (broker.password_file, broker.key_file or broker.cert_file)):
            if _world_readable(secret):
                advice = f"run `sudo chgrp eeg-gateway {secret}` and `sudo chmod 640 {secret}`"
                yield warning(f"every user can read {secret}", advice)


def _check_dates(path: Path, *, all_needed: bool) -> Finding:
    """A chain needs each of its certificates; in a file of authorities, a retired one does no harm."""
    try:
        certificates = x509.load_pem_x509_certificates(path.read_bytes())
    except OSError as error:
        return fault(f"{path}: {error.strerror}", "put it there, readable by the user eeg-gateway")
    except ValueError:
        return fault(f"{path} holds no PEM certificate", "convert a DER file with `openssl x509 -inform der`")

    first, last = (max, min) if all_needed else (min, max)
    start = first(each.not_valid_before_utc for each in certificates)
    end = last(each.not_valid_after_utc for each in certificates)
    now = datetime.now(UTC)
    clock = f"the clock says {now:%Y-%m-%d %H:%M} UTC"
    if now < start:
        return fault(f"{path} is not valid until {start:%Y-%m-%d}", f"{clock}: it is probably behind")
    if now > end:
        return fault(f"{path} expired on {end:%Y-%m-%d}", f"{clock}; if that is right, get a new one")
    if now > end - NOTICE:
        return warning(f"{path} expires on {end:%Y-%m-%d}", "get a new one")
    return ok(f"{path} is valid until {end:%Y-%m-%d}")


def _world_readable(path: Path) -> bool:
    try:
        return bool(path.stat().st_mode & stat.S_IROTH)
    except OSError:
        return False  # the check of its broker reports that
