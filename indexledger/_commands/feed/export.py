"""The `export` command: every value with the span for which it stood, as a plain table for BI tools."""

import re
import threading
from collections.abc import Iterable, Iterator
from datetime import UTC
from itertools import islice
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import numpy as np

from indexledger._commands.declaration import Help, command
from indexledger._commands.feed.commits import Change, Commit
from indexledger._commands.feed.consumer import Consumer
from indexledger._commands.feed.effects import Effects
from indexledger._commands.feed.event_data import map_distinct, moments, period_text
from indexledger._commands.feed.selection import FeedFilter
from indexledger._commands.parameters import FeedIds, Follow, PatienceSeconds
from indexledger._commands.session import Session
from indexledger._commands.state import LedgerState
from indexledger._results import Summary
from indexledger.adapters.forked_polars import refuse_if_polars_is_stuck
from indexledger.adapters.storage.consumer_database import (
    POSITIONS,
    ConsumerPosition,
    Transaction,
    quoted_name,
)
from indexledger.adapters.storage.followed_log import FollowedLog, RetryPolicy
from indexledger.adapters.storage.locations import Location, resolved
from indexledger.adapters.storage.sqlite.consumer_database import as_stored
from indexledger.domain.errors import ConflictError, InvalidInputError, NotFoundError, quoted
from indexledger.domain.values.decimals import plain
from indexledger.domain.values.periods import Period

_LABELS = ("status", "base")
_COLUMNS = (
    "series", "period", "value", "known_from", "known_to", "seq", "period_start", "value_text", *_LABELS,
)  # fmt: skip
_COLUMN_NAMES = {
    "sqlite": "SELECT name FROM pragma_table_info(?)",
    "postgresql": "SELECT attname FROM pg_attribute WHERE attrelid = to_regclass(quote_ident(?))",
}
_TYPES = {"sqlite": ("real", "text", "text"), "postgresql": ("numeric", "timestamptz", "date")}
_TABLE_NAME = re.compile(r"(?!sqlite_)[a-z_][a-z0-9_]{0,62}")
_ROWS_AT_ONCE = 50_000
_NOT_DATABASES = (".csv", ".tsv", ".txt", ".json", ".jsonl", ".xlsx", ".xls", ".duckdb")


class Export(Consumer):
    """The consumer that keeps an exported table up to date."""

    def __init__(self, ledger: LedgerState, database: Location, table: str, ids: Iterable[str]) -> None:
        if not _TABLE_NAME.fullmatch(table) or table == POSITIONS:
            raise InvalidInputError(
                f"{quoted(table)} can't name the table. Use up to 63 small letters, digits and _"
            )
        self.name, self.ids, self._table = f"export:{table}", ids, table
        self._quoted = quoted_name(table)
        super().__init__(ledger, database)

    def reset(self, db: Transaction) -> None:
        if self._table in db._tables():
            # Dropping it would take its views and grants along.
            db.execute(f"DELETE FROM {self._quoted}")
            for column in self._missing_columns(db):
                db.execute(f"ALTER TABLE {self._quoted} ADD COLUMN {column} text")
            return
        number, instant, day = _TYPES[db.dialect]
        db.execute(
            f"""CREATE TABLE {self._quoted} (
                series text NOT NULL, period text NOT NULL, value {number} NOT NULL,
                known_from {instant} NOT NULL, known_to {instant}, seq bigint NOT NULL,
                period_start {day} NOT NULL, value_text text NOT NULL, status text, base text,
                PRIMARY KEY (series, period, known_from)
            ){" WITHOUT ROWID" if db.dialect == "sqlite" else ""}"""
        )

    def _is_unbuilt(self, db: Transaction, position: ConsumerPosition | None) -> bool:
        exists = self._table in db._tables()
        if exists and position is None:
            raise ConflictError(
                f"the table {self._table} is not one that `export` made, and is never overwritten. "
                "Choose another with --table"
            )
        return not exists or bool(self._missing_columns(db))

    def _missing_columns(self, db: Transaction) -> list[str]:
        """Return the columns that the table lacks.

        A table that an earlier release made lacks some, and has each alias's values apart, so it is rebuilt.
        """
        held = {name for (name,) in db.execute(_COLUMN_NAMES[db.dialect], (self._table,))}
        return [column for column in _LABELS if column not in held]

    def _load(self, db: Transaction, patience: RetryPolicy) -> tuple[int, str]:
        log = FollowedLog(self._session.log.store, patience)
        head = log.entry(log.last_seq())
        is_sqlite, utc = db.dialect == "sqlite", ZoneInfo(str(UTC))
        for spans in Effects(self._session, log, self._selection()).standing(head.seq):
            rows = np.flatnonzero(spans.facts.has_value())
            for start in range(0, len(rows), _ROWS_AT_ONCE):
                part = rows[start : start + _ROWS_AT_ONCE]
                facts = spans.facts[part]
                texts = [plain(value) for value in facts.decimals() if value is not None]
                starts, ends = (moments(column, utc) for column in (facts.known_at, spans.known_to[part]))
                columns: tuple[Iterable[Any], ...] = (
                    map_distinct(facts.series, facts.ids.__getitem__),
                    map_distinct(facts.period, period_text),
                    facts.floats().tolist() if is_sqlite else texts,
                    _as_texts(starts),
                    _as_texts(ends),
                    spans.seq[part].tolist(),
                    map_distinct(facts.period, lambda code: Period(code).first_day.isoformat()),
                    texts,
                    *zip(*map_distinct(spans.label[part], spans.labels.__getitem__), strict=True),
                )
                db._insert(self._quoted, _COLUMNS, zip(*columns, strict=True))
        return head.seq, head.hash

    def _handle(self, db: Transaction, commit: Commit) -> None:
        changes = commit.changes()
        while batch := list(islice(changes, _ROWS_AT_ONCE)):
            db.executemany(
                f"DELETE FROM {self._quoted} WHERE series = ? AND period = ? AND known_from = ?",
                [(change.id, change.period, change.known_from) for change in batch if change.was],
            )
            db._insert(self._quoted, _COLUMNS, _rows(batch, db.dialect == "sqlite"))


def _export_parquet(session: Session, path: Path, selection: FeedFilter) -> Summary:
    from indexledger.adapters.writers import parquet_spans

    refuse_if_polars_is_stuck("write Parquet")
    head = session.log.entry(session.log.store.last_seq())
    about = {"indexledger.seq": str(head.seq), "indexledger.hash": head.hash}
    effects = Effects(session, session.log, selection)
    rows = parquet_spans.write_parquet(path, effects.standing(head.seq), about)
    notes = tuple(effects.notes_on_ids(head.seq))
    return Summary(("target", "rows", "seq"), ((str(path), rows, head.seq),), seq=head.seq, notes=notes)


def _as_texts(column: list[Any]) -> Iterable[object]:
    return map({moment: as_stored(moment) for moment in set(column)}.__getitem__, column)


def _rows(changes: list[Change], is_sqlite: bool) -> Iterator[tuple[object, ...]]:
    first_days = {period: Period.parse(period).first_day for period in {change.period for change in changes}}
    for each in changes:
        if each.new is not None:
            # SQLite's own reading of a decimal can be one bit off.
            value = float(each.new) if is_sqlite else each.new
            span = each.known_from, each.known_to, each.stated_seq
            labels = each.status, each.base
            yield each.id, each.period, value, *span, first_days[each.period], plain(each.new), *labels


@command("export", "export bi.db --follow")
def export(
    self: LedgerState,
    target: Annotated[Location, Help("A SQLite path, a postgresql:// URL or a .parquet file.", "TARGET")],
    *,
    table: Annotated[str, Help("The table's name.", "NAME")] = "levels",
    ids: FeedIds = (),
    follow: Follow = False,
    rebuild: Annotated[bool, Help("Fill the table again from zero.")] = False,
    lag: Annotated[bool, Help("Only report how far behind the table is.")] = False,
    stop: Annotated[threading.Event | None, Help("Setting it ends the following.", reach="python")] = None,
    patience: PatienceSeconds = None,
) -> Summary:
    """Keep a plain table of every value, and when it stood, up to date for BI tools."""
    selection, place = FeedFilter.of((), ids), resolved(target)
    suffix = place.suffix.lower() if isinstance(place, Path) else ""
    if suffix in _NOT_DATABASES:
        raise InvalidInputError(
            f"can't export to a {suffix} file. Give a SQLite path, a postgresql:// URL or a .parquet file"
        )
    if lag and (follow or rebuild):
        raise InvalidInputError("--lag only reports, so it goes with neither --follow nor --rebuild")
    if not follow and (absence := selection.absence_from(self._session.log)):
        raise NotFoundError(absence)
    if isinstance(place, Path) and suffix == ".parquet":
        if follow or lag:
            raise InvalidInputError("a Parquet file is written whole. --follow and --lag need a database")
        return _export_parquet(self._session, place, selection)
    export = Export(self, target, table, selection.ids)
    return export.lag() if lag else export.run(follow=follow, rebuild=rebuild, stop=stop, patience=patience)
