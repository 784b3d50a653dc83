"""The topic tree, and the way back from a delivery to a message."""

import re
from typing import NamedTuple

from gateway.messages import MESSAGES, Message

ROOT = "eeg/v1"
BACKFILL = "backfill"
GATEWAY_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")  # safe as a topic level and as a file name


def topic_for(gateway: str, below: str, *, backfill: bool = False) -> str:
    return f"{ROOT}/{gateway}/{BACKFILL}/{below}" if backfill else f"{ROOT}/{gateway}/{below}"


class Delivery(NamedTuple):
    message: Message
    backfill: bool


def parse_delivery(topic: str, payload: bytes) -> Delivery | None:
    """None for a topic that carries no `Message`; ValueError for a payload that does not fit its topic."""
    gateway, _, below = topic.removeprefix(f"{ROOT}/").partition("/")
    kind = MESSAGES.get(below.removeprefix(f"{BACKFILL}/").partition("/")[0])
    if kind is None or not payload or not topic.startswith(f"{ROOT}/"):
        return None
    if not GATEWAY_ID.fullmatch(gateway):
        raise ValueError("that is not a gateway's id")
    message = kind.model_validate_json(payload)
    backfill = below.startswith(f"{BACKFILL}/")
    # Brokers grant rights by topic, so a payload must not speak for another gateway.
    if topic != topic_for(message.gateway, message.topic, backfill=backfill):
        raise ValueError(f"a payload on {gateway}'s topic {below} belongs elsewhere")
    return Delivery(message, backfill)
