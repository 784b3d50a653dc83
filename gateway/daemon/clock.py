"""Wall time on a computer with no clock battery. It labels messages, and orders nothing."""

import ctypes
import logging
import time
from collections import deque
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

from pydantic import BaseModel

from gateway.messages import Clock, Message

log = logging.getLogger(__name__)

STEP_S = 1.0  # a time server slews the clock far more gently than this between two ticks
TIME_ERROR = 5  # from adjtimex(2): the clock is not synchronised
TIMESYNCD_FLAG = Path("/run/systemd/timesync/synchronized")
BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


def synchronised() -> bool:
    """Asks the kernel, as `timedatectl` does. Under ProtectClock= only timesyncd's word is to be had."""
    adjtimex = getattr(_libc(), "adjtimex", None)
    state = adjtimex(ctypes.create_string_buffer(512)) if adjtimex else -1  # all zeros: change nothing
    return TIMESYNCD_FLAG.exists() if state < 0 else state != TIME_ERROR


class Moment(BaseModel):
    """A point in time, in every form that may still mean something after a restart."""

    boot_id: str
    uptime_s: float
    wall_s: float
    trusted: bool

    def since(self, earlier: "Moment") -> tuple[float, bool]:
        """Seconds, and whether that is known. If not, it is the least that can have passed."""
        if self.boot_id and self.boot_id == earlier.boot_id:
            return self.uptime_s - earlier.uptime_s, True
        by_wall_s = self.wall_s - earlier.wall_s
        if self.trusted and earlier.trusted and by_wall_s >= 0:
            return by_wall_s, True
        return max(self.uptime_s, by_wall_s if earlier.trusted else 0.0), False


class WallClock:
    def __init__(self) -> None:
        self.status = Clock(trusted=synchronised())
        self._offset_s = time.time() - time.monotonic()

    def tick(self) -> None:
        before_s, self._offset_s = self._offset_s, time.time() - time.monotonic()
        stepped = abs(self._offset_s - before_s) > STEP_S
        if stepped:
            log.warning("the wall clock jumped by %+.1f s", self._offset_s - before_s)
        self.status = Clock(trusted=synchronised(), steps=self.status.steps + stepped)

    def stamp(self, message: Message, age_s: float = 0.0) -> None:
        """From the clock as it is now, so that neither a step nor the patch's drift builds up an error."""
        message.time = datetime.fromtimestamp(time.time() - age_s, UTC)
        message.time_trusted = self.status.trusted

    def moment(self, age_s: float = 0.0) -> Moment:
        uptime_s = time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))
        return Moment(
            boot_id=_boot_id(),
            uptime_s=round(uptime_s - age_s, 3),
            wall_s=round(time.time() - age_s, 3),
            trusted=self.status.trusted,
        )


class HoldUp:
    """Notices samples that queued up while this process was frozen, which must not pass for new.

    The signal is compared with the clock over the last two ticks only, so a drifting crystal never counts.
    """

    def __init__(self, tolerance_s: float) -> None:
        self._tolerance_s = tolerance_s
        self._signal_s = 0.0
        self._leads_s = deque([time.monotonic()], maxlen=2)

    def tick(self) -> None:
        self._leads_s.append(time.monotonic() - self._signal_s)

    def age_s(self, block_s: float) -> float:
        """Of the end of the next block."""
        self._signal_s += block_s
        behind_s = time.monotonic() - self._signal_s - min(self._leads_s)
        return behind_s if behind_s > self._tolerance_s else 0.0


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)


@cache
def _boot_id() -> str:
    try:
        return BOOT_ID.read_text()[:13]
    except OSError:
        return ""
