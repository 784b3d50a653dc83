"""`eeg-gateway forward`."""

import argparse
import logging
import re
import signal
import threading
from contextlib import closing
from pathlib import Path

from gateway.cli.broker_options import add_broker_options, broker_settings
from gateway.errors import InputError
from gateway.hospital.destination import Destination
from gateway.hospital.fhir_server import FhirServer
from gateway.hospital.forwarder import Forwarder
from gateway.hospital.hl7_listener import Hl7Listener
from gateway.hospital.spool import Spool
from gateway.samples import HOP_S

log = logging.getLogger(__name__)

SUMMARY_S = 60.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--state-dir", type=Path, required=True, metavar="DIR", help="holds what is not yet delivered")
    add("--group", metavar="NAME", help="share the work with every forwarder that gives this name")
    add(
        "--every", type=float, default=HOP_S, metavar="S", help="between readings (default: %(default)s, all)"
    )
    add("--timeout", type=float, default=30, metavar="S", help="for an answer (default: %(default)s)")
    add = parser.add_argument_group("destinations", "One or both.").add_argument
    add("--fhir", metavar="URL", help="the base URL of a FHIR R4 server")
    add("--fhir-token-file", type=Path, metavar="FILE", help="holds a bearer token; read for each request")
    add("--fhir-ca-file", type=Path, metavar="FILE", help="the server's authority (default: the system's)")
    add("--hl7", metavar="URL", help="mllp://HOST:PORT, or mllps://HOST:PORT for TLS")
    add("--hl7-ca-file", type=Path, metavar="FILE", help="the listener's authority (default: the system's)")
    add_broker_options(parser)


def run(args: argparse.Namespace) -> int:
    if not (args.every > 0 and args.every % HOP_S == 0 and args.every <= 3600):
        raise InputError(f"--every must be a multiple of {HOP_S} s, up to 3600")
    if not 0 < args.timeout <= 3600:
        raise InputError("--timeout must be above 0 s, and at most 3600")
    if args.group is not None and not re.fullmatch(r"[\w.-]{1,64}", args.group):
        raise InputError("--group takes letters, digits, '-', '_' and '.'")
    broker, destinations = broker_settings(args), _destinations(args)

    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")
    stopping = threading.Event()
    with closing(Spool(args.state_dir, args.group)) as spool:
        forwarder = Forwarder(broker, spool, destinations, every_s=args.every)
        for each in (signal.SIGTERM, signal.SIGINT):
            signal.signal(each, lambda *_: stopping.set())
        _log_backlog(spool)
        forwarder.start()
        while not stopping.wait(SUMMARY_S):
            _log_backlog(spool)
        forwarder.stop()
    return 0


def _destinations(args: argparse.Namespace) -> list[Destination]:
    destinations: list[Destination] = []
    if args.fhir:
        files = {"token_file": args.fhir_token_file, "ca_file": args.fhir_ca_file}
        destinations.append(FhirServer(args.fhir, timeout_s=args.timeout, **files))
    if args.hl7:
        destinations.append(Hl7Listener(args.hl7, timeout_s=args.timeout, ca_file=args.hl7_ca_file))
    if not destinations:
        raise InputError("give --fhir URL, --hl7 URL or both")
    return destinations


def _log_backlog(spool: Spool) -> None:
    for destination, waiting, rejected in spool.backlog():
        log.info("%s: %d waiting, of which %d rejected", destination, waiting, rejected)
