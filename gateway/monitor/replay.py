"""A recording's commands, put back between its samples."""

from collections.abc import Iterable, Iterator

from gateway.messages import Command
from gateway.samples import Block


def interleave(
    blocks: Iterable[Block], commands: Iterable[tuple[float, Command]], rate_hz: float
) -> Iterator[Block | Command]:
    """The commands are in order. Each follows its seconds of samples, and at least one sample."""
    waiting = ((max(1, round(t * rate_hz)), command) for t, command in commands)
    upcoming = next(waiting, None)
    position = 0
    for block in blocks:
        while upcoming and upcoming[0] <= position + len(block):
            sample, command = upcoming
            if sample > position:
                yield block[: sample - position]
                block, position = block[sample - position :], sample
            yield command
            upcoming = next(waiting, None)
        if len(block):
            yield block
            position += len(block)
