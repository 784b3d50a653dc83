"""What the broker has handed over and a hospital system has not yet taken, on disk."""

import fcntl
import secrets
import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from gateway.errors import InputError
from gateway.hospital.reports import message_id
from gateway.messages import Message

FORMAT = 1
REMEMBER_S = 30 * 86_400  # a later duplicate is sent again, under the same identifiers

_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS client (id TEXT NOT NULL, share_group TEXT);
CREATE TABLE IF NOT EXISTS seen (id TEXT PRIMARY KEY, at REAL NOT NULL) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS seen_by_age ON seen (at);
CREATE TABLE IF NOT EXISTS waiting (
    destination TEXT NOT NULL, id TEXT NOT NULL, name TEXT NOT NULL, message TEXT NOT NULL,
    late INTEGER NOT NULL, stored REAL NOT NULL,
    due REAL NOT NULL DEFAULT 0, attempts INTEGER NOT NULL DEFAULT 0, fault TEXT
);
CREATE INDEX IF NOT EXISTS waiting_in_turn ON waiting (destination, due, late);
PRAGMA user_version = {FORMAT};
"""


class Waiting(NamedTuple):
    row: int
    id: str
    name: str
    message: str
    late: bool
    stored: float  # wall time
    attempts: int


class Spool:
    """Any thread may call any method. What it changed is on disk when it returns."""

    def __init__(self, folder: Path, group: str | None = None) -> None:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        path = folder / "forward.sqlite3"
        self.group = group
        self._lock = threading.Lock()
        with ExitStack() as opened:
            claim = opened.enter_context((folder / "forward.lock").open("w"))
            try:
                fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self._db = opened.enter_context(closing(sqlite3.connect(path, check_same_thread=False)))
                self.client_id = self._prepare(group)
            except BlockingIOError:
                raise InputError(f"{folder} is in use by another forwarder: each needs its own") from None
            except (sqlite3.Error, InputError) as error:
                raise InputError(f"{path}: {error}") from error
            self._opened = opened.pop_all()

    def _prepare(self, group: str | None) -> str:
        db = self._db
        if db.execute("PRAGMA user_version").fetchone()[0] > FORMAT:
            raise InputError("it was written by a newer version")
        db.executescript(f"PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; {_SCHEMA}")
        with db:
            if not (client := db.execute("SELECT id, share_group FROM client").fetchone()):
                client = (f"eeg-forward-{secrets.token_hex(5)}", group)
                db.execute("INSERT INTO client VALUES (?, ?)", client)
            # `due` is on the monotonic clock of a process that has gone, and someone may have mended things.
            db.execute("UPDATE waiting SET due = 1e-9 WHERE due > 0")
        if client[1] != group:  # the broker would keep the old subscriptions beside the new
            used = f"with --group {client[1]}" if client[1] else "without --group"
            raise InputError(f"it belongs to a session {used}: keep to that, or use a new --state-dir")
        return str(client[0])

    def add(self, message: Message, late: bool, destinations: Sequence[str]) -> None:
        """Does nothing for a message that it has seen."""
        key, now = message_id(message), time.time()
        with self._transaction() as db:
            if db.execute("INSERT OR IGNORE INTO seen VALUES (?, ?)", (key, now)).rowcount:
                db.executemany(
                    "INSERT INTO waiting (destination, id, name, message, late, stored)"
                    " VALUES (?, ?, ?, ?, ?, ?)",
                    [
                        (each, key, message.name, message.model_dump_json(), late, now)
                        for each in destinations
                    ],
                )
                db.execute("DELETE FROM seen WHERE at < ?", (now - REMEMBER_S,))

    def next(self, destination: str) -> Waiting | None:
        """Live messages in their order, then backfill, then whatever is due to be tried again."""
        with self._transaction() as db:
            row = db.execute(
                "SELECT rowid, id, name, message, late, stored, attempts FROM waiting"
                " WHERE destination = ? AND due <= ? ORDER BY due, late, rowid LIMIT 1",
                (destination, time.monotonic()),
            ).fetchone()
        return Waiting(*row) if row else None

    def remove(self, waiting: Waiting) -> None:
        with self._transaction() as db:
            db.execute("DELETE FROM waiting WHERE rowid = ?", (waiting.row,))

    def set_aside(self, waiting: Waiting, fault: str, for_s: float) -> None:
        with self._transaction() as db:
            db.execute(
                "UPDATE waiting SET due = ?, attempts = attempts + 1, fault = ? WHERE rowid = ?",
                (time.monotonic() + for_s, fault, waiting.row),
            )

    def backlog(self) -> list[tuple[str, int, int]]:
        """For each destination with any: how many wait, and how many of those it has rejected."""
        with self._transaction() as db:
            return db.execute("SELECT destination, count(*), sum(due > 0) FROM waiting GROUP BY 1").fetchall()

    def close(self) -> None:
        with self._lock:
            self._opened.close()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, self._db:
            yield self._db
