"""Readiness, the watchdog and the journal. Outside systemd, log lines go to standard error."""

import logging
import os
import queue
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from logging.handlers import QueueHandler, QueueListener

try:
    from systemd import daemon, journal
except ImportError:
    daemon = journal = None


def notify(state: str) -> None:
    with suppress(OSError):
        if daemon:
            daemon.notify(state)
        elif address := os.environ.get("NOTIFY_SOCKET"):
            # A missing package must not leave a Type=notify unit restarting for ever.
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
                link.sendto(
                    state.encode(), socket.MSG_DONTWAIT, address.replace("@", "\0", address[0] == "@")
                )


class Watchdog:
    """Fed on progress. An open case must advance, as it does through gaps too; an idle loop must turn."""

    def __init__(self) -> None:
        self._position: tuple[str | None, float] | None = None

    def observe(self, case: str | None, t: float) -> None:
        if case is None or (case, t) != self._position:
            notify("WATCHDOG=1")
        self._position = case, t


@contextmanager
def logging_for(gateway: str) -> Iterator[None]:
    """Lines are written by a thread of their own, since a full pipe or a busy journal blocks."""
    lines: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    listener, handler = QueueListener(lines, _log_sink(gateway)), QueueHandler(lines)
    logging.getLogger().addHandler(handler)
    for package in ("gateway", "firmware_bridge"):
        logging.getLogger(package).setLevel(logging.INFO)
    listener.start()
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        listener.stop()


def _log_sink(gateway: str) -> logging.Handler:
    sink: logging.Handler
    if journal and _stderr_is_journal():
        sink = journal.JournalHandler(SYSLOG_IDENTIFIER="eeg-gateway", EEG_GATEWAY=gateway)
    else:
        sink = logging.StreamHandler()
        sink.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%H:%M:%S"))
    return sink


def _stderr_is_journal() -> bool:
    stderr = os.fstat(sys.stderr.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{stderr.st_dev}:{stderr.st_ino}"
