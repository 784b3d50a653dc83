"""Takes messages to one broker: on their own topic while they are fresh, under `backfill/` after that."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

from gateway.messages import Message
from gateway.mqtt.broker import BrokerSettings
from gateway.mqtt.connection import Connection
from gateway.mqtt.session import Incoming, Will
from gateway.mqtt.topics import topic_for

LIVE_S = 3.0  # as on the display, which withdraws anything older
MAX_IN_FLIGHT = 40
MAX_BACKFILL_IN_FLIGHT = 16
SLOW_ACK_S = 1.0  # backfill is then queueing ahead of live data, and must give way


@dataclass(frozen=True, eq=False)
class Parcel:
    topic: str  # below `eeg/v1/{gateway}/`
    payload: bytes
    retained: bool = False
    keep: bool = True  # worth delivering late
    made_at: float = field(default_factory=time.monotonic)

    @classmethod
    def of(cls, message: Message, *, age_s: float = 0.0, keep: bool = True) -> "Parcel":
        payload = message.model_dump_json().encode()
        return cls(message.topic, payload, message.retained, keep, time.monotonic() - age_s)

    @property
    def fresh(self) -> bool:
        return time.monotonic() - self.made_at <= LIVE_S


class Depot(Protocol):
    """Where parcels wait once they have missed their moment."""

    def missed(self, parcel: Parcel) -> None: ...
    def delivered(self, parcel: Parcel) -> None: ...
    def take(self) -> Parcel | None: ...


class MemoryDepot:
    """Holds the newest twenty minutes or so."""

    CAPACITY = 2400

    def __init__(self) -> None:
        self.parcels: deque[Parcel] = deque(maxlen=self.CAPACITY)

    def missed(self, parcel: Parcel) -> None:
        self.parcels.append(parcel)

    def delivered(self, parcel: Parcel) -> None:
        pass

    def take(self) -> Parcel | None:
        return self.parcels.popleft() if self.parcels else None


class Courier:
    """Belongs to the event loop, and never waits. `on_message` alone runs on the connection's thread."""

    def __init__(
        self,
        settings: BrokerSettings,
        client_id: str,
        depot: Depot,
        *,
        farewell: Message,
        inbound: Sequence[str],
        on_message: Callable[["Courier", Incoming], None],
        on_state: Callable[["Courier"], None],
    ) -> None:
        self.up = False
        self._down_since = time.monotonic()
        self._gateway, self._depot, self._on_state = farewell.gateway, depot, on_state
        self._loop = asyncio.get_running_loop()
        self._waiting: deque[Parcel] = deque()
        self._in_flight: dict[Parcel, float] = {}  # and when each was sent
        self._backfilling: set[Parcel] = set()
        self._backfill_window = 1
        self._states: dict[str, Parcel] = {}  # the newest on each retained topic
        self._states_owed: set[str] = set()
        self.connection = Connection(
            settings,
            client_id,
            subscriptions=[topic_for(self._gateway, below) for below in inbound],
            on_message=partial(on_message, self),
            on_state=lambda up: self._on_loop(partial(self._change_state, up)),
            will=Will(topic_for(self._gateway, farewell.topic), farewell.model_dump_json().encode()),
        )

    @property
    def load(self) -> int:
        """Parcels on their way, other than backfill."""
        return len(self._waiting) + len(self._in_flight) - len(self._backfilling)

    @property
    def idle(self) -> bool:
        return not (self._waiting or self._in_flight or self._states_owed)

    @property
    def down_s(self) -> float:
        return 0.0 if self.up else time.monotonic() - self._down_since

    def send(self, *parcels: Parcel) -> None:
        self._waiting.extend(parcels)
        self.pump()

    def send_unacknowledged(self, parcel: Parcel) -> None:
        """Now or never."""
        if self.up and parcel.fresh and not self._stalled():
            self.connection.publish(topic_for(self._gateway, parcel.topic), parcel.payload, qos=0)

    def pump(self) -> None:
        """Alerts' states first, then live data, then the backlog. Also to be called as time passes."""
        while self._waiting and not self._waiting[0].fresh:
            self._miss(self._next_waiting())
        while self._has_room() and self._states_owed:
            self._publish(replace(self._states[self._states_owed.pop()], keep=False))
        while self._has_room() and self._waiting:
            parcel = self._next_waiting()
            if parcel.fresh:
                self._publish(parcel)
            else:
                self._miss(parcel)
        while self._has_room() and len(self._backfilling) < self._backfill_window:
            if (late := self._depot.take()) is None:
                break
            self._backfilling.add(late)
            self._publish(late)

    def _next_waiting(self) -> Parcel:
        parcel = self._waiting.popleft()
        if parcel.retained and parcel.keep:
            self._states[parcel.topic] = parcel
        return parcel

    def _has_room(self) -> bool:
        return self.up and len(self._in_flight) < MAX_IN_FLIGHT and not self._stalled()

    def _stalled(self) -> bool:
        """Whatever is sent now would sit behind the rest, and be old on arrival."""
        oldest = next(iter(self._in_flight.values()), None)
        return oldest is not None and time.monotonic() - oldest > LIVE_S

    def _publish(self, parcel: Parcel) -> None:
        """A parcel that the connection cannot take stays in flight, until the news of its end arrives."""
        late = parcel in self._backfilling
        self._in_flight[parcel] = time.monotonic()
        self.connection.publish(
            topic_for(self._gateway, parcel.topic, backfill=late),
            parcel.payload,
            retain=parcel.retained and not late,
            on_ack=partial(self._on_loop, partial(self._acknowledge, parcel)),
        )

    def _acknowledge(self, parcel: Parcel) -> None:
        if (sent_at := self._in_flight.pop(parcel, None)) is None:
            return
        if parcel in self._backfilling:
            self._backfilling.remove(parcel)
            slow = time.monotonic() - sent_at > SLOW_ACK_S
            window = self._backfill_window // 2 if slow else self._backfill_window + 1
            self._backfill_window = max(1, min(window, MAX_BACKFILL_IN_FLIGHT))
        if parcel.keep:
            self._depot.delivered(parcel)
        self.pump()

    def _miss(self, parcel: Parcel) -> None:
        if parcel.keep:
            self._depot.missed(parcel)
        if self._states.get(parcel.topic) is parcel:  # old, yet still the present state
            self._states_owed.add(parcel.topic)

    def _change_state(self, up: bool) -> None:
        self.up, self._down_since = up, time.monotonic()
        for parcel in self._in_flight:
            self._miss(parcel)
        self._in_flight.clear()
        self._backfilling.clear()
        self._backfill_window = 1
        self._states_owed = set(self._states)  # the broker may have restarted, and forgotten them
        self._on_state(self)
        self.pump()

    def _on_loop(self, call: Callable[[], None]) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(call)
