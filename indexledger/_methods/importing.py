"""Recording files."""

import os
from collections.abc import Mapping
from typing import Literal

from indexledger._results import Receipt
from indexledger._usecases.committing import Session, Write
from indexledger.adapters.forked_polars import is_polars_stuck
from indexledger.domain.instants import When


class Importing:
    _session: Session

    def import_file(
        self,
        *paths: str | os.PathLike[str],
        series: str | None = None,
        instrument: str | None = None,
        frequency: str | None = None,
        base: str | None = None,
        map: Mapping[str, str] | None = None,
        decimal: Literal["point", "comma"] | None = None,
        date_order: Literal["dmy", "mdy"] | None = None,
        encoding: str | None = None,
        correction: bool = False,
        published: bool = False,
        keep_source: bool = False,
        replace: bool = False,
        known_at: When | None = None,
        actor: str | None = None,
        reason: str | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """Record files, or the files in folders and zip files. Their layouts are recognised.

        `known_at="period"` dates each row at its period's end. `map={"value": "Index"}` reads the column
        headed Index as `value`. `published` loads an index's earlier official levels, and `keep_source`
        stores the files themselves.
        """
        # The readers bring in polars, which a read never needs.
        from indexledger._usecases.imports import importing

        request = importing.Request(
            paths=paths,
            known_at=known_at,
            series=series,
            instrument=instrument,
            frequency=frequency,
            base=base,
            map=dict(map or {}),
            decimal=decimal,
            date_order=date_order,
            encoding=encoding,
            correction=correction,
            published=published,
            keep_source=keep_source,
            replace=replace,
        )
        if is_polars_stuck():
            from indexledger._usecases.imports.importing_elsewhere import import_in_fresh_process

            return import_in_fresh_process(self._session, request, Write(actor, reason, dry_run))
        return importing.import_files(self._session, request, Write(actor, reason, dry_run))
