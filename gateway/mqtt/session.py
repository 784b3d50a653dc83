"""One TCP connection to a broker, from CONNECT to its end.

Each has a paho client of its own. A client that reconnects resends its queue, and readings
from before a tunnel would then arrive on the live topic.
"""

import contextlib
import select
import socket
import ssl
import struct
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from gateway.mqtt.broker import BrokerSettings

KEEPALIVE_S = 10  # the broker publishes the will after one and a half of these
MAX_UNACKNOWLEDGED = 1000  # paho numbers its queue with 16 bits, and must never be the store
POLL_MS = 500
SESSION_EXPIRY_NEVER = 0xFFFFFFFF


class Refused(ConnectionError):
    """The broker answered, and said no."""


class Incoming(NamedTuple):
    topic: str
    payload: bytes
    retained: bool


class Will(NamedTuple):
    """Published by the broker, retained, if the client vanishes."""

    topic: str
    payload: bytes


class Session:
    """`publish` and `interrupt` may be called from any thread; the rest belongs to one."""

    def __init__(self, settings: BrokerSettings, client_id: str, *, persistent: bool) -> None:
        self._settings, self._persistent = settings, persistent
        version_5 = settings.mqtt_version == 5
        self._client = paho.Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if version_5 else not persistent,
            protocol=paho.MQTTv5 if version_5 else paho.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        self._client.connect_timeout = settings.timeout_s
        self._client.max_inflight_messages = 0
        self._lock = threading.Lock()  # around every use of the client, none of which blocks
        self._awaited: dict[int, Callable[[], None] | None] = {}
        self._quiet_since = 0.0
        # paho's callbacks only add to this, so no handler can raise inside paho or run under the lock.
        self._calls: deque[Callable[[], None]] = deque()
        self._accepted = self._interrupted = False
        self._wakeup, self._waker = socket.socketpair()
        self._waker.setblocking(False)

    def connect(self, password: str | None, tls: ssl.SSLContext | None, will: Will | None) -> None:
        client, settings = self._client, self._settings
        if settings.username:
            client.username_pw_set(settings.username, password)
        if tls:
            client.tls_set_context(tls)
        if will:
            client.will_set(will.topic, will.payload, qos=1, retain=True)
        options: dict[str, Any] = {}
        if settings.mqtt_version == 5 and self._persistent:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = SESSION_EXPIRY_NEVER
            options = {"clean_start": False, "properties": properties}
        client.on_socket_open = lambda _client, _data, link: _tune(link)
        client.connect(settings.host, settings.port, KEEPALIVE_S, **options)
        self._quiet_since = time.monotonic()

    def run(
        self, topics: Sequence[str], on_ready: Callable[[], None], on_message: Callable[[Incoming], None]
    ) -> None:
        """Returns when interrupted; raises OSError when the link ends."""
        client, later = self._client, self._calls.append
        client.on_connect = lambda _c, _d, _f, code, _p: later(partial(self._greet, code, topics, on_ready))
        client.on_subscribe = lambda _c, _d, _m, codes, _p: later(partial(self._begin, codes, on_ready))
        client.on_message = lambda _c, _d, message: later(partial(self._receive, message, on_message))
        client.on_publish = lambda _c, _d, mid, code, _p: self._note_delivery(mid, code)
        while not self._interrupted:
            alive = self._exchange()
            while self._calls:
                self._calls.popleft()()
            if not alive and self._settings.uses_tls and not self._accepted:
                # In TLS 1.3 the handshake seems to succeed, and this is all that the client learns.
                raise Refused("the broker hung up after the TLS handshake: check cert_file and key_file")
            if not alive:
                raise ConnectionError("the connection was closed")
        self._say_goodbye()

    def publish(
        self, topic: str, payload: bytes, qos: int, retain: bool, on_ack: Callable[[], None] | None
    ) -> bool:
        with self._lock:
            if len(self._awaited) >= MAX_UNACKNOWLEDGED:
                return False
            sent = self._client.publish(topic, payload, qos, retain)
            taken = sent.rc == paho.MQTT_ERR_SUCCESS
            if taken and qos:
                if not self._awaited:
                    self._quiet_since = time.monotonic()
                self._awaited[sent.mid] = on_ack
            if not taken or self._client.want_write():
                self._wake()
            return taken

    def interrupt(self) -> None:
        self._interrupted = True
        self._wake()

    def close(self) -> None:
        with self._lock:
            for each in (self._client.socket(), self._wakeup, self._waker):
                if each:
                    each.close()
            # The callbacks refer back to this object, and the cycle would hold on to paho's queue.
            self._client.on_connect = self._client.on_subscribe = None
            self._client.on_message = self._client.on_publish = None
            self._calls.clear()

    def _exchange(self) -> bool:
        """Waits for the socket once, and moves what can be moved. False once it has closed."""
        with self._lock:
            link: Any = self._client.socket()
            if link is None:
                return False
            decrypted = isinstance(link, ssl.SSLSocket) and link.pending() > 0
            descriptor, poller = link.fileno(), select.poll()
            poller.register(descriptor, select.POLLIN | (select.POLLOUT if self._client.want_write() else 0))
        poller.register(self._wakeup, select.POLLIN)
        ready = dict(poller.poll(0 if decrypted else POLL_MS))
        if self._wakeup.fileno() in ready:
            self._wakeup.recv(4096)
        with self._lock:
            if decrypted or ready.get(descriptor, 0) & ~select.POLLOUT:
                self._quiet_since = time.monotonic()
                self._client.loop_read()
            elif self._overdue():
                raise TimeoutError
            if self._client.want_write():
                self._client.loop_write()
            return self._client.loop_misc() == paho.MQTT_ERR_SUCCESS

    def _overdue(self) -> bool:
        """A link into a tunnel does not close, it goes quiet."""
        expecting = bool(self._awaited) or not self._accepted
        return expecting and time.monotonic() - self._quiet_since > self._settings.timeout_s

    def _greet(self, code: ReasonCode, topics: Sequence[str], on_ready: Callable[[], None]) -> None:
        if code == "Server unavailable":
            raise ConnectionError("the broker is not ready")
        if code.is_failure:
            raise Refused(f"the broker refused the login ({code}): check the username and password")
        if topics:
            with self._lock:
                self._client.subscribe([(topic, 1) for topic in topics])
        else:
            self._begin([], on_ready)

    def _begin(self, subscriptions: Sequence[ReasonCode], on_ready: Callable[[], None]) -> None:
        if any(code.is_failure for code in subscriptions):
            raise Refused("the broker refused a subscription: check this account's topic rights")
        self._accepted = True
        on_ready()

    def _receive(self, message: paho.MQTTMessage, on_message: Callable[[Incoming], None]) -> None:
        on_message(Incoming(message.topic, bytes(message.payload), bool(message.retain)))
        with self._lock:
            self._client.ack(message.mid, message.qos)

    def _note_delivery(self, mid: int, code: ReasonCode) -> None:
        on_ack = self._awaited.pop(mid, None)
        if code.is_failure:
            self._calls.append(partial(_refuse_message, code))
        elif on_ack:
            self._calls.append(on_ack)

    def _say_goodbye(self) -> None:
        """Without it the broker publishes the will."""
        with self._lock:
            link: Any = self._client.socket()
            if link is not None and not self._awaited:
                _reset_on_close(link, False)
                self._client.disconnect()

    def _wake(self) -> None:
        with contextlib.suppress(OSError):  # already awake, or closed
            self._waker.send(b"!")


def _refuse_message(code: ReasonCode) -> None:
    raise Refused(f"the broker refused a message ({code}): check this account's topic rights")


def _tune(link: Any) -> None:
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    _reset_on_close(link, True)


def _reset_on_close(link: socket.socket, reset: bool) -> None:
    """After an ordinary close the kernel goes on sending what it holds, minutes later if need be."""
    link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", reset, 0))
