"""From the broker to the spool, and from the spool to each destination at its own pace."""

import logging
import sqlite3
import threading
import time
from collections.abc import Sequence

from pydantic import ValidationError

from gateway.hospital.destination import Destination, Rejected, Unavailable
from gateway.hospital.reports import for_hospital, plain, report_on
from gateway.hospital.spool import Spool, Waiting
from gateway.messages import MESSAGES, Message, Reading
from gateway.mqtt.broker import BrokerSettings
from gateway.mqtt.connection import Connection
from gateway.mqtt.session import Incoming
from gateway.mqtt.topics import parse_delivery, topic_for
from gateway.samples import HOP_S

log = logging.getLogger(__name__)

TOPICS = ("reading", "snippet", "alert/+", "event", "recovery")
FIRST_RETRY_S = 1.0
LONGEST_OUTAGE_RETRY_S = 15.0
LONGEST_REJECTION_RETRY_S = 300.0
AFTER_REJECTION_S = 0.05  # spares a server that is failing every message
LATE_S = 60.0  # what has waited so long, here or at the broker, is marked like backfill
STOP_S = 5.0


class Forwarder:
    def __init__(
        self,
        broker: BrokerSettings,
        spool: Spool,
        destinations: Sequence[Destination],
        *,
        every_s: float = HOP_S,
    ) -> None:
        self._spool, self._stride = spool, round(every_s / HOP_S)
        self._senders = [Sender(destination, spool) for destination in destinations]
        share = f"$share/{spool.group}/" if spool.group else ""
        topics = [share + topic_for("+", each, backfill=late) for each in TOPICS for late in (False, True)]
        self.connection = Connection(
            broker, spool.client_id, subscriptions=topics, on_message=self._receive, persistent=True
        )

    def start(self) -> None:
        for sender in self._senders:
            sender.start()
        self.connection.start()

    def stop(self) -> None:
        """A delivery under way gets a moment to be acknowledged, or it will be sent again next time."""
        self.connection.stop()
        for sender in self._senders:
            sender.stop()
        for sender in self._senders:
            sender.join(STOP_S)

    def _receive(self, incoming: Incoming) -> None:
        """The broker gets its acknowledgement only if this returns, so a full disk loses nothing."""
        try:
            delivery = parse_delivery(incoming.topic, incoming.payload)
        except ValueError as error:
            cause = error.errors()[0]["msg"] if isinstance(error, ValidationError) else str(error)
            log.warning("ignored a message on %s: %s", plain(incoming.topic), plain(cause))
            return
        if delivery and (message := for_hospital(delivery.message)) and self._is_due(message):
            late = delivery.backfill or incoming.retained
            self._spool.add(message, late, [sender.name for sender in self._senders])
            for sender in self._senders:
                sender.wake()

    def _is_due(self, message: Message) -> bool:
        """By `seq`, so that backfill and every forwarder of a group choose the same readings."""
        return not isinstance(message, Reading) or (message.seq + 1) % self._stride == 0


class Sender(threading.Thread):
    """Empties the spool into one destination. A message leaves the spool only once it is acknowledged."""

    def __init__(self, destination: Destination, spool: Spool) -> None:
        super().__init__(name=destination.name, daemon=True)
        self._destination, self._spool = destination, spool
        self._arrived, self._stopping = threading.Event(), threading.Event()

    def wake(self) -> None:
        self._arrived.set()

    def stop(self) -> None:
        self._stopping.set()
        self.wake()

    def run(self) -> None:
        fault, failures = None, 0
        while not self._stopping.is_set():
            try:
                self._take_turn()
            except (Unavailable, sqlite3.Error) as error:
                if str(error) != fault:
                    log.warning("%s: %s; retrying", self.name, error)
                self._stopping.wait(_backoff_s(failures, LONGEST_OUTAGE_RETRY_S))
                fault, failures = str(error), failures + 1
            else:
                if fault:
                    log.info("%s: reachable again", self.name)
                fault, failures = None, 0
        self._destination.close()

    def _take_turn(self) -> None:
        self._arrived.clear()
        if (waiting := self._spool.next(self.name)) is None:
            self._arrived.wait(FIRST_RETRY_S)
            return
        try:
            message = MESSAGES[waiting.name].model_validate_json(waiting.message)
            observed = message.time.timestamp() if message.time and message.time_trusted else waiting.stored
            late = bool(waiting.late) or time.time() - min(observed, waiting.stored) > LATE_S
            self._destination.deliver(report_on(message, late=late))
        except Unavailable:
            raise
        except Rejected as error:
            self._set_aside(waiting, str(error))
        except Exception as error:  # one impossible message, such as a rate of 0 Hz, must not end the thread
            self._set_aside(waiting, f"it cannot be translated: {plain(repr(error))}")
        else:
            self._spool.remove(waiting)

    def _set_aside(self, waiting: Waiting, fault: str) -> None:
        """Receivers disagree on which refusals are final, so none is taken as final."""
        if not waiting.attempts:
            log.warning("%s: %s %s: %s; kept, to be tried again", self.name, waiting.name, waiting.id, fault)
        self._spool.set_aside(waiting, fault, _backoff_s(waiting.attempts, LONGEST_REJECTION_RETRY_S))
        self._stopping.wait(AFTER_REJECTION_S)


def _backoff_s(failures: int, longest_s: float) -> float:
    return min(FIRST_RETRY_S * 2.0 ** min(failures, 30), longest_s)
