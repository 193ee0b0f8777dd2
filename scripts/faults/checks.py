"""The promises, checked against a replay that shares no code with the consumers."""

import sqlite3
from collections import Counter
from contextlib import closing
from datetime import datetime
from decimal import Decimal
from typing import Any

import psycopg

from faults.one_file import require
from faults.workers import Release, release_of
from indexledger import Ledger

_EXPORTED = "series, period, value_text, known_from, known_to"
_READINGS = {
    "export:levels": f"SELECT {_EXPORTED} FROM levels",
    "Tally": "SELECT seq, hash FROM tally",
    "Totals": "SELECT series, sum(step) FROM steps GROUP BY series HAVING sum(step) <> 0",
}


class Checker:
    def __init__(self, ledger: str, database: str) -> None:
        self._ledger, self._database = ledger, database
        self.seqs: dict[str, int] = {}
        self._hashes: list[str] = []
        self._releases: dict[int, Release] = {}
        self._voids: dict[int, int] = {}

    @property
    def head(self) -> int:
        return len(self._hashes)

    def check(self, acknowledged: dict[str, int], refused: set[str]) -> bool:
        """Says whether every consumer has caught up."""
        # The tables are read first, so that the log is known at least as far.
        tables = {name: self._table(name, reading) for name, reading in _READINGS.items()}
        with Ledger.open(self._ledger) as ledger:
            require(ledger.verify()["result"] == "intact", "verify failed")
            self._read_on(ledger)
        lost = {label: seq for label, seq in acknowledged.items() if self.seqs.get(label) != seq}
        require(not lost, f"acknowledged, and not in the log there: {lost}")
        require(not refused & self.seqs.keys(), f"refused, and in the log: {refused & self.seqs.keys()}")
        for name, (seq, rows) in tables.items():
            expected = self._replay(name, seq)
            require(
                rows == expected, f"{name} at seq {seq} lacks {expected - rows} and has {rows - expected}"
            )
        return all(seq == self.head for seq, _ in tables.values())

    def _read_on(self, ledger: Ledger) -> None:
        for commit in ledger.events(self.head, hash=self._hashes[-1] if self._hashes else None):
            events = list(commit.events())
            label = events[0].reason
            require(label not in self.seqs, f"{label} is in the log twice")
            require(events[0].seq == self.head + 1, f"the feed has a gap before seq {events[0].seq}")
            self.seqs[label] = commit.seq
            self._hashes += [event.hash for event in events]
            if events[0].type == "import-voided.v1":
                self._voids[events[0].data["last_seq"]] = commit.seq
            elif commit.seq > 1:
                rows = [row for event in events for row in event.data["observations"]]
                stated = {(row["id"], row["period"], row["known_at"]): row["value"] for row in rows}
                require(stated == release_of(label) and len(events) > 1, f"{label} is in the log in part")
                self._releases[commit.seq] = release_of(label)

    def _replay(self, name: str, seq: int) -> Counter[tuple[Any, ...]]:
        if name == "Tally":
            return Counter(enumerate(self._hashes[:seq], 1))
        said: Release = {}
        for at, release in self._releases.items():
            if at <= seq < self._voids.get(at, seq + 1):
                said |= release
        spans: list[list[Any]] = []
        for (series, period, known_at), value in sorted(said.items()):
            goes_on = bool(spans) and spans[-1][:2] == [series, period]
            if goes_on and spans[-1][2] == value:
                continue
            if goes_on:
                spans[-1][4] = known_at
            spans.append([series, period, value, known_at, None])
        if name == "export:levels":
            return Counter(tuple(span) for span in spans if span[2] is not None)
        totals: Counter[str] = Counter()
        for series, _, value, _, known_to in spans:
            if value and not known_to:
                totals[series] += int(value)
        return Counter(totals.items())

    def _table(self, name: str, reading: str) -> tuple[int, Counter[tuple[Any, ...]]]:
        """One statement reads the position and the rows, so they are of one moment."""
        statement = f"""SELECT p.seq, t.* FROM indexledger_positions p LEFT JOIN ({reading}) t ON true
            WHERE consumer = '{name}'"""
        url, _, schema = self._database.partition("?schema=")
        if schema:
            with psycopg.connect(url, options=f"-c search_path={schema}") as connection:
                found = connection.execute(statement).fetchall()
        else:
            with closing(sqlite3.connect(url, timeout=60)) as file:
                found = file.execute(statement).fetchall()
        rows = [row[1:] for row in found if row[1] is not None]
        if name == "export:levels":
            rows = [(*row[:2], Decimal(row[2]), *map(_instant, row[3:])) for row in rows]
        return found[0][0], Counter(rows)


def _instant(stored: str | datetime | None) -> datetime | None:
    return datetime.fromisoformat(stored) if isinstance(stored, str) else stored
