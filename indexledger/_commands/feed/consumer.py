"""A program's own tables, kept in step with the feed. Each commit is one transaction, with its position."""

import inspect
import json
import logging
import threading
from collections.abc import Iterable
from contextlib import closing
from typing import ClassVar

from indexledger._commands.feed.commits import Change, Commit, Event
from indexledger._commands.feed.events import Feed, patience_for
from indexledger._commands.feed.selection import FeedFilter
from indexledger._commands.session import Session, clock
from indexledger._commands.state import LedgerState
from indexledger._commands.structured_log import log_event
from indexledger._results import Summary
from indexledger.adapters.storage.codec.envelope import NO_PREVIOUS
from indexledger.adapters.storage.consumer_database import (
    ConsumerPosition,
    Database,
    Transaction,
    position_in,
    save_position,
)
from indexledger.adapters.storage.followed_log import RetryPolicy
from indexledger.adapters.storage.locations import Location, open_database
from indexledger.domain.errors import ConflictError, InvalidInputError, quoted

_STOP_SECONDS = 0.2
_HANDLERS = ("on_event", "on_change")


class Consumer:
    """The base class of a program that keeps its own tables in step with a ledger.

    Subclass it with `reset`, and `on_event`, `on_change` or both. Keep all state in the database.

    `database` is a SQLite path or a postgresql:// URL. Whatever is killed or restarted, each commit takes
    effect there exactly once. An exception in a handler undoes the commit's writes and ends `run`.
    """

    # The key of its stored position. Default: the class's name.
    name: str = ""
    # As for `Ledger.events`. Changing them calls for a rebuild.
    types: ClassVar[Iterable[str]] = ()
    ids: Iterable[str] = ()

    def __init__(self, ledger: LedgerState, database: Location) -> None:
        self._session: Session = ledger._session
        self._location = database
        self.name = self.name or type(self).__name__

    def reset(self, db: Transaction) -> None:
        """Create the consumer's tables, empty. Called before the first commit, and for each rebuild."""
        raise InvalidInputError(
            f"the consumer {quoted(self.name)} needs a `reset` method that makes its tables"
        )

    def on_event(self, db: Transaction, event: Event) -> None:
        """Called for each event of a commit, and before any of its changes."""

    def on_change(self, db: Transaction, change: Change) -> None:
        """Called for each row that a commit adds, alters or removes."""

    def run(
        self,
        *,
        follow: bool = False,
        rebuild: bool = False,
        stop: threading.Event | None = None,
        patience: float | None = None,
    ) -> Summary:
        """Catch up, and give the `lag`. With `follow`, go on until `stop` is set. `rebuild` starts from zero.

        A server that goes away is tried for `patience` seconds: by default 300 when following, else none.
        """
        self._check_handlers()
        stopping = stop or threading.Event()
        waiting = patience_for(patience, follow=follow)
        waiting.is_wanted = lambda: not stopping.is_set()
        with closing(open_database(self._location)) as database:
            # A wrong address is refused at once, whatever the patience.
            position = self._start(database, waiting, rebuild)
            for note in self._notes() if follow else ():
                logging.getLogger("indexledger.feed").warning("%s", note)
            while not self._consume(database, position, waiting, stopping, follow):
                position = waiting(lambda: self._start(database, waiting, rebuild=False))
            return self._lag(database)

    def lag(self) -> Summary:
        """Report how far the consumer is behind the ledger.

        The columns are its `seq`, the ledger's `head`, `events_behind`, and `seconds_behind`, which is the
        age of the first unhandled event.
        """
        with closing(open_database(self._location)) as database:
            return self._lag(database)

    def _lag(self, database: Database) -> Summary:
        seq, digest, _ = database.position(self.name) or (0, NO_PREVIOUS, "")
        log = Feed(self._session, self._selection(), patience_for(0, follow=False), seq, digest)._log
        head = log.last_seq()
        late = max(0, clock() - log.entry(seq + 1).header.recorded_at) if head > seq else 0
        columns = "consumer", "seq", "head", "events_behind", "seconds_behind"
        row = self.name, seq, head, head - seq, round(late / 1e6, 3)
        return Summary(columns, (row,), seq=seq, notes=self._notes())

    def _notes(self) -> tuple[str, ...]:
        return Feed(self._session, self._selection(), patience_for(0, follow=False))._notes_on_ids()

    def _start(self, database: Database, patience: RetryPolicy, rebuild: bool) -> ConsumerPosition:
        """Return the stored position, after building the tables if they are missing or `rebuild` is set."""
        selection = self._selection()
        filters = json.dumps({"types": sorted(selection.topics), "ids": sorted(selection.ids)})
        with database.writing(self.name) as db:
            position = position_in(db, self.name)
            if self._is_unbuilt(db, position) or rebuild or position is None:
                self.reset(db)
                position = ConsumerPosition(*self._load(db, patience), filters)
                save_position(db, self.name, position)
            elif position.filters != filters:
                raise ConflictError(
                    f"{quoted(self.name)} in {database.name} was built with other filters, "
                    f"{quoted(position.filters)}. Give the same ones, or rebuild it"
                )
        return position

    def _consume(
        self,
        database: Database,
        position: ConsumerPosition,
        patience: RetryPolicy,
        stop: threading.Event,
        follow: bool,
    ) -> bool:
        """Handle the commits after `position`. Return False if the stored position has moved meanwhile."""
        with Feed(self._session, self._selection(), patience, position.seq, position.hash) as feed:
            while not stop.is_set():
                for commit in feed._commits():
                    if commit._selected:
                        if not self._advance(database, position, feed, commit, patience):
                            return False
                        position = position._replace(seq=feed.seq, hash=feed.hash)
                    if stop.is_set():
                        return True
                if position.seq != feed.seq:
                    if not self._advance(database, position, feed, None, patience):
                        return False
                    position = position._replace(seq=feed.seq, hash=feed.hash)
                if not follow:
                    break
                while not stop.is_set() and not feed.wait(_STOP_SECONDS):
                    pass
        return True

    def _advance(
        self,
        database: Database,
        position: ConsumerPosition,
        feed: Feed,
        commit: Commit | None,
        patience: RetryPolicy,
    ) -> bool:
        """Handle a commit and save the feed's position in one transaction. False if the position moved."""

        def attempt() -> bool:
            with database.writing(self.name) as db:
                # Another process may run this consumer too, or an answer to COMMIT may have been lost.
                if position_in(db, self.name) != position:
                    return False
                if commit:
                    self._handle(db, commit)
                save_position(db, self.name, position._replace(seq=feed.seq, hash=feed.hash))
            log_event("consumed", consumer=self.name, seq=feed.seq)
            return True

        try:
            return patience(attempt)
        except Exception as error:
            error.add_note(
                f"The consumer {quoted(self.name)} stopped at the commit that ends at seq {feed.seq}"
            )
            raise

    def _handle(self, db: Transaction, commit: Commit) -> None:
        if self._overrides("on_event"):
            for event in commit.events():
                self.on_event(db, event)
        if self._overrides("on_change"):
            for change in commit.changes():
                self.on_change(db, change)

    def _load(self, db: Transaction, patience: RetryPolicy) -> tuple[int, str]:
        """Fill the tables after `reset`, and return the seq and hash that they then stand at."""
        return 0, NO_PREVIOUS

    def _is_unbuilt(self, db: Transaction, position: ConsumerPosition | None) -> bool:
        return position is None

    def _selection(self) -> FeedFilter:
        return FeedFilter.of(self.types, self.ids)

    def _overrides(self, handler: str) -> bool:
        return getattr(getattr(self, handler), "__func__", None) is not getattr(Consumer, handler)

    def _check_handlers(self) -> None:
        if not any(map(self._overrides, (*_HANDLERS, "_handle"))):
            raise InvalidInputError(f"the consumer {quoted(self.name)} needs `on_event` or `on_change`")
        for name in (*_HANDLERS, "reset"):
            deferred = inspect.iscoroutinefunction, inspect.isgeneratorfunction, inspect.isasyncgenfunction
            if any(test(getattr(self, name)) for test in deferred):
                raise InvalidInputError(f"`{name}` is async or yields, so it would never run. Make it plain")
