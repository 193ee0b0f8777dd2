"""An open ledger: the writes, and the way to a view."""

from typing import Self

from indexledger._methods.access import Access
from indexledger._methods.audit import Auditing
from indexledger._methods.importing import Importing
from indexledger._methods.indices import IndexWrites
from indexledger._methods.publication import PublicationWrites
from indexledger._methods.series import SeriesWrites
from indexledger._methods.sharing import Sharing
from indexledger._results import Receipt
from indexledger._usecases import creating, sealing
from indexledger._usecases.committing import Progress, Session, Write, now_after
from indexledger._view import View
from indexledger.adapters.storage.locations import Location
from indexledger.domain.errors import InvalidInputError
from indexledger.domain.instants import END_OF_TIME, When, read_instant
from indexledger.projections.knowledge import Knowledge


class Ledger(Importing, SeriesWrites, IndexWrites, PublicationWrites, Auditing, Sharing, Access):
    """Use `Ledger.open` or `Ledger.create`, as a context manager. Threads may share one.

    Every write is one commit, whole or not at all, and takes `known_at` (default: now), `actor`
    (default: the login name), `reason` and `dry_run`. A refusal raises a `LedgerError`.
    """

    def __init__(self, session: Session) -> None:
        self._session = session

    @classmethod
    def open(cls, location: Location, *, progress: Progress | None = None) -> Self:
        """`progress` is called during long work with a stage's name, the work done and the work in all."""
        return cls(Session(creating.open_log(location), progress))

    @classmethod
    def create(
        cls,
        location: Location,
        *,
        timezone: str = "UTC",
        known_at: When | None = None,
        actor: str | None = None,
        reason: str | None = None,
        progress: Progress | None = None,
    ) -> Self:
        """Make an empty ledger. Bare dates in it end at midnight in `timezone`, which can't be changed."""
        creating.create(location, timezone, known_at, Write(actor, reason))
        return cls.open(location, progress=progress)

    @staticmethod
    def check_create(location: Location, *, timezone: str = "UTC", known_at: When | None = None) -> None:
        """The dry run of `create`: it raises what that would, and makes nothing."""
        creating.create(location, timezone, known_at, Write(dry_run=True))

    def close(self) -> None:
        self._session.log.store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def as_of(
        self, when: When | None = None, *, at_seq: int | None = None, recorded_by: When | None = None
    ) -> View:
        """What was known at `when` (default: everything), by the commits at `at_seq` or `recorded_by`."""
        prefix = self._session.prefix()
        as_of = (
            END_OF_TIME
            if when is None
            else now_after(prefix)
            if when == "now"
            else read_instant(when, prefix.zone)
        )
        if at_seq is not None and recorded_by is not None:
            raise InvalidInputError("give either --at-seq or --recorded-by")
        if at_seq is not None:
            prefix = prefix.at_seq(at_seq)
        elif recorded_by is not None:
            prefix = prefix.recorded_by(read_instant(recorded_by, prefix.zone))
        return View(self._session, Knowledge(prefix, as_of))

    def seal(
        self,
        through: When,
        *,
        known_at: When | None = None,
        actor: str | None = None,
        reason: str | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """Close the books: from now on, a fact known at or before `through` is refused."""
        return sealing.seal(self._session, through, known_at, Write(actor, reason, dry_run))

    def void(
        self,
        seq: int,
        *,
        reason: str,
        known_at: When | None = None,
        actor: str | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """Take back the unsealed import that holds `seq`. Views pinned before this still see it."""
        return sealing.void(self._session, seq, known_at, Write(actor, reason, dry_run))

    def __repr__(self) -> str:
        return f"<Ledger {self._session.log.store.name}>"
