import asyncio
import time

import pytest

from gateway.messages import Status
from gateway.mqtt import courier as courier_module
from gateway.mqtt.broker import BrokerSettings
from gateway.mqtt.courier import LIVE_S, MAX_BACKFILL_IN_FLIGHT, Courier, MemoryDepot, Parcel


class Wire:
    """In place of the connection and the clock: a link that acknowledges only when it is told to."""

    def __init__(self):
        self.now_s = time.monotonic()
        self.sent, self.acks = [], []

    def __call__(self, *_, on_state, **__):
        self.on_state = on_state
        return self

    def monotonic(self):
        return self.now_s

    def publish(self, topic, payload, *, on_ack, retain):
        self.sent.append((topic.removeprefix("eeg/v1/amb/"), int(payload), retain))
        self.acks.append(on_ack)

    async def acknowledge(self, after_s):
        self.now_s += after_s
        acks, self.acks = self.acks, []
        for ack in acks:
            ack()
        await asyncio.sleep(0)

    def parcel(self, topic, number, age_s=0):
        return Parcel(topic, b"%d" % number, topic.startswith("alert"), made_at=self.now_s - age_s)

    async def courier(self):
        courier = Courier(
            BrokerSettings(),
            "client",
            MemoryDepot(),
            farewell=Status(gateway="amb", state="offline"),
            inbound=[],
            on_message=print,
            on_state=lambda _: None,
        )
        self.on_state(True)
        await asyncio.sleep(0)
        return courier


@pytest.fixture
def wire(monkeypatch):
    wire = Wire()
    monkeypatch.setattr(courier_module, "Connection", wire)
    monkeypatch.setattr(courier_module, "time", wire)
    return wire


def test_nothing_is_sent_as_live_into_a_link_that_has_fallen_behind(wire):
    async def scenario():
        courier = await wire.courier()
        courier.send(wire.parcel("reading", 0))
        wire.now_s += LIVE_S + 1
        courier.send(wire.parcel("reading", 1))
        await wire.acknowledge(after_s=LIVE_S + 1)

    asyncio.run(scenario())
    assert wire.sent == [("reading", 0, False), ("backfill/reading", 1, False)]


def test_of_late_alerts_only_the_present_state_is_live_and_retained(wire):
    async def scenario():
        courier = await wire.courier()
        courier.send(wire.parcel("alert/battery", 0, age_s=60), wire.parcel("alert/battery", 1, age_s=30))
        await wire.acknowledge(after_s=0.1)

    asyncio.run(scenario())
    late = [("backfill/alert/battery", number, False) for number in (0, 1)]
    assert wire.sent == [("alert/battery", 1, True), *late]


def test_backfill_speeds_up_on_a_quick_link_and_gives_way_on_a_slow_one(wire):
    async def scenario():
        courier = await wire.courier()
        courier.send(*(wire.parcel("reading", number, age_s=60) for number in range(500)))
        for round_trip_s, window in ((0.1, MAX_BACKFILL_IN_FLIGHT), (2.0, 1)):
            for _ in range(6):
                await wire.acknowledge(round_trip_s)
            assert len(wire.acks) == window
        courier.send(wire.parcel("reading", 500))

    asyncio.run(scenario())
    assert wire.sent[-1] == ("reading", 500, False)
