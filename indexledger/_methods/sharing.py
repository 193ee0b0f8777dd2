"""Handing a ledger's contents on: backups, the feed and exports."""

import threading
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from indexledger._results import Summary
from indexledger._usecases.committing import Session
from indexledger._usecases.sharing import backing_up
from indexledger.adapters.storage.locations import Location, resolved
from indexledger.domain.errors import InvalidInputError, NotFoundError
from indexledger.domain.instants import END_OF_TIME, When, read_instant

if TYPE_CHECKING:
    from indexledger._usecases.sharing.following import Feed

_NOT_DATABASES = (".csv", ".tsv", ".txt", ".json", ".jsonl", ".xlsx", ".xls", ".duckdb")


class Sharing:
    _session: Session

    def backup(self, target: Location, *, dry_run: bool = False) -> Summary:
        """Copy every commit so far, with its hashes, to a new path or URL. Writers may go on meanwhile.

        The copy appears only once it has been read back and verified.
        """
        return backing_up.backup(self._session, target, dry_run=dry_run)

    def events(
        self,
        after: int = 0,
        *,
        hash: str | None = None,
        follow: bool = False,
        types: Iterable[str] = (),
        ids: Iterable[str] = (),
        limit: int | None = None,
        as_of: When | None = None,
        at_seq: int | None = None,
        patience: float | None = None,
    ) -> "Feed":
        """The commits that were not complete at `after`, in order and with no gaps.

        With `hash`, the event at `after` must have it. `limit` counts commits, so a page never splits one.
        A server that goes away is tried for `patience` seconds: by default 300 when following, else none.
        """
        # Other reads are spared these imports.
        from indexledger._usecases.sharing.following import Feed, patience_for
        from indexledger._usecases.sharing.selection import Selection

        session, known_by = self._session, END_OF_TIME
        if as_of is not None and as_of != "now":
            known_by = read_instant(as_of, session.prefix().zone)
        through = None if at_seq is None else session.prefix().at_seq(at_seq).seq
        selection, waiting = Selection.of(types, ids, known_by), patience_for(patience, follow=follow)
        feed = Feed(session, selection, waiting, after, hash, follow=follow, limit=limit, through=through)
        feed._check_ids()
        return feed

    def export(
        self,
        target: Location,
        *,
        table: str = "levels",
        ids: Iterable[str] = (),
        follow: bool = False,
        rebuild: bool = False,
        lag: bool = False,
        stop: threading.Event | None = None,
        patience: float | None = None,
    ) -> Summary:
        """Bring a SQL table of every value, with when it stood, up to date. Or write it as a .parquet file.

        `follow`, `rebuild`, `stop` and `patience` are as for `Consumer.run`. `lag` only reports.
        """
        from indexledger._usecases.sharing import exporting
        from indexledger._usecases.sharing.selection import Selection

        selection, place = Selection.of((), ids), resolved(target)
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
            return exporting.write_parquet(self._session, place, selection)
        export = exporting.Export(self, target, table, selection.ids)
        return (
            export.lag() if lag else export.run(follow=follow, rebuild=rebuild, stop=stop, patience=patience)
        )
