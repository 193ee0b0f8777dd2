"""The `log` command, which shows who recorded what, when and why."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import islice
from operator import attrgetter
from typing import Annotated
from zoneinfo import ZoneInfo

import numpy as np

from indexledger._commands.declaration import Help, command
from indexledger._commands.feed.selection import FeedFilter
from indexledger._commands.indices.index_levels import variant_named
from indexledger._commands.questions import as_of_moment
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.errors import InvalidInputError, NotFoundError, counted, one_of, quoted, suggestion
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import Event, FactsImported, ValuesStated
from indexledger.domain.log.kept_sources import SourceKept
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.ids import clean_id
from indexledger.domain.values.instants import END_OF_TIME, When, day_of, end_of_day, moment_of, read_instant
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.series.catalogue import histories
from indexledger.projections.series.history import COUNTED_CHANGES, ChangeKind
from indexledger.projections.series.series import policy_of

_PAGE = 256
_COLUMNS = (
    "seq", "recorded_at", "type", "actor", "known_on", "known_from", "known_to", "ids", "summary", "reason",
    "source", "source_sha256", "commit", "login", "software", "hash", "back_dated", "back_dated_seconds",
    "signed_by",
)  # fmt: skip
# The columns of the table for reading. CSV and JSON have them all.
_GLANCE = (
    "seq", "recorded_at", "type", "actor", "known_on", "back_dated", "ids", "summary", "reason", "source",
)  # fmt: skip
_IDS_NAMED = 3
_SECONDS_PER_UNIT = {"day": 86_400, "hour": 3_600, "minute": 60, "second": 1}


@command("log", "log PCEPILFE --back-dated --last 10", http=True)
def log(
    self: ViewState,
    id: Annotated[str | None, Help("Only the events that touch this id.", "[ID]")] = None,
    *,
    type: Annotated[
        str | Sequence[str] | None, Help("Only this type, such as prices-corrected. Repeatable.", "TYPE")
    ] = None,
    actor: Annotated[str | Sequence[str] | None, Help("Only this actor's. Repeatable.", "NAME")] = None,
    since: Annotated[When | None, Help("Only those recorded then or later.", "WHEN")] = None,
    until: Annotated[When | None, Help("Only those recorded then or earlier.", "WHEN")] = None,
    back_dated: Annotated[bool, Help("Only those with a known_at before they were recorded.")] = False,
    last: Annotated[int | None, Help("Only the last N events.", "N")] = None,
) -> Table:
    """Show who recorded what, and why. CSV and JSON add the hashes and source digests."""
    knowledge, prefix = self._knowledge, self._knowledge.prefix
    ids = None if id is None else ids_under(prefix, id)
    earliest, latest = _recorded_between(since, until, knowledge.zone)
    topics = _topics_named(_as_list(type))
    if last is not None and last < 1:
        raise InvalidInputError("--last must be 1 or more")
    actors = _as_list(actor)
    recorded = (
        reversed(_by_actors(prefix.entries, actors)) if actors else _newest_first(prefix, earliest, latest)
    )
    matching = (
        entry
        for entry in recorded
        if entry.header.known_from <= knowledge.as_of
        and earliest <= entry.header.recorded_at <= latest
        and (not topics or entry.header.topic in topics)
        and (not back_dated or seconds_back_dated(entry))
        and (not ids or entry.touches(ids))
    )
    entries = [*islice(matching, min(last or prefix.seq, prefix.seq))][::-1]
    effects = _change_counts(knowledge, entries, ids)
    rows: list[tuple[Cell, ...]] = []
    for entry in entries:
        self._session.progress("Reading", len(rows), len(entries))
        rows.append(_row(knowledge, entry, effects[entry.seq]))
    return Table(
        _COLUMNS,
        tuple(rows),
        seq=prefix.seq,
        as_of=as_of_moment(knowledge),
        _glance=(*_GLANCE, "signed_by") if any(row[-1] for row in rows) else _GLANCE,
    )


def ids_under(prefix: Prefix, given: str) -> set[str]:
    """Return the log's ids that a name covers, including what a ticker or alias stands for.

    As in the feed, ACME covers ACME:close and ACME/total.
    """
    # A void names the ids of the events that it takes back, so those are here too.
    name, held = clean_id(given), prefix.ids_in(Event)
    variant = variant_named(Knowledge(prefix), name)
    names = [name, variant.id] if variant else [name, *policy_of(Knowledge(prefix), name).codes]
    if not (found := set(FeedFilter.of((), names).among(sorted(held)))):
        raise NotFoundError(f"no event touches {quoted(name)}.{suggestion(name, held)}")
    return found


def _newest_first(prefix: Prefix, earliest: Instant, latest: Instant) -> Iterator[Entry]:
    """Yield the entries recorded between two instants, from the last back, reading a page at a time."""
    entries, recorded_at = prefix.entries, attrgetter("header.recorded_at")
    start = bisect_left(entries, earliest, key=recorded_at)
    for end in range(bisect_right(entries, latest, key=recorded_at), start, -_PAGE):
        yield from reversed(entries[max(start, end - _PAGE) : end])


def _as_list(given: str | Sequence[str] | None) -> Sequence[str]:
    return [given] if isinstance(given, str) else given or ()


def _recorded_between(start: When | None, end: When | None, zone: ZoneInfo) -> tuple[Instant, Instant]:
    """Return the first and last instants of a range. A bare date at either end includes its whole day."""
    since = Instant(-END_OF_TIME) if start is None else read_instant(start, zone)
    until = END_OF_TIME if end is None else read_instant(end, zone)
    if start is not None and since == end_of_day(day := day_of(since, zone), zone):
        since = Instant(end_of_day(day - timedelta(days=1), zone) + 1)
    if since > until:
        raise InvalidInputError("--since is later than --until")
    return since, until


def _topics_named(types: Sequence[str]) -> set[str]:
    """Return the topics of event types, each given with or without its version."""
    topics: set[str] = set()
    for given in types:
        name = given.strip().lower()
        if not (found := {topic for topic in EVENT_TYPES if name in (topic, topic.rpartition(".")[0])}):
            one_of("--type", given, sorted({topic.rpartition(".")[0] for topic in EVENT_TYPES}))
        topics |= found
    return topics


def _by_actors(entries: Sequence[Entry], actors: Sequence[str]) -> Sequence[Entry]:
    """Return the entries that these actors recorded, ignoring letter case.

    A name that never recorded anything is refused, since it is probably a typing mistake.
    """
    entries = list(entries)
    names = [entry.provenance().actor for entry in entries]
    known, wanted = {name.casefold() for name in names}, {actor.strip().casefold() for actor in actors}
    if unknown := [actor for actor in actors if actor.strip().casefold() not in known]:
        raise NotFoundError(f"{quoted(unknown[0])} has recorded nothing.{suggestion(unknown[0], set(names))}")
    return [entry for entry, name in zip(entries, names, strict=True) if name.casefold() in wanted]


def seconds_back_dated(entry: Entry) -> int:
    """Return the seconds from an event's earliest known_at to when its commit was recorded."""
    header = entry.header
    return max(header.recorded_at - (header.seq - header.commit_first) - header.known_from, 0) // 10**6


def duration_in_words(seconds: int) -> str:
    """Return a duration in its largest whole unit, such as "3 days"."""
    return next(
        (counted(seconds // size, unit) for unit, size in _SECONDS_PER_UNIT.items() if seconds >= size), ""
    )


def _change_counts(knowledge: Knowledge, entries: Sequence[Entry], wanted: set[str] | None) -> Ints:
    """Count each event's first prints, revisions and so on in today's history, with a row for each seq."""
    listed, size = {entry.seq for entry in entries}, knowledge.prefix.seq + 1
    since = knowledge.prefix.select(ValuesStated, after_seq=min(listed, default=size) - 1)
    stating = {entry.header.ids_sha256: entry for entry in since if entry.seq in listed}
    counts = np.zeros((size, len(ChangeKind)), np.int64)
    for history in histories(
        knowledge, wanted or {name for entry in stating.values() for name in entry.ids()}
    ):
        counts += history.tally(history.seq, size)
    return counts


def _row(knowledge: Knowledge, entry: Entry, effect: Ints) -> tuple[Cell, ...]:
    header, origin, event = entry.header, entry.provenance(), entry.event()
    ids, zone = entry.ids(), knowledge.zone
    changes = [f"{effect[change]:,} {word}" for word, change in COUNTED_CHANGES.items() if effect[change]]
    summary = [", ".join(changes) or event.summary]
    if changes and not isinstance(event, ValuesStated):
        summary.insert(0, event.summary)
    if isinstance(event, FactsImported) and event.replaces:
        summary.append("replaces earlier facts")
    if entry.seq in knowledge.prefix.voided_by:
        summary.append(f"voided by seq {knowledge.prefix.voided_by[entry.seq]}")
    more = f" and {len(ids) - _IDS_NAMED:,} more" if len(ids) > _IDS_NAMED else ""
    return (
        entry.seq,
        moment_of(header.recorded_at, zone),
        header.topic,
        origin.actor,
        day_of(header.known_to, zone),
        moment_of(header.known_from, zone),
        moment_of(header.known_to, zone),
        "" if isinstance(event, SourceKept) else ", ".join(ids[:_IDS_NAMED]) + more,
        "; ".join(summary),
        origin.reason,
        ", ".join(source.name for source in origin.sources),
        " ".join(source.sha256 for source in origin.sources),
        header.commit_last,
        origin.login,
        origin.software,
        entry.hash,
        duration_in_words(seconds_back_dated(entry)),
        seconds_back_dated(entry),
        origin.signature.signer if origin.signature else "",
    )
