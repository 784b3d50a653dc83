"""An outbox that never fails: a damaged file is set aside, and memory stands in for an unwritable one."""

import logging
import sqlite3
import time
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from gateway.storage.outbox import Entry, Outbox, Unreadable

log = logging.getLogger(__name__)

FILE_NAME = "outbox.sqlite3"
MEMORY_QUOTA_BYTES = 8_000_000  # about an hour and a half of a case
RETRY_S = 10.0
DAMAGE_SHOWN_S = 600.0  # a new file works at once, but someone should hear that messages were lost
DAMAGE_CODES = (
    sqlite3.SQLITE_CORRUPT,
    sqlite3.SQLITE_NOTADB,
    sqlite3.SQLITE_ERROR,
    sqlite3.SQLITE_CONSTRAINT,
)


@dataclass(frozen=True)
class Receipt:
    ids: list[int]  # of the new entries
    fetched: dict[int, Entry]
    renumbered: bool  # another store has taken over, so earlier ids mean nothing
    count: int
    oldest_wall_s: float | None
    shed: Counter[str]


class GuardedOutbox:
    """For one thread, though any may read `fault`."""

    def __init__(self, folder: Path, quota_bytes: int) -> None:
        self._path, self._quota_bytes = folder / FILE_NAME, quota_bytes
        # Exists while the file has seen every message. Deleting a file works even on a full disk.
        self._seal = folder / "outbox.current"
        self._sealed = False
        self._unwritable: str | None = None
        self._retry_at = self._damage_shown_until = 0.0
        try:
            self._store = self._open_file()
            # An out-of-date bookmark would hand out numbers that the hospital has seen.
            self.bookmark = self._store.bookmark if self._seal.exists() else None
        except (OSError, sqlite3.Error) as error:
            self._fall_back(error)
            self.bookmark = None

    @property
    def fault(self) -> str | None:
        damaged = time.monotonic() < self._damage_shown_until
        return self._unwritable or ("the outbox was unreadable, and has been set aside" if damaged else None)

    def commit(
        self,
        entries: Sequence[Entry],
        delivered: Collection[int],
        bookmark: bytes | None,
        *,
        fetch: int = 0,
        skip: Collection[int] = (),
    ) -> Receipt:
        """Also fetches up to `fetch` earlier entries, other than those in `skip`."""
        if self._unwritable and time.monotonic() >= self._retry_at:
            self._store.commit([], delivered, bookmark)
            if self._return_to_file():
                return self._commit(entries, (), bookmark, 0, (), renumbered=True)
        return self._commit(entries, delivered, bookmark, fetch, skip, renumbered=False)

    def close(self) -> None:
        if self._unwritable:
            self._return_to_file()
        with suppress(sqlite3.Error):
            self._store.close()

    def _commit(
        self,
        entries: Sequence[Entry],
        delivered: Collection[int],
        bookmark: bytes | None,
        fetch: int,
        skip: Collection[int],
        *,
        renumbered: bool,
    ) -> Receipt:
        store = self._store
        try:
            fetched = store.first(fetch, {*skip, *delivered}) if fetch else {}
            ids = store.commit(entries, delivered, bookmark)
            if not self._sealed and not self._unwritable:
                self._seal.touch()
                self._sealed = True
            return Receipt(ids, fetched, renumbered, store.count, store.oldest_wall_s(), store.shed.copy())
        except (OSError, sqlite3.Error) as error:
            if self._unwritable:
                raise
            self._give_up(store, error)
            return self._commit(entries, (), bookmark, 0, (), renumbered=True)

    def _open_file(self) -> Outbox:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        try:
            return Outbox(self._path, self._quota_bytes)
        except sqlite3.Error as error:
            if not _is_damage(error):
                raise
            self._set_aside(error)
            return Outbox(self._path, self._quota_bytes)

    def _give_up(self, store: Outbox, error: Exception) -> None:
        with suppress(sqlite3.Error):
            store.close()
        self._fall_back(error)
        if _is_damage(error):
            with suppress(OSError):
                self._set_aside(error)
                self._return_to_file()

    def _fall_back(self, error: Exception) -> None:
        cause = error.strerror if isinstance(error, OSError) else str(error)
        log.error("%s: %s; keeping messages in memory", self._path, cause)
        self._unwritable = f"the outbox cannot be written: {cause}"
        self._store = Outbox(None, min(self._quota_bytes, MEMORY_QUOTA_BYTES))
        self._retry_at, self._sealed = time.monotonic() + RETRY_S, False
        with suppress(OSError):
            self._seal.unlink()

    def _return_to_file(self) -> bool:
        self._retry_at = time.monotonic() + RETRY_S
        memory, file = self._store, None
        try:
            file = self._open_file()
            file.shed.update(memory.shed)
            file.commit(list(memory.first(memory.count).values()), (), memory.bookmark)
        except (OSError, sqlite3.Error):
            if file:
                file.close()
            return False
        log.info("%s can be written again", self._path)
        memory.close()
        self._store, self._unwritable = file, None
        return True

    def _set_aside(self, error: Exception) -> None:
        """Only the newest damaged file is kept, so that a dying card does not fill up with them."""
        aside = self._path.with_name("outbox-damaged.sqlite3")
        for suffix in ("-wal", ""):
            Path(f"{aside}{suffix}").unlink(missing_ok=True)
            with suppress(FileNotFoundError):
                Path(f"{self._path}{suffix}").rename(f"{aside}{suffix}")
        log.error("%s: %s; set aside as %s", self._path, error, aside.name)
        self._damage_shown_until = time.monotonic() + DAMAGE_SHOWN_S


def _is_damage(error: Exception) -> bool:
    return isinstance(error, Unreadable) or getattr(error, "sqlite_errorcode", 0) & 0xFF in DAMAGE_CODES
