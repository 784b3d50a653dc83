"""Records every case on a thread of its own, so that monitoring never waits for the card."""

import logging
import threading
import time
from collections import deque
from itertools import groupby
from pathlib import Path

from gateway.messages import Command, Event, Message, Wave
from gateway.samples import Block, Stream
from gateway.storage.case_entries import Entry, Samples, TimedCommand, encode
from gateway.storage.case_store import CaseStore, CaseTooLarge, RecordingSettings

log = logging.getLogger(__name__)

# A frame is synced for this much signal, which leaves half a second for the card within the 2 s promised.
FRAME_S = 1.5
LINGER_S = 1.6  # the same by the clock, for when the samples stop
RETRY_S = 5.0
STALL_S = 10.0
CLOSE_S = 5.0
PRUNE_S = 3600.0
MAX_QUEUED_BYTES = 8 * 2**20
MAX_HELD_BYTES = 8 * 2**20  # packed frames that wait out a fault: over an hour of one channel
_ENTRY_BYTES = 2048  # roughly what a message takes in memory


class Recorder:
    """No method but `close` waits, and none raises. Trouble shows in `fault` until it has passed."""

    def __init__(self, folder: Path, settings: RecordingSettings) -> None:
        self._folder = folder
        self._store = CaseStore(folder, settings)
        self._enabled = settings.enabled
        self._case: str | None = None
        self._changed = threading.Condition()  # guards the queue and its measures; never held over I/O
        self._queue: list[tuple[str, Entry]] = []
        self._queued_bytes = 0
        self._queued_s = 0.0
        self._overflowed = self._closing = False
        self._held: deque[tuple[str, bytes, bool]] = deque()  # case, frame, whether it closes the case
        self._error: str | None = None
        self._retry_at = 0.0
        self._working_since: float | None = None
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        if self._enabled:
            self._thread.start()

    @property
    def fault(self) -> str | None:
        since = self._working_since
        if self._overflowed or (since is not None and time.monotonic() - since > STALL_S):
            return f"cannot record in {self._folder}: the disk is not keeping up"
        return self._error

    @property
    def busy(self) -> bool:
        """A replay that outruns the disk should wait while this is true."""
        return self._queued_bytes > MAX_QUEUED_BYTES / 2 and self.fault is None

    def samples(self, case: str, stream: Stream, block: Block, t: float) -> None:
        """`t` is the case's time at the end of the block."""
        self._case = case
        if len(block):
            self._put(case, Samples(t, stream, block), 2 * block.eeg_uv.nbytes, len(block) / stream.rate_hz)

    def message(self, message: Message) -> None:
        if message.case is None or isinstance(message, Wave):
            return
        self._case = message.case
        self._put(message.case, message)
        if _closes_case(message):
            self._case = None

    def command(self, t: float, command: Command) -> None:
        """Belongs to the case of the latest samples or message."""
        if self._case:
            self._put(self._case, TimedCommand(t, command))

    def close(self) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify()
        if self._enabled:
            self._thread.join(CLOSE_S)

    def _put(self, case: str, entry: Entry, size: int = 0, duration_s: float = 0.0) -> None:
        with self._changed:
            if not self._enabled or self._closing:
                return
            if self._queued_bytes > MAX_QUEUED_BYTES:
                self._overflowed = True
                return
            self._queue.append((case, entry))
            self._queued_bytes += size + _ENTRY_BYTES
            self._queued_s += duration_s
            if len(self._queue) == 1 or self._frame_is_due():
                self._changed.notify()

    def _frame_is_due(self) -> bool:
        return self._closing or self._queued_s > FRAME_S - 1e-6 or self._queued_bytes > MAX_QUEUED_BYTES / 4

    def _run(self) -> None:
        self._attempt([], check=True)
        closing = False
        while not closing:
            with self._changed:
                self._changed.wait_for(
                    lambda: self._queue or self._closing, RETRY_S if self._error else PRUNE_S
                )
                if self._queue:
                    self._changed.wait_for(self._frame_is_due, LINGER_S)
                batch, closing, overflowed = self._queue, self._closing, self._overflowed
                self._queue, self._queued_bytes, self._queued_s = [], 0, 0.0
            self._attempt(batch, check=self._error is not None, closing=closing)
            if overflowed:
                log.warning("the disk did not keep up, so the recording has a gap")
                self._overflowed = False

    def _attempt(self, batch: list[tuple[str, Entry]], check: bool, closing: bool = False) -> None:
        self._working_since = time.monotonic()
        try:
            self._pack(batch)
            if closing or time.monotonic() >= self._retry_at:
                self._write(check, closing)
                if self._error:
                    log.info("recording again")
                self._error = None
        except Exception as error:  # whatever it is, the thread must live to say so and to try again
            self._store.abandon()
            if isinstance(error, CaseTooLarge):
                self._held.clear()
            cause = error.strerror if isinstance(error, OSError) else repr(error)
            if (text := f"cannot record in {self._folder}: {cause}") != self._error:
                log.error("%s", text, exc_info=not isinstance(error, OSError))
            self._error, self._retry_at = text, time.monotonic() + RETRY_S
        finally:
            self._working_since = None

    def _pack(self, batch: list[tuple[str, Entry]]) -> None:
        for case, own in groupby(batch, key=lambda item: item[0]):
            entries = [entry for _, entry in own]
            self._held.append((case, encode(entries), any(map(_closes_case, entries))))
        excess = sum(len(frame) for _, frame, _ in self._held) - MAX_HELD_BYTES
        while excess > 0 and len(self._held) > 1:
            excess -= len(self._held.popleft()[1])

    def _write(self, check: bool, closing: bool) -> None:
        if check:
            self._store.check()
        if not self._held and not closing:
            self._store.prune()
        while self._held:
            case, frame, closes_case = self._held[0]
            self._store.append(case, frame)
            self._held.popleft()
            if closes_case:
                self._store.close()
        if closing:
            self._store.close()


def _closes_case(entry: Entry) -> bool:
    return isinstance(entry, Event) and entry.kind == "case_closed"
