"""Some versions of bleak deliver every notification twice after a reconnect.

A counter cannot undo that in a byte stream, because the copies land in the middle of a frame.
"""

_LONGEST_SAMPLE_BYTES = 12


class RepeatFilter:
    """Tells a second delivery from a constant signal, whose notifications really are alike."""

    def __init__(self) -> None:
        self._previous = b""
        self._copies = 0
        self._doubling = False

    def is_repeat(self, data: bytes) -> bool:
        if data != self._previous:
            if (self._doubling or self._copies > 1) and not _could_recur(self._previous):
                self._doubling = self._copies > 1
            self._previous, self._copies = data, 1
            return False
        self._copies += 1
        return not _could_recur(data) or (self._doubling and self._copies % 2 == 0)


def _could_recur(data: bytes) -> bool:
    """Whether this may be a piece of one sample sent over and over. Anything short may."""
    return any(data[step:] == data[:-step] for step in range(7, _LONGEST_SAMPLE_BYTES + 1))
