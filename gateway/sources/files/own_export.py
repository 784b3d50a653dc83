"""What `cases export` adds to an EDF+ file so that it replays exactly, and reading that back.

Sixteen bits cannot hold both an electrode's drift and a flat brain's microvolts, so each signal has a
residual with what rounding took from it. An annotation describes the stream; others repeat the commands.
"""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from gateway.messages import COMMANDS, Command
from gateway.samples import Block, Stream
from gateway.sources.files.channels import find_channel
from gateway.sources.files.contents import Contents, FormatError, Gap
from gateway.sources.files.selection import BLOCK_SAMPLES, check_rate
from gateway.sources.files.units import microvolts_per

_MANIFEST, _COMMAND = "eeg-gateway ", "command "


class Manifest(BaseModel):
    format: Literal[1] = 1
    case: str
    stream: Stream
    start_t: float
    start: datetime | None
    samples: int = Field(ge=0)  # the last record is padded beyond them
    accelerometer: bool
    lead_off: bool
    residuals: Literal[1, 2]  # for each measured signal; the second holds what the first left

    def text(self) -> str:
        return _MANIFEST + json.dumps(self.model_dump(mode="json"), separators=(",", ":"))

    def labels(self) -> tuple[list[str], list[str], list[str]]:
        """The file's signals in order: those that were measured, their residuals, and the lead-off flags."""
        names = [name if name.startswith("EEG") else f"EEG {name}" for name in self.stream.channels]
        measured = names + [f"Accel {axis}" for axis in "XYZ" if self.accelerometer]
        residuals = [f"Residual {n + 1}" for n in range(self.residuals * len(measured))]
        return measured, residuals, [f"Lead-off {n + 1}" for n in range(len(names)) if self.lead_off]


def command_text(command: Command) -> str:
    """Without its id and time, which would make a replayed command look repeated or stale."""
    return _COMMAND + json.dumps(command.model_dump(exclude={"id", "time"}), separators=(",", ":"))


def read_manifest(contents: Contents) -> Manifest | None:
    texts = (a.text.removeprefix(_MANIFEST) for a in contents.own_annotations if a.text.startswith(_MANIFEST))
    try:
        manifest = Manifest.model_validate_json(text) if (text := next(texts, None)) else None
    except ValidationError as error:
        raise FormatError("it was exported by a later release of eeg-gateway, or is damaged") from error
    return manifest


def read_commands(contents: Contents) -> list[tuple[float, Command]]:
    found = (a for a in contents.own_annotations if a.text.startswith(_COMMAND))
    try:
        commands = [(a.onset_s, COMMANDS.validate_json(a.text.removeprefix(_COMMAND))) for a in found]
    except ValidationError as error:
        raise FormatError("one of its command annotations is damaged") from error
    return sorted(commands, key=lambda command: command[0])


def is_intact(contents: Contents, manifest: Manifest) -> bool:
    """False once another program has dropped, reordered or resampled signals."""
    stream = manifest.stream
    measured, residuals, flags = manifest.labels()
    return (
        [signal.label for signal in contents.signals[len(measured) :]] == residuals + flags
        and all(abs(signal.rate_hz - stream.rate_hz) < 1e-3 for signal in contents.signals)
        and set() < set(stream.preferred) <= set(range(len(stream.channels)))
    )


def restore(
    contents: Contents, manifest: Manifest, channel: str | None, rate_hz: float | None, unit: str | None
) -> tuple[Stream, Callable[[], Iterator[Block]]]:
    """The stream and the blocks as the monitor had them."""
    stream, count = manifest.stream, len(manifest.stream.channels)
    check_rate(contents.signals[0], rate_hz)
    if unit is not None and microvolts_per(unit) != 1:
        raise FormatError("it is an exported case, which is always in uV; leave out --unit")
    if channel is not None:
        stream = replace(stream, preferred=(find_channel(contents.signals[:count], channel),))
    contents.start = manifest.start
    contents.notes.append(
        f"exported case {manifest.case}, channel {stream.channels[stream.preferred[0]]!r},"
        f" {stream.rate_hz:g} Hz, in uV"
    )
    measured = len(manifest.labels()[0])

    def blocks() -> Iterator[Block]:
        left = manifest.samples
        for chunk in contents.read(range(len(contents.signals))):
            if isinstance(chunk, Gap):
                raise FormatError("it is an exported case, but another program has cut pieces out of it")
            coarse, fine, flags = np.hsplit(
                np.column_stack(chunk)[:left], [measured, measured * (1 + manifest.residuals)]
            )
            values = coarse + np.nan_to_num(fine).reshape(-1, manifest.residuals, measured).sum(axis=1)
            accel_g = values[:, count:] if manifest.accelerometer else None
            block = Block(values[:, :count], flags > 0.5 if manifest.lead_off else None, accel_g)
            yield from (block[first : first + BLOCK_SAMPLES] for first in range(0, len(block), BLOCK_SAMPLES))
            left -= len(block)

    return stream, blocks
