"""An MQTT broker inside this process, on loopback."""

import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from amqtt.broker import Broker

from gateway.mqtt.broker import BrokerSettings

LOOPBACK = "127.0.0.1"


@asynccontextmanager
async def embedded_broker() -> AsyncIterator[BrokerSettings]:
    for chatty in ("amqtt", "transitions"):  # they report a client's ordinary goodbye as an error
        logging.getLogger(chatty).setLevel(logging.CRITICAL)
    with socket.socket() as probe:  # amqtt takes port 0 too, but does not say what it got
        probe.bind((LOOPBACK, 0))
        address = f"{LOOPBACK}:{probe.getsockname()[1]}"
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": address}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    try:
        yield BrokerSettings(url=f"mqtt://{address}")
    finally:
        await broker.shutdown()
