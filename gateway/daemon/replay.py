"""A recording as a source of events, paced like a patch."""

import asyncio
import math
import time
from collections.abc import AsyncGenerator

from gateway.errors import InputError
from gateway.messages import Command, SetMode
from gateway.monitor.replay import interleave
from gateway.samples import HOP_S, Block, Stream
from gateway.sources.files import Recording

MAX_CATCH_UP_S = 0.5  # after being held back for longer, it carries on from there instead of racing


async def replay_events(
    recording: Recording, speed: float, *, keep_mode: bool
) -> AsyncGenerator[Stream | Block | Command, None]:
    """With `keep_mode`, the recording's own changes of mode are left out."""
    rate_hz = recording.stream.rate_hz
    yield recording.stream
    position, due_at = 0, time.monotonic()
    for item in interleave(recording.blocks(), recording.commands, rate_hz):
        if not isinstance(item, Block):
            if not (keep_mode and isinstance(item, SetMode)):
                yield item
            continue
        rest = item
        while len(rest):
            length = _to_next_reading(position, rate_hz)
            piece, rest = rest[:length], rest[length:]
            position += len(piece)
            due_at = max(due_at, time.monotonic() - MAX_CATCH_UP_S) + len(piece) / rate_hz / speed
            await asyncio.sleep(due_at - time.monotonic())
            yield piece
    if position < HOP_S * rate_hz:
        raise InputError(f"{recording.path}: {position} samples are less than the half second of one reading")


def _to_next_reading(position: int, rate_hz: float) -> int:
    hop = HOP_S * rate_hz
    return max(1, math.ceil((position // hop + 1) * hop) - position)
