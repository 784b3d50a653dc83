"""The display's end of the broker: deliveries go into the fleet, and commands go out."""

import asyncio
import logging
import secrets
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Self

from gateway.display.fleet import Arrival, Fleet
from gateway.messages import Command, Reply
from gateway.mqtt.broker import BrokerSettings
from gateway.mqtt.connection import Connection
from gateway.mqtt.session import Incoming
from gateway.mqtt.topics import parse_delivery, topic_for

log = logging.getLogger(__name__)

LARGEST_MESSAGE_BYTES = 256 * 1024
REPLY_WAIT_S = 4.0


class Feed:
    def __init__(self, broker: BrokerSettings, gateway: str | None = None) -> None:
        """With `gateway`, no other is heard."""
        self._fleet = Fleet()
        self._lock = threading.Lock()
        self._awaited: dict[tuple[str, str | None], Future[Reply]] = {}
        self._ignored = 0
        self._connection = Connection(
            broker,
            f"eeg-display-{secrets.token_hex(4)}",
            subscriptions=[topic_for(gateway or "+", "#")],
            on_message=self._receive,
            on_state=self._note_link,
        )

    def __enter__(self) -> Self:
        self._connection.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.stop()

    @contextmanager
    def fleet(self) -> Iterator[Fleet]:
        """Deliveries wait while it is held, so do not await inside."""
        with self._lock:
            if self._fleet.link_fault and (fault := self._connection.fault):
                self._fleet.link_fault = f"No link to the broker: {fault}."
            yield self._fleet

    async def send(self, gateway: str, command: Command) -> str | None:
        """None once the gateway has done it, or else what went wrong. It is never kept for later."""
        stamped = command.model_copy(update={"id": secrets.token_hex(8), "time": datetime.now(UTC)})
        answer = self._awaited[gateway, stamped.id] = Future()
        try:
            if not self._connection.publish(
                topic_for(gateway, "command"), stamped.model_dump_json().encode()
            ):
                return "Not sent: there is no link to the broker."
            reply = await asyncio.wait_for(asyncio.wrap_future(answer), REPLY_WAIT_S)
        except TimeoutError:
            return "Not confirmed: the gateway did not answer."
        finally:
            self._awaited.pop((gateway, stamped.id), None)
        return None if reply.ok else f"Refused: {reply.error or 'no reason given'}"

    def _note_link(self, connected: bool) -> None:
        with self._lock:
            if connected:
                self._fleet.connected()
            else:
                self._fleet.link_fault = "No link to the broker."

    def _receive(self, incoming: Incoming) -> None:
        arrival = Arrival(time.monotonic(), time.time(), incoming.retained)
        if len(incoming.payload) > LARGEST_MESSAGE_BYTES:  # a model file, most likely
            return
        try:
            delivery = parse_delivery(incoming.topic, incoming.payload)
            if delivery and isinstance(reply := delivery.message, Reply):
                answer = self._awaited.pop((reply.gateway, reply.id), None)
                if answer and answer.set_running_or_notify_cancel():
                    answer.set_result(reply)
            elif delivery:
                with self._lock:
                    self._fleet.add(delivery, arrival)
        except ValueError:
            self._ignored += 1
            if self._ignored.bit_count() == 1:  # at 1, 2, 4, 8...: a broken sender must not fill the log
                log.warning("ignored a malformed message on %r (%d so far)", incoming.topic, self._ignored)
