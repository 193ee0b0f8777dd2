"""The `import` command, which reads all its files, checks them against the ledger, and commits once."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence, Set
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from attrs import evolve, frozen

from indexledger._commands.declaration import PUBLISHERS, Help, command
from indexledger._commands.imports.cancellations import with_cancellations
from indexledger._commands.imports.earlier_imports import (
    imports_of,
    recorded_by_another_version,
    reread_note,
)
from indexledger._commands.imports.impact import impact_notes
from indexledger._commands.imports.imported_bases import report_rebasings
from indexledger._commands.imports.knowledge_dates import Present, as_stated, first_known
from indexledger._commands.imports.preview import preview_notes
from indexledger._commands.imports.record_admission import RecordAdmission
from indexledger._commands.imports.series_identity import SeriesIdentities
from indexledger._commands.imports.undated_imports import outranked_notes
from indexledger._commands.imports.urls import keys_hidden, with_downloads
from indexledger._commands.imports.value_admission import ValueAdmission, in_events
from indexledger._commands.indices.check import import_doubt_notes
from indexledger._commands.indices.recorded_calendars import (
    calendar_notes,
    calendars_of_instruments,
    missing_calendars,
    why_unknown,
)
from indexledger._commands.parameters import Actor, DryRun, KnownAt, Reason
from indexledger._commands.session import Decision, Session, Write, now_after
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.adapters.forked_polars import is_polars_stuck
from indexledger.adapters.paths import FileInMemory, FilePath
from indexledger.adapters.readers.parsing.archives import files_at, unpack_files
from indexledger.adapters.readers.parsing.delimited import known_encoding
from indexledger.adapters.readers.parsing.files import read_bytes
from indexledger.adapters.readers.reading import DATE_ORDERS, DECIMAL_MARKS, Options, Reading
from indexledger.adapters.readers.registry import read_file
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.errors import ConflictError, InvalidInputError, counted, one_of, quoted
from indexledger.domain.indices.currencies import read_currency
from indexledger.domain.log.definitions import ContractDefined
from indexledger.domain.log.entries import Source, storable
from indexledger.domain.log.events import Event, PricesCorrected, PricesPublished
from indexledger.domain.log.records import Description, Record
from indexledger.domain.log.topics import RECORD_EVENTS
from indexledger.domain.series.base_names import BASE, clean_base
from indexledger.domain.values.arrays import Ints, equal_to
from indexledger.domain.values.ids import clean_id
from indexledger.domain.values.instants import UNDATED, When, day_of
from indexledger.domain.values.periods import Frequency
from indexledger.domain.values.time_types import Instant
from indexledger.projections.indices.definitions import index_like
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.pending_events import with_pending
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.log.threads import in_background
from indexledger.projections.series.catalogue import frequencies_held
from indexledger.projections.series.history import COUNTED_CHANGES, ChangeKind

_RECORDS_PER_EVENT = 50_000
_BYTES_WORTH_A_THREAD = 2**24
_DEFINITIONS = re.compile(rb"^\[\[(series|index|contract)\]\]", re.MULTILINE)
_BYTES_SNIFFED = 2**13


@frozen(kw_only=True)
class Request:
    """The options of one import. `import_file` describes each."""

    paths: Sequence[str | os.PathLike[str]]
    known_at: When | None
    series: str | None
    instrument: str | None
    frequency: str | None
    base: str | None
    map: Mapping[str, str]
    decimal: str | None
    date_order: str | None
    encoding: str | None
    fx_base: str | None
    index: str | None
    sheet: str | None
    prefix: str | None
    correction: bool
    published: bool
    keep_source: bool
    replace: bool


@command(
    "import", "import prices.csv --known-at period --reason 'price history'", roles=PUBLISHERS, http=True
)
def import_file(
    self: LedgerState,
    *paths: Annotated[
        FilePath,
        Help("Files or URLs, recorded together or not at all.", "FILE...", cli_name="files", reach="cli"),
    ],
    series: Annotated[str | None, Help("The series, for a file that names none.", "ID")] = None,
    instrument: Annotated[str | None, Help("The instrument, for a file that names none.", "ID")] = None,
    frequency: Annotated[str | None, Help("The periods that the file's dates stand for.", "NAME")] = None,
    base: Annotated[str | None, Help("The base that the values are on, such as 2015=100.", "BASE")] = None,
    map: Annotated[
        Mapping[str, str] | None,
        Help("Read this heading as NAME, as in value=Index. Repeatable.", "NAME=HEADING"),
    ] = None,
    decimal: Annotated[Literal["point", "comma"] | None, Help("The decimal mark, if in doubt.")] = None,
    date_order: Annotated[Literal["dmy", "mdy"] | None, Help("How to read 03/04/2024.")] = None,
    encoding: Annotated[
        str | None, Help("A code page other than Windows-1252, such as cp1250.", "NAME")
    ] = None,
    fx_base: Annotated[
        str | None, Help("Read a table of exchange rates, each for one unit of this currency.", "CURRENCY")
    ] = None,
    index: Annotated[str | None, Help("The index whose members a fund's holdings are.", "ID")] = None,
    sheet: Annotated[str | None, Help("Read only this sheet of a workbook.", "NAME")] = None,
    prefix: Annotated[
        str | None, Help("Put this before each series' id. '' says that they are the series held.", "TEXT")
    ] = None,
    correction: Annotated[bool, Help("The source is correcting an error.")] = False,
    published: Annotated[bool, Help("These are an index's earlier official levels.")] = False,
    keep_source: Annotated[bool, Help("Store the files themselves too.")] = False,
    replace: Annotated[
        bool, Help("Overrule what is recorded for the same known_at. It needs a reason.")
    ] = False,
    known_at: KnownAt = None,
    actor: Actor = None,
    reason: Reason = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Record CSV, TSV, Excel, Parquet or JSON files, also in folders, zip or gzip. Layouts are recognised.

    A file's own dates of knowledge come first. A known_at of `period` dates each row at its period's end.
    An http or https URL is downloaded first, except when this is called over HTTP.
    """
    request = Request(
        paths=with_downloads(self._session, paths, are_kept=keep_source),
        known_at=known_at,
        series=series,
        instrument=instrument,
        frequency=frequency,
        base=base,
        map=dict(map or {}),
        decimal=decimal,
        date_order=date_order,
        encoding=encoding,
        fx_base=fx_base,
        index=index,
        sheet=sheet,
        prefix=prefix,
        correction=correction,
        published=published,
        keep_source=keep_source,
        replace=replace,
    )
    run = partial(import_files, request=request, write=Write(actor, reason, dry_run))
    with keys_hidden(paths):
        if not is_polars_stuck():
            return run(self._session)
        # Imported late, because only a child of `fork` needs worker processes.
        from indexledger._commands.imports.fresh_process import import_in_fresh_process

        return import_in_fresh_process(self._session, run)


def import_files(session: Session, request: Request, write: Write) -> Receipt:
    """Record the files in one commit, and return a row of counts for each."""
    if not request.paths:
        raise InvalidInputError("name at least one file to import")
    if request.replace:
        write.require_reason("--replace")
    notes: list[str] = []
    kept: list[tuple[Source, bytes]] = []
    sources, as_read = zip(*_read(session, request, notes, kept, write.dry_run), strict=True)

    def decide(prefix: Prefix, now: Instant) -> Decision:
        session.progress("Checking", 0, 1)
        present = Present(now, prefix.zone)
        earlier = imports_of(prefix, sources, as_read)
        readings = with_cancellations(prefix, present, as_read, earlier, request.known_at)
        values = ValueAdmission(readings, prefix, present, replace=request.replace)
        records = RecordAdmission(readings, prefix, present, replace=request.replace)
        has_news = values.has_news() | records.has_news()
        reread = []
        for at in [] if request.replace else np.flatnonzero(has_news).tolist():
            if entry := recorded_by_another_version(prefix, present, earlier[at], as_read[at]):
                has_news[at] = False
                reread.append(reread_note(sources[at], entry))
        rows, replaces_values, value_counts = values.admit(has_news)
        admitted, replaces_records, record_counts = records.admit(has_news)
        today = (now,) if values.is_dated_today or records.is_dated_today else ()
        stating = PricesCorrected if request.correction else PricesPublished
        events: list[Event] = [
            stating(p, replaces=replaces_values, read_as_today=today) for p in in_events(rows)
        ]
        events.extend(_record_events(admitted, replaces_records, today))
        markets = calendars_of_instruments(admitted)
        events += missing_calendars(markets, prefix, now)
        if request.published:
            from indexledger._commands.imports.imported_levels import as_published

            events = as_published(events, prefix, now)
        else:
            _refuse_values_of_indices(prefix, rows.ids)
        after = with_pending(prefix.with_event_cache(), events, write.provenance(sources), now)
        findings = calendar_notes(events)
        findings += [f"the calendar {why}" for name in sorted(markets) if (why := why_unknown(name, after))]
        if events:
            findings += report_rebasings(prefix, after, rows, values.readings_of_rows, admitted, value_counts)
            findings += outranked_notes(prefix, rows, admitted)
            findings += import_doubt_notes(after, events)
        if events and write.dry_run:
            findings += impact_notes(prefix, after, events, now)
        if kept:
            from indexledger._commands.audit.sources import sources_kept

            events += sources_kept(prefix, now, kept)
        repeats = [
            f"{source.name}: "
            f"{'already recorded' if len(reading.observations) or reading.records else 'it has no values'}"
            for source, reading, is_news in zip(sources, readings, has_news, strict=True)
            if not is_news
        ]
        return Decision(
            events,
            ("file", "layout", "ids", *COUNTED_CHANGES),
            list(map(_summary, sources, readings, value_counts + record_counts)),
            [*notes, *repeats, *reread, *_withdrawal_warnings(sources, readings, value_counts), *findings],
            list(dict.fromkeys(source for source, is_news in zip(sources, has_news, strict=True) if is_news)),
        )

    return session.commit(decide, write, trusts_index=True)


def _refuse_values_of_indices(prefix: Prefix, ids: Sequence[str]) -> None:
    """Refuse values under the id of an index or a contract, since an id names only one thing."""
    advice = "not a series. Give the values another id"
    if indices := index_like(prefix, ids):
        raise ConflictError(
            f"{quoted(indices[0])} is an index, {advice}, or load its official levels with --published"
        )
    contracts = {name for entry in prefix.select(ContractDefined) for name in entry.ids()}
    if contracts and (name := next(filter(contracts.__contains__, ids), None)):
        raise ConflictError(f"{quoted(name)} is a contract, {advice}")


def _read(
    session: Session, request: Request, notes: list[str], kept: list[tuple[Source, bytes]], is_dry_run: bool
) -> Iterator[tuple[Source, Reading]]:
    """Yield each source with its dated reading. Notes go into `notes`, and the files to store into `kept`."""
    prefix = session.prefix()
    now = now_after(prefix)
    options = _options(request, prefix, now)
    base = None if request.base is None else clean_base(request.base)
    paths: list[Path | FileInMemory] = []
    for given in request.paths:
        paths += [given] if isinstance(given, FileInMemory) else files_at(Path(given), notes)
    identities = SeriesIdentities(prefix, request.prefix)
    for done, path in enumerate(paths):
        session.progress("Reading", done, len(paths))
        for source, place, reading in _readings_in(
            path, options, notes, kept if request.keep_source else None
        ):
            _check_ids_given(reading, options, place)
            reading = identities.settled(reading, place, notes)
            notes.extend(preview_notes(reading, place) if is_dry_run else ())
            notes.extend(f"{place}: {note}" for note in _dating_notes(reading, request.known_at))
            dated = as_stated(reading, request.known_at, prefix.zone, now)
            yield source, _on_base(dated, base, place) if base else dated


def _readings_in(
    file: Path | FileInMemory, options: Options, notes: list[str], kept: list[tuple[Source, bytes]] | None
) -> list[tuple[Source, str, Reading]]:
    """Return the source, place and reading of each table in a file or an archive.

    A file in an archive has the archive's digest, since that is what was downloaded and can be shown.
    """
    path, data = os.fspath(file), file.data if isinstance(file, FileInMemory) else read_bytes(file)
    if _DEFINITIONS.search(data[:_BYTES_SNIFFED]):
        raise InvalidInputError(f"{path} holds definitions. Record it with `define`")
    with in_background(
        lambda: sha256(data).hexdigest(), is_heavy=len(data) > _BYTES_WORTH_A_THREAD
    ) as hashed:
        readings = [
            (inner, reading)
            for inner, contents in unpack_files(data, path, notes)
            for reading in read_file(contents, f"{path}{inner}", options, notes)
        ]
        digest, found = hashed(), []
    for inner, reading in readings:
        # The folder is left out: it says more about the machine than about the file.
        name = storable(file.name + inner)
        found.append((Source(name, digest, reading.layout), f"{path}{inner}", reading))
    if kept is not None and found:
        name = storable(file.name)
        kept.append((Source(name, digest, found[0][0].layout), data))
    return found


def _check_ids_given(reading: Reading, options: Options, place: str) -> None:
    if options.index and "index" not in reading.options_used:
        raise InvalidInputError(f"{place} is {reading.layout}, not a fund's holdings. Leave out --index")
    for option, given in (("series", options.series), ("instrument", options.instrument)):
        if given and option not in reading.options_used and reading.observations.ids != (given,):
            raise InvalidInputError(
                f"{place} is {reading.layout}, which names its own ids. Leave out --{option}"
            )


def _on_base(reading: Reading, base: str, place: str) -> Reading:
    """Declare each series to be on this base, from when its first value in the file was known."""
    unnamed = first_known(reading.observations)
    if not unnamed:
        raise InvalidInputError(f"{place} has no values that --base could apply to. Leave it out")
    for record, named_at in reading.records:
        if isinstance(record, Description) and record.attribute == BASE:
            if record.text != base:
                raise InvalidInputError(
                    f"{named_at}: {quoted(record.series)} is on the base {record.text}, not {base}. "
                    "Leave out --base"
                )
            unnamed.pop(record.series, None)
    named = [(Description(known_at, name, BASE, base), place) for name, known_at in unnamed.items()]
    return evolve(reading, records=[*reading.records, *named])


def _options(request: Request, prefix: Prefix, now: Instant) -> Options:
    return Options(
        prefix.zone,
        day_of(now, prefix.zone),
        partial(_frequencies_held, Knowledge(prefix), request.prefix or ""),
        series=None if request.series is None else clean_id(request.series),
        instrument=None if request.instrument is None else clean_id(request.instrument),
        frequency=None if request.frequency is None else Frequency.named(request.frequency),
        decimal=request.decimal and one_of("--decimal", request.decimal, DECIMAL_MARKS),
        date_order=request.date_order and one_of("--date-order", request.date_order, DATE_ORDERS),
        encoding=request.encoding and known_encoding(request.encoding),
        map={clean_id(ours): theirs for ours, theirs in request.map.items()},
        fx_base=None if request.fx_base is None else read_currency(request.fx_base),
        index=None if request.index is None else clean_id(request.index),
        sheet=request.sheet,
    )


def _frequencies_held(knowledge: Knowledge, start: str, ids: Set[str]) -> dict[str, set[Frequency]]:
    """Return the frequencies at which the ledger holds these ids, once each has `start` before it."""
    held = frequencies_held(knowledge, {start + name for name in ids} if start else ids)
    return {name.removeprefix(start): frequencies for name, frequencies in held.items()}


def _dating_notes(reading: Reading, known_at: When | None) -> Iterator[str]:
    undated = int(np.count_nonzero(equal_to(reading.observations.known_at, UNDATED)))
    undated += sum(record.known_at == UNDATED for record, _ in reading.records)
    total = len(reading.observations) + len(reading.records)
    if known_at is not None and total and not undated:
        yield "it gives its own known_at, so --known-at is not used"
    elif known_at is None and 0 < undated < total:
        yield f"no known_at for {counted(undated, 'value')}, so known from now"


def _withdrawal_warnings(
    sources: Sequence[Source], readings: Sequence[Reading], counts: Ints
) -> Iterator[str]:
    """Warn of implied withdrawals, since only the user can tell a partial download from a whole vintage."""
    for source, reading, withdrawn in zip(sources, readings, counts[:, ChangeKind.WITHDRAWAL], strict=True):
        if withdrawn and reading.observations.is_whole_vintage().any():
            yield (
                f"{source.name}: each column is a whole vintage, so "
                f"{counted(int(withdrawn), 'missing value')} "
                "counted as withdrawn. If the download left out periods or unrevised values, void this import"
            )


def _record_events(records: Sequence[Record], replaces: bool, today: tuple[Instant, ...]) -> Iterator[Event]:
    for record_type, event_type in RECORD_EVENTS.items():
        alike = tuple(record for record in records if type(record) is record_type)
        for start in range(0, len(alike), _RECORDS_PER_EVENT):
            yield event_type(
                alike[start : start + _RECORDS_PER_EVENT], replaces=replaces, read_as_today=today
            )


def _summary(source: Source, reading: Reading, counts: Ints) -> tuple[Cell, ...]:
    rows = reading.observations
    is_used = np.zeros(len(rows.ids), np.bool_)
    is_used[rows.series] = True
    ids = int(is_used.sum()) or len({record.ids[0] for record, _ in reading.records})
    return (source.name, source.layout, ids, *(int(counts[change]) for change in COUNTED_CHANGES.values()))
