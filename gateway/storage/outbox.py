"""Messages that the hospital has not acknowledged, in SQLite, with the bookmark of the open case."""

import json
import sqlite3
import zlib
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

FORMAT = 1
PAGE_BYTES = 512  # a commit rewrites each page that it touches, so small pages spare the SD card

# The rank is the top of a row's id. Id order is then delivery order, with no index to keep up.
VITAL, SCORES, RAW = range(3)
RANKS = {"alert": VITAL, "event": VITAL, "snippet": RAW}
RANK_STEP = 1 << 48

SCHEMA = f"""
    BEGIN;
    CREATE TABLE message (id INTEGER PRIMARY KEY, topic TEXT, wall_s REAL, payload BLOB);
    CREATE TABLE state (count INTEGER, shed TEXT, bookmark BLOB);
    INSERT INTO state VALUES (0, '{{}}', NULL);
    PRAGMA user_version = {FORMAT};
    COMMIT;
"""


class Unreadable(sqlite3.DatabaseError):
    """The file is sound to SQLite, but is not an outbox that this version can use."""


class Entry(NamedTuple):
    topic: str  # below `eeg/v1/{gateway}/`
    wall_s: float
    payload: bytes


def rank(topic: str) -> int:
    return RANKS.get(topic.partition("/")[0], SCORES)


class Outbox:
    """For one thread. Any method may raise sqlite3.Error, after which only `close` is of use."""

    def __init__(self, path: Path | None, quota_bytes: int) -> None:
        """With no path it lives in memory."""
        self._quota_bytes = quota_bytes
        self._db = sqlite3.connect(path or ":memory:", timeout=0)
        try:
            self._prepare()
            self.count, self.shed, self.bookmark = self._read_state()
            self._last_number = max((self._edge(each, "DESC") or (0,))[0] % RANK_STEP for each in range(3))
        except sqlite3.Error:
            self.close()
            raise

    def commit(
        self, entries: Sequence[Entry], delivered: Collection[int], bookmark: bytes | None
    ) -> list[int]:
        """All or nothing, and safe from a power cut on return. Gives the new entries' ids."""
        with self._db:
            for each in delivered:
                self._remove(each)
            ids = [self._insert(entry) for entry in entries]
            self._keep_to_quota()
            self._db.execute(
                "UPDATE state SET count = ?, shed = ?, bookmark = ?",
                (self.count, json.dumps(self.shed), bookmark and zlib.compress(bookmark)),
            )
        self.bookmark = bookmark
        return ids

    def first(self, limit: int, skip: Collection[int] = ()) -> dict[int, Entry]:
        """Alerts and events, then scores, then snippets; each oldest first."""
        wanted = limit + len(skip)
        rows = self._db.execute("SELECT * FROM message ORDER BY id LIMIT ?", (wanted,)).fetchall()
        if len(rows) < wanted:
            self.count = len(rows)
        return dict(self._unpack([row for row in rows if row[0] not in skip][:limit]))

    def oldest_wall_s(self) -> float | None:
        return min((row[2] for each in range(3) if (row := self._edge(each, "ASC"))), default=None)

    def close(self) -> None:
        self._db.close()

    def _prepare(self) -> None:
        # An exclusive lock does away with the shared-memory file, whose pages would be written too.
        for pragma in ("locking_mode = EXCLUSIVE", f"page_size = {PAGE_BYTES}", "journal_mode = WAL"):
            self._db.execute(f"PRAGMA {pragma}")
        self._db.executescript(
            "PRAGMA synchronous = FULL; PRAGMA secure_delete = OFF; PRAGMA cache_size = -512;"
            "PRAGMA journal_size_limit = 2000000"
        )
        found = self._pragma("user_version")
        if found == 0 and not self._pragma("schema_version"):
            self._db.executescript(SCHEMA)
        elif found != FORMAT:
            raise Unreadable(f"it has format {found}, and this version reads {FORMAT}")

    def _read_state(self) -> tuple[int, Counter[str], bytes | None]:
        try:
            count, shed, bookmark = self._db.execute("SELECT * FROM state").fetchone()
            return int(count), Counter(json.loads(shed)), bookmark and zlib.decompress(bookmark)
        except (TypeError, ValueError, zlib.error) as error:
            raise Unreadable("its state is damaged") from error

    def _insert(self, entry: Entry) -> int:
        self._last_number += 1
        self.count += 1
        new_id = rank(entry.topic) * RANK_STEP + self._last_number
        row = (new_id, entry.topic, entry.wall_s, zlib.compress(entry.payload))
        self._db.execute("INSERT INTO message VALUES (?, ?, ?, ?)", row)
        return new_id

    def _remove(self, row_id: int) -> None:
        self.count -= self._db.execute("DELETE FROM message WHERE id = ?", (row_id,)).rowcount

    def _unpack(self, rows: list[tuple[int, str, float, bytes]]) -> Iterator[tuple[int, Entry]]:
        for row_id, topic, wall_s, packed in rows:
            try:
                yield row_id, Entry(topic, wall_s, zlib.decompress(packed))
            except (TypeError, zlib.error):  # SQLite has no checksums, but zlib has
                self._remove(row_id)
                self.shed["damaged"] += 1

    def _keep_to_quota(self) -> None:
        while (self._pragma("page_count") - self._pragma("freelist_count")) * PAGE_BYTES > self._quota_bytes:
            victim = self._edge(RAW, "ASC") or self._edge(SCORES, "ASC")
            if victim is None:
                return
            self._remove(victim[0])
            self.shed[victim[1]] += 1

    def _edge(self, of_rank: int, order: str) -> tuple[int, str, float] | None:
        query = f"SELECT id, topic, wall_s FROM message WHERE id >= ? AND id < ? ORDER BY id {order} LIMIT 1"
        rows = self._db.execute(query, (of_rank * RANK_STEP, (of_rank + 1) * RANK_STEP)).fetchall()
        return rows[0] if rows else None

    def _pragma(self, name: str) -> int:
        return int(self._db.execute(f"PRAGMA {name}").fetchone()[0])
