"""The `events` command and its `Feed`: whole commits in order, from a position checked against the log."""

import logging
import time
from collections.abc import Iterable, Iterator
from typing import Annotated, Self, cast

from indexledger._commands.declaration import Help, command
from indexledger._commands.feed.commits import Commit
from indexledger._commands.feed.effects import Effects
from indexledger._commands.feed.other_names import DEFINITION_TOPICS
from indexledger._commands.feed.selection import FeedFilter
from indexledger._commands.parameters import AsOf, AtSeq, FeedIds, Follow, PatienceSeconds
from indexledger._commands.session import Session
from indexledger._commands.state import LedgerState
from indexledger._results import Table
from indexledger.adapters.storage.codec.envelope import NO_PREVIOUS, StoredEntry
from indexledger.adapters.storage.followed_log import FollowedLog, RetryPolicy
from indexledger.adapters.storage.store import UnreachableError
from indexledger.domain.errors import ConflictError, InvalidInputError, NotFoundError
from indexledger.domain.log.events import LedgerCreated
from indexledger.domain.values.instants import END_OF_TIME, read_instant, zone_named

_PAGE = 200
_RECHECK_SECONDS = 1
_PATIENCE_SECONDS_WHEN_FOLLOWING = 300
_EVENT_COLUMNS = (
    "seq", "type", "known_at", "recorded_at", "actor", "hash", "commit_last", "summary", "reason",
)  # fmt: skip
_CHANGE_COLUMNS = (
    "seq", "action", "id", "period", "change", "old", "new", "known_from", "known_to", "stated_seq",
    "type", "known_at", "recorded_at", "actor", "hash", "status", "base",
)  # fmt: skip


class HistoryChangedError(ConflictError):
    """The ledger is not the one that was followed: it is another, or was restored from an older copy."""


def patience_for(seconds: float | None, *, follow: bool) -> RetryPolicy:
    """Return how long to retry an unreachable server: by default 300 seconds when following, else none."""
    if seconds is not None and not seconds >= 0:
        raise InvalidInputError("the patience must be 0 seconds or more")
    if seconds is None:
        seconds = _PATIENCE_SECONDS_WHEN_FOLLOWING if follow else 0

    def report(outage: UnreachableError) -> None:
        if seconds:
            cause = str(outage).partition(". Check")[0]
            logging.getLogger("indexledger.feed").warning("%s. Trying again for %g seconds", cause, seconds)

    return RetryPolicy(seconds, report)


class Feed:
    """An iterable of a ledger's `Commit`s. Get one from `Ledger.events`, and use it in one thread at a time.

    `seq` and `hash` are its position: the last commit that it gave out, or passed over for a filter.
    Iterating again goes on from there.
    """

    def __init__(
        self,
        session: Session,
        selection: FeedFilter,
        patience: RetryPolicy,
        after: int = 0,
        hash: str | None = None,
        *,
        follow: bool = False,
        limit: int | None = None,
        through: int | None = None,
    ) -> None:
        if after < 0:
            raise InvalidInputError("--after must be 0 or more")
        if limit is not None and limit < 1:
            raise InvalidInputError("--limit must be 1 or more")
        self._selection, self._follow, self._limit, self._through = selection, follow, limit, through
        self._log = FollowedLog(session.log.store, patience)
        self._zone = zone_named(cast(LedgerCreated, self._log.entry(1).event()).timezone)
        self._effects = Effects(session, self._log, selection)
        # The seq of the last definition that `_selection` may have taken aliases and tickers from.
        self._named_through = 0
        self._checked = time.monotonic()
        self.notes: tuple[str, ...] = ()
        self._last = self._entry_at(after, hash)
        if self._last and (header := self._last.header).commit_last != after:
            self._last = self._entry_at(header.commit_first - 1, None)
            self.notes += (
                f"seq {after} is inside a commit, which is given whole from {header.commit_first}",
            )

    @property
    def seq(self) -> int:
        return self._last.seq if self._last else 0

    @property
    def hash(self) -> str:
        return self._last.hash if self._last else NO_PREVIOUS

    def __iter__(self) -> Iterator[Commit]:
        given = 0
        try:
            while True:
                for commit in self._commits():
                    if commit._selected:
                        yield commit
                        if (given := given + 1) == self._limit:
                            return
                if not self._follow or self.seq == self._through:
                    return
                self.wait()
        finally:
            if self._follow:
                self.close()

    def wait(self, seconds: float | None = None) -> bool:
        """Wait until the log grows past this position, or for about `seconds`. Return whether it grew."""
        start = time.monotonic()
        while (head := self._log.last_seq()) == self.seq:
            if time.monotonic() - self._checked > _RECHECK_SECONDS:
                self._check_history()
            if seconds is not None and time.monotonic() - start >= seconds:
                return False
            self._log.pause()
        if head < self.seq:
            self._check_history()
        return True

    def table(self, *, changes: bool = False) -> Table:
        """Return the remaining events or changes as one table, without the events' data."""
        if self._follow and not self._limit:
            raise InvalidInputError("a feed that is followed has no end, so it comes only as JSON Lines")
        columns = _CHANGE_COLUMNS if changes else _EVENT_COLUMNS
        lines = (line for commit in self for line in commit._lines(changes, with_data=False))
        rows = tuple(tuple(line[name] for name in columns) for line in lines)
        return Table(columns, rows, seq=self.seq, notes=self.notes, _glance=columns[: 9 if changes else 6])

    def close(self) -> None:
        """Release the connection that `wait` listens on."""
        self._log.stop_watching()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _check_ids(self) -> None:
        if not self._follow and (absence := self._selection.absence_from(self._log)):
            raise NotFoundError(absence)
        self.notes += self._notes_on_ids()

    def _notes_on_ids(self) -> tuple[str, ...]:
        return tuple(self._effects.notes_on_ids(self._through or self._log.last_seq()))

    def _widen_selection(self) -> None:
        """Add the aliases and tickers defined up to the head, so that their earlier events come too."""
        self._named_through = self._through or self._log.last_seq()
        self._selection = self._effects.for_events(self._named_through)

    def _commits(self) -> Iterator[Commit]:
        """Yield the commits up to the head, including those that the filter leaves empty."""
        self._check_history()
        entries = []
        for entry in self._log.scan(self._last, _PAGE):
            if self._through is not None and entry.seq > self._through:
                return
            # An unknown event could change any value, so it is never passed over.
            entry.event_type()
            entries.append(entry)
            may_add_names = not self._named_through or entry.header.topic in DEFINITION_TOPICS
            if self._selection.ids and may_add_names and entry.seq > self._named_through:
                self._widen_selection()
            if entry.seq == entry.header.commit_last:
                commit = Commit(entries, self._zone, self._selection, self._effects)
                self._last, entries = entry, []
                yield commit

    def _check_history(self) -> None:
        self._entry_at(self.seq, self.hash)
        self._checked = time.monotonic()

    def _entry_at(self, seq: int, hash: str | None) -> StoredEntry | None:
        name, head = self._log.store.name, self._log.last_seq()
        advice = "It is another ledger, or was restored from an older copy. Check which, then start from zero"
        if seq > head:
            if hash is None:
                raise NotFoundError(f"there is no seq {seq}: the log runs from 1 to {head}")
            raise HistoryChangedError(f"seq {seq} was followed, and {name} ends at seq {head}. {advice}")
        entry = self._log.entry(seq) if seq else None
        if hash is not None and hash.strip().lower() != (entry.hash if entry else NO_PREVIOUS):
            raise HistoryChangedError(f"seq {seq} of {name} is not the event that was followed. {advice}")
        return entry

    def __repr__(self) -> str:
        return f"<Feed of {self._log.store.name}, after seq {self.seq}>"


@command("events", "events --after 120 --changes --follow")
def events(
    self: LedgerState,
    after: Annotated[int, Help("Start after this seq.", "SEQ")] = 0,
    *,
    hash: Annotated[
        str | None, Help("Refuse unless the event that it starts after has this hash.", "HASH")
    ] = None,
    follow: Follow = False,
    types: Annotated[
        Iterable[str], Help("Only this type of event. Repeat it for more.", "TYPE", cli_name="type")
    ] = (),
    ids: FeedIds = (),
    limit: Annotated[int | None, Help("At most N commits. A commit is never split.", "N")] = None,
    as_of: AsOf = None,
    at_seq: AtSeq = None,
    patience: PatienceSeconds = None,
) -> Feed:
    """Give whole commits in order, with no gaps. The command line prints them as JSON Lines."""
    session, known_by = self._session, END_OF_TIME
    if as_of is not None and as_of != "now":
        known_by = read_instant(as_of, session.prefix().zone)
    through = None if at_seq is None else session.prefix().at_seq(at_seq).seq
    selection, waiting = FeedFilter.of(types, ids, known_by), patience_for(patience, follow=follow)
    feed = Feed(session, selection, waiting, after, hash, follow=follow, limit=limit, through=through)
    feed._check_ids()
    return feed
