"""The flags of every command that subscribes to a broker."""

import argparse
from pathlib import Path

from pydantic import ValidationError

from gateway.errors import InputError, cause_of
from gateway.mqtt.broker import BrokerSettings

FILES = {
    "password_file": "holds the password, which is never given on the command line",
    "ca_file": "the authority that signed the broker's certificate (default: the system's)",
    "cert_file": "this client's certificate",
    "key_file": "its private key",
}


def add_broker_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("broker")
    group.add_argument(
        "--broker",
        metavar="URL",
        default=BrokerSettings().url,
        help="mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS (default: %(default)s)",
    )
    group.add_argument("--username", metavar="NAME")
    for name, purpose in FILES.items():
        group.add_argument(f"--{name.replace('_', '-')}", type=Path, metavar="FILE", help=purpose)


def broker_settings(args: argparse.Namespace) -> BrokerSettings:
    try:
        files = {name: getattr(args, name) for name in FILES}
        return BrokerSettings(url=args.broker, username=args.username, **files)
    except ValidationError as error:
        problem = error.errors()[0]
        cause = cause_of(problem)
        raise InputError(f"--broker {cause}" if problem["loc"] else cause) from None
