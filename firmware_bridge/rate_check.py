"""Notices a device that does not sample at its stated rate, which would shift every frequency."""

from collections import deque

from firmware_bridge.packets import Packet

_WINDOW_S = 5.0
_WINDOWS = 3  # in a row and on the same side: a stall makes one slow window, and then a fast one
_TOLERANCE = 0.15  # a backlog draining through a 9600-baud UART runs 10 % fast, and is no fault
_LONGEST_LOSS_S = 0.25  # within half a turn of the shortest counter


class RateCheck:
    def __init__(self) -> None:
        self._previous: tuple[Packet, float] | None = None
        self._samples, self._elapsed_s = 0, 0.0
        self._errors = deque([0.0] * _WINDOWS, maxlen=_WINDOWS)
        self._wrong_hz: float | None = None

    def wrong_rate_hz(self, packet: Packet, now_s: float) -> float | None:
        """Call for every packet. Returns the measured rate while it is far from the stated one."""
        previous, then_s = self._previous or (packet, now_s)
        self._previous = (packet, now_s)
        rate_hz = packet.format.rate_hz
        advance = (packet.counter - previous.counter) % packet.format.counter_period
        # Across an outage or a reboot, the counter says nothing about the rate.
        if advance == len(previous) or max(advance / rate_hz, now_s - then_s) < _LONGEST_LOSS_S:
            self._samples += advance
            self._elapsed_s += now_s - then_s
        if self._elapsed_s >= _WINDOW_S and self._samples:
            measured_hz = self._samples / self._elapsed_s
            self._errors.append(measured_hz / rate_hz - 1)
            wrong = min(self._errors) > _TOLERANCE or max(self._errors) < -_TOLERANCE
            self._wrong_hz = measured_hz if wrong else None
            self._samples, self._elapsed_s = 0, 0.0
        return self._wrong_hz
