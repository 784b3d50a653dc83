"""Cuts blocks of any size at fixed half seconds, so that nothing later depends on how samples arrived."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gateway.dsp.resampling import hop_start
from gateway.samples import Block

_NO_SAMPLES = Block.gap(0)


class HopCutter:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._hops = 0
        self._parts: list[Block] = []
        self._taken = 0

    @property
    def pending_s(self) -> float:
        return (self._taken - hop_start(self._hops, self._rate_hz)) / self._rate_hz

    def take(self, block: Block) -> tuple[Block | None, Block]:
        """The hop that the start of this block completes, if any, and the rest of the block."""
        wanted = hop_start(self._hops + 1, self._rate_hz) - self._taken
        part, rest = (block, _NO_SAMPLES) if len(block) <= wanted else (block[:wanted], block[wanted:])
        self._parts.append(part)
        self._taken += len(part)
        if len(part) < wanted:
            return None, rest
        parts, self._parts = self._parts, []
        self._hops += 1
        return parts[0] if len(parts) == 1 else join_blocks(parts), rest


def join_blocks(parts: Sequence[Block]) -> Block:
    lengths = [len(part) for part in parts]
    return Block(
        np.concatenate([part.eeg_uv for part in parts]),
        _join_optional([part.lead_off for part in parts], lengths, absent=False),
        _join_optional([part.accel_g for part in parts], lengths, absent=np.nan),
    )


def _join_optional(
    arrays: Sequence[NDArray[Any] | None], lengths: Sequence[int], absent: float
) -> NDArray[Any] | None:
    width = next((array.shape[1] for array in arrays if array is not None), None)
    if width is None:
        return None
    filled = (np.full((n, width), absent) if a is None else a for a, n in zip(arrays, lengths, strict=True))
    return np.concatenate(list(filled))
