"""Decides which payloads on the `command` topic reach the monitor."""

import json
import time
from collections import deque
from datetime import UTC, datetime
from typing import NamedTuple

from pydantic import ValidationError

from gateway.messages import COMMANDS, Command, iso_time
from gateway.mqtt.session import Incoming

MAX_BYTES = 4096
STALE_S = 30.0
BURST, PER_SECOND = 20, 5
REMEMBERED_IDS = 256


class Refusal(NamedTuple):
    id: str | None
    error: str


class CommandGate:
    """One for each broker, so that a flood from one cannot lock the other out."""

    def __init__(self) -> None:
        self._allowance, self._checked_at = float(BURST), time.monotonic()
        self._complained_at = float("-inf")
        self._seen: deque[str] = deque(maxlen=REMEMBERED_IDS)

    def admit(self, incoming: Incoming) -> Command | Refusal | None:
        """None for what deserves no reply."""
        if incoming.retained or not incoming.payload:  # an empty one clears what was retained
            return None
        if not self._within_rate():
            return self._complain_of_rate(incoming.payload)
        if len(incoming.payload) > MAX_BYTES:
            return Refusal(None, f"a command may have at most {MAX_BYTES} bytes")
        try:
            command = COMMANDS.validate_json(incoming.payload)
        except ValidationError as error:
            problem = error.errors()[0]
            field = ".".join(map(str, problem["loc"][1:])) or "command"
            return Refusal(_id_in(incoming.payload), f"{field}: {problem['msg']}"[:300])
        now = datetime.now(UTC)
        if command.time and abs((now - command.time).total_seconds()) > STALE_S:
            return Refusal(command.id, f"the command is stale: the gateway's clock says {iso_time(now)}")
        if command.id is not None:
            if command.id in self._seen:
                return None
            self._seen.append(command.id)
        return command

    def _within_rate(self) -> bool:
        now = time.monotonic()
        self._allowance = min(BURST, self._allowance + (now - self._checked_at) * PER_SECOND)
        self._checked_at = now
        if self._allowance < 1:
            return False
        self._allowance -= 1
        return True

    def _complain_of_rate(self, payload: bytes) -> Refusal | None:
        """Once a second, or the replies would be a flood of their own."""
        if self._checked_at - self._complained_at < 1:
            return None
        self._complained_at = self._checked_at
        return Refusal(_id_in(payload[:MAX_BYTES]), f"too many commands: at most {PER_SECOND} a second")


def _id_in(payload: bytes) -> str | None:
    try:
        found = json.loads(payload)["id"]
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    return found[:64] if isinstance(found, str) and found.isprintable() else None
