"""Keeps the uplink under 10 MB for an hour of signal, by giving snippets only what the rest leaves over."""

from gateway.messages import Message, Reading, Snippet
from gateway.samples import HOP_S

BYTES_PER_HOUR = 9_400_000  # the remainder is for status, handshakes and retransmissions
OVERHEAD_BYTES = 260  # the topic, the acknowledgement, and the TLS, TCP and IP headers of both
MAX_CREDIT_BYTES = 120_000
RESERVE_BYTES = 30_000  # not for routine pauses: kept for snippets of an alert, or that someone asked for


class UplinkBudget:
    """Counts time in readings, so that a fast replay sends what a live case would."""

    def __init__(self) -> None:
        self.withheld = 0
        self._credit_bytes = 2.0 * RESERVE_BYTES

    def admit(self, message: Message, size_bytes: int) -> bool:
        credit = self._credit_bytes - size_bytes - OVERHEAD_BYTES
        if isinstance(message, Reading):
            credit += BYTES_PER_HOUR * HOP_S / 3600
        elif isinstance(message, Snippet) and credit < (RESERVE_BYTES if message.reason == "pause" else 0):
            self.withheld += 1
            return False
        self._credit_bytes = max(0.0, min(credit, MAX_CREDIT_BYTES))
        return True
