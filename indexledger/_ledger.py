"""An open ledger: the writes, and the way to a view."""

from typing import TYPE_CHECKING, Self

from indexledger._commands.declaration import lazy
from indexledger._commands.ledger import creation
from indexledger._commands.session import Progress, Session, Write, now_after
from indexledger._commands.state import LedgerState
from indexledger._view import View
from indexledger.adapters.paths import File
from indexledger.adapters.storage.locations import Location
from indexledger.domain.errors import InvalidInputError
from indexledger.domain.values.instants import END_OF_TIME, When, read_instant
from indexledger.projections.log.knowledge import Knowledge

if TYPE_CHECKING:
    from indexledger._commands.access.authenticate import authenticate
    from indexledger._commands.access.token_create import create_token
    from indexledger._commands.access.token_list import tokens
    from indexledger._commands.access.token_revoke import revoke_token
    from indexledger._commands.audit.audit import audit
    from indexledger._commands.audit.checkpoint import checkpoint
    from indexledger._commands.audit.proof import proof
    from indexledger._commands.audit.verify import verify
    from indexledger._commands.day_end.day_end import day_end
    from indexledger._commands.day_end.release import release
    from indexledger._commands.feed.events import events
    from indexledger._commands.feed.export import export
    from indexledger._commands.governance.approve import approve
    from indexledger._commands.governance.govern import govern
    from indexledger._commands.governance.person_add import add_person
    from indexledger._commands.governance.person_recover import recover_admin
    from indexledger._commands.governance.person_remove import remove_person
    from indexledger._commands.governance.person_replace_key import replace_key
    from indexledger._commands.governance.reject import reject
    from indexledger._commands.imports.import_ import import_file
    from indexledger._commands.imports.import_frame import import_frame
    from indexledger._commands.indices.define import define
    from indexledger._commands.indices.rebalance import rebalance
    from indexledger._commands.judgement.discontinue import discontinue
    from indexledger._commands.judgement.disregard import disregard
    from indexledger._commands.judgement.lift import lift
    from indexledger._commands.judgement.note import note
    from indexledger._commands.judgement.override import override
    from indexledger._commands.judgement.suspend import suspend
    from indexledger._commands.ledger.backup import backup
    from indexledger._commands.ledger.seal import seal
    from indexledger._commands.ledger.void import void
    from indexledger._commands.publication.publish import publish
    from indexledger._commands.publication.publish_all import publish_all
    from indexledger._commands.publication.review_decide import decide
    from indexledger._commands.publication.review_scan import scan
    from indexledger._commands.series.rebase import rebase


class Ledger(LedgerState):
    """An open ledger. Get one from `Ledger.open` or `Ledger.create`, in a `with`. Threads may share it.

    Every write is one commit, whole or not at all, and takes `known_at` (default: now), `actor`
    (default: the login name), `reason` and `dry_run`. A refusal raises a `LedgerError`.
    """

    seal = lazy("ledger.seal", lambda: seal)
    void = lazy("ledger.void", lambda: void)
    backup = lazy("ledger.backup", lambda: backup)
    import_file = lazy("imports.import_", lambda: import_file)
    import_frame = lazy("imports.import_frame", lambda: import_frame)
    rebase = lazy("series.rebase", lambda: rebase)
    define = lazy("indices.define", lambda: define)
    rebalance = lazy("indices.rebalance", lambda: rebalance)
    day_end = lazy("day_end.day_end", lambda: day_end)
    release = lazy("day_end.release", lambda: release)
    publish = lazy("publication.publish", lambda: publish)
    publish_all = lazy("publication.publish_all", lambda: publish_all)
    scan = lazy("publication.review_scan", lambda: scan)
    decide = lazy("publication.review_decide", lambda: decide)
    override = lazy("judgement.override", lambda: override)
    disregard = lazy("judgement.disregard", lambda: disregard)
    suspend = lazy("judgement.suspend", lambda: suspend)
    lift = lazy("judgement.lift", lambda: lift)
    discontinue = lazy("judgement.discontinue", lambda: discontinue)
    note = lazy("judgement.note", lambda: note)
    add_person = lazy("governance.person_add", lambda: add_person)
    remove_person = lazy("governance.person_remove", lambda: remove_person)
    replace_key = lazy("governance.person_replace_key", lambda: replace_key)
    recover_admin = lazy("governance.person_recover", lambda: recover_admin)
    govern = lazy("governance.govern", lambda: govern)
    approve = lazy("governance.approve", lambda: approve)
    reject = lazy("governance.reject", lambda: reject)
    verify = lazy("audit.verify", lambda: verify)
    checkpoint = lazy("audit.checkpoint", lambda: checkpoint)
    audit = lazy("audit.audit", lambda: audit)
    proof = lazy("audit.proof", lambda: proof)
    events = lazy("feed.events", lambda: events)
    export = lazy("feed.export", lambda: export)
    create_token = lazy("access.token_create", lambda: create_token)
    revoke_token = lazy("access.token_revoke", lambda: revoke_token)
    tokens = lazy("access.token_list", lambda: tokens)
    authenticate = lazy("access.authenticate", lambda: authenticate)

    @classmethod
    def open(
        cls,
        location: Location,
        *,
        progress: Progress | None = None,
        sign_with: File | None = None,
        passphrase: str | None = None,
    ) -> Self:
        """Open an existing ledger, at a SQLite path or a postgresql:// URL.

        `progress` is called during long work with a stage's name, the work done and the work in all.
        `sign_with` is the private key that signs writes to a governed ledger. If it is encrypted and no
        `passphrase` is given, that comes from $INDEXLEDGER_PASSPHRASE, or else from the terminal.
        """
        key = None
        if sign_with is not None:
            from indexledger.adapters.evidence.keys import one_private_key

            key = one_private_key(sign_with, passphrase)
        return cls(Session(creation.open_log(location), progress, key))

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
        creation.create(location, timezone, known_at, Write(actor, reason))
        return cls.open(location, progress=progress)

    @staticmethod
    def check_create(location: Location, *, timezone: str = "UTC", known_at: When | None = None) -> None:
        """Raise what `create` would raise, and make nothing. This is its dry run."""
        creation.create(location, timezone, known_at, Write(dry_run=True))

    def close(self) -> None:
        """Close the ledger's connections. Its views can't be used afterwards."""
        self._session.log.store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def as_of(
        self, when: When | None = None, *, at_seq: int | None = None, recorded_by: When | None = None
    ) -> View:
        """Return a fixed view of what was known at `when`, which by default is everything.

        `at_seq` or `recorded_by` limits it to the commits complete at that seq, or recorded by that time.
        """
        prefix = self._session.prefix()
        as_of = END_OF_TIME
        if when is not None:
            as_of = now_after(prefix) if when == "now" else read_instant(when, prefix.zone)
        if at_seq is not None and recorded_by is not None:
            raise InvalidInputError("give either --at-seq or --recorded-by")
        if at_seq is not None:
            prefix = prefix.at_seq(at_seq)
        elif recorded_by is not None:
            prefix = prefix.recorded_by(read_instant(recorded_by, prefix.zone))
        return View(self._session, Knowledge(prefix, as_of))

    @staticmethod
    def example(name: str) -> str:
        """Return a ready definition, as TOML to edit."""
        from indexledger._commands.indices.define import example

        return example(name)

    def __repr__(self) -> str:
        return f"<Ledger {self._session.log.store.name}>"
