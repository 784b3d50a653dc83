"""A patch in software. It makes the bytes; any transport can carry them."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from itertools import pairwise

import numpy as np

from firmware_bridge import frame
from firmware_bridge.packets import Flags, Floats

NOTIFICATION_BYTES = 20  # all that the smallest ATT MTU carries
_SAMPLES_PER_ACCELERATION = 5


def notifications(data: bytes) -> list[bytes]:
    return [data[at : at + NOTIFICATION_BYTES] for at in range(0, len(data), NOTIFICATION_BYTES)]


class PatchEmulator:
    """Samples in, frames out. Set `counter` to 0 for a reboot, and `battery_percent` at will."""

    def __init__(self, scale_uv: float = frame.uv_per_count(), *, simulated: bool = True) -> None:
        self.counter = 0
        self.battery_percent: int | None = 100
        self._scale_uv = scale_uv
        self._simulated = simulated

    def frames(
        self, eeg_uv: Floats, lead_off: Flags | None = None, accel_g: Floats | None = None
    ) -> Iterator[bytes]:
        """Each frame in turn; `counter` has then moved past it.

        `eeg_uv` is at 250 Hz: a vector, or samples × channels. It clips at the rails, as an amplifier does.
        Samples with a NaN are counted, but their frame is empty, as if the radio had lost it.
        """
        eeg_uv = eeg_uv[:, np.newaxis] if eeg_uv.ndim == 1 else eeg_uv
        lost = np.isnan(eeg_uv.max(axis=1))
        edges = {*range(0, len(lost), frame.MAX_SAMPLES), *(np.flatnonzero(np.diff(lost)) + 1).tolist()}
        for start, end in pairwise([*sorted(edges), len(lost)]):
            data = b"" if lost[start] else self._encode(slice(start, end), eeg_uv, lead_off, accel_g)
            self.counter += end - start
            yield data

    async def play(self, eeg_uv: Floats, speed: float = 1.0) -> AsyncIterator[bytes]:
        """The notifications, each when it is due. Discard them while nobody listens, as a patch does."""
        loop = asyncio.get_running_loop()
        began_s = loop.time()
        for start in range(0, len(eeg_uv), frame.MAX_SAMPLES):
            samples = eeg_uv[start : start + frame.MAX_SAMPLES]
            await asyncio.sleep(began_s + (start + len(samples)) / frame.RATE_HZ / speed - loop.time())
            for notification in notifications(b"".join(self.frames(samples))):
                yield notification

    def _encode(self, span: slice, eeg_uv: Floats, lead_off: Flags | None, accel_g: Floats | None) -> bytes:
        counts = np.rint(eeg_uv[span] / self._scale_uv).clip(-frame.FULL_SCALE, frame.FULL_SCALE - 1)
        loose = [] if lead_off is None else np.flatnonzero(lead_off[span].any(axis=0)).tolist()
        accel_mg = np.empty((0, 3))
        if accel_g is not None and np.isfinite(accel_g[span]).all():
            accel_mg = np.rint(accel_g[span][::_SAMPLES_PER_ACCELERATION] / frame.G_PER_COUNT)
        return frame.encode_frame(
            self.counter,
            counts,
            lead_off=sum(1 << channel for channel in loose),
            battery_percent=self.battery_percent,
            accel_mg=accel_mg.clip(-32768, 32767),
            simulated=self._simulated,
        )
