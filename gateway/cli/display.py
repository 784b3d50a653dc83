"""`eeg-gateway display`: serve the crew's page or the hospital's board."""

import argparse
import asyncio
import logging
import signal
import ssl
import sys
from pathlib import Path

from gateway.cli.broker_options import add_broker_options, broker_settings
from gateway.display.access import read_password
from gateway.display.feed import Feed
from gateway.display.server import Site, serving
from gateway.errors import InputError
from gateway.mqtt.topics import GATEWAY_ID
from gateway.network import is_loopback


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--port", type=int, default=Site.port, metavar="N", help="the page's port (default: %(default)s)")
    add("--host", default=Site.host, metavar="ADDRESS", help="where to listen (default: %(default)s)")
    add("--gateway", metavar="ID", help="show this gateway only")
    add("--read-only", action="store_true", help="offer no buttons, and send no commands")
    add("--login-file", type=Path, metavar="FILE", help="holds the page's password; needed beyond loopback")
    add("--tls-cert", type=Path, metavar="FILE", help="serve HTTPS with this PEM certificate")
    add("--tls-key", type=Path, metavar="FILE", help="its private key")
    add_broker_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.gateway is not None and not GATEWAY_ID.fullmatch(args.gateway):
        raise InputError("--gateway must be a gateway's id: letters, digits, '-', '_' and '.'")
    password = read_password(args.login_file) if args.login_file else None
    site = Site(args.host, args.port, password, _tls(args.tls_cert, args.tls_key), args.read_only)
    feed = Feed(broker_settings(args), args.gateway)
    if site.tls is None and not is_loopback(site.host):
        print("eeg-gateway: without --tls-cert, the password crosses the network in clear", file=sys.stderr)
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    asyncio.run(_serve(feed, site))
    return 0


async def _serve(feed: Feed, site: Site) -> None:
    stopped = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stopped.set)
    async with serving(feed, site) as address:
        with feed:
            print(f"The display is at {address}", flush=True)
            await stopped.wait()


def _tls(certificate: Path | None, key: Path | None) -> ssl.SSLContext | None:
    if certificate is None:
        if key:
            raise InputError("--tls-key needs --tls-cert")
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key, password="")  # never wait for a passphrase to be typed
    except OSError as error:
        files = f"{certificate} and {key}" if key else certificate
        raise InputError(f"{files}: no PEM certificate with an unencrypted key ({error.strerror})") from error
    return context
