"""The one way to write: decide against the head, append, and decide again if another writer got in first."""

import getpass
import os
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, TypeAlias

from attrs import evolve, frozen

from indexledger._commands.structured_log import log_event
from indexledger._results import Receipt
from indexledger._version import VERSION
from indexledger.adapters.storage.codec import envelope
from indexledger.adapters.storage.indexed_log import IndexedLog
from indexledger.adapters.storage.log import Log
from indexledger.adapters.storage.store import LostRaceError
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.errors import ConflictError, InvalidInputError, StorageError
from indexledger.domain.governance.events import LedgerGoverned
from indexledger.domain.log.entries import Provenance, Source, storable
from indexledger.domain.log.events import Event, LogIndexed
from indexledger.domain.values.instants import shown
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.governed import is_governed
from indexledger.projections.log.prefix import Prefix

if TYPE_CHECKING:
    from indexledger._commands.governance.gate import Admitted, CommitGate
    from indexledger.adapters.evidence.keys import PrivateKey
    from indexledger.adapters.storage.finder import Finder
    from indexledger.adapters.storage.read_models.files import ReadModels

# Called with a stage's name, the work done and the work in all.
Progress: TypeAlias = Callable[[str, int, int], None]

# The last stage of a write. Once it has begun, the write may be recorded whatever happens to the process.
COMMITTING = "Committing"
# Follows it if another writer got in first, and nothing was recorded.
RETRYING = "Waiting for other writers"
_LONGEST = {"actor": 200, "reason": 10_000}
_MOST_ATTEMPTS = 200
_NOT_SIGNED = "the ledger is not governed, so this is not signed"


def clock() -> Instant:
    """Return the present instant, by this machine's clock."""
    return Instant(time.time_ns() // 1000)


@frozen
class Write:
    """Who makes a write and why, and whether it is only a dry run."""

    actor: str | None = None
    reason: str | None = None
    dry_run: bool = False

    def require_reason(self, what: str) -> None:
        """Refuse a write that has no reason. `what` names it in the message."""
        if not (self.reason or "").strip():
            raise InvalidInputError(f"{what} needs a reason. Give it with --reason")

    def provenance(self, sources: Sequence[Source] = ()) -> Provenance:
        """Return what is stored with each event about who recorded it, or refuse a bad actor or reason."""
        login = _login()
        stated = {
            "actor": login if self.actor is None else self.actor.strip(),
            "reason": (self.reason or "").strip(),
        }
        if not stated["actor"]:
            raise InvalidInputError("the actor's name is empty")
        for name, text in stated.items():
            if len(text) > _LONGEST[name]:
                raise InvalidInputError(f"the {name} is past the limit of {_LONGEST[name]:,} characters")
        actor, reason = (storable(text) for text in stated.values())
        return Provenance(actor, login, reason, tuple(sources), f"indexledger {VERSION}")


@frozen
class Decision:
    """The events to record, if any, and what to tell the user."""

    events: Sequence[Event]
    columns: tuple[str, ...]
    rows: Sequence[tuple[Cell, ...]]
    notes: Sequence[str] = ()
    sources: Sequence[Source] = ()
    # Of an approval: the provenance of each proposed event. Those events come first.
    proposers: Sequence[Provenance] = ()

    def as_admitted(self, admitted: "Admitted") -> "Decision":
        """Return the decision as a governed ledger takes it, with any proposals in place of their events."""
        decision = evolve(self, events=admitted.events, notes=[*admitted.notes, *self.notes])
        if not admitted.proposal:
            return decision
        rows = [
            tuple(
                "proposed" if name == "result" else cell for name, cell in zip(self.columns, row, strict=True)
            )
            for row in self.rows or [(None,) * len(self.columns)]
        ]
        rows = [(admitted.proposal, *row) for row in rows]
        return evolve(decision, columns=("proposal", *self.columns), rows=rows)

    def receipt(self, seq: int, *, recorded: bool) -> Receipt:
        """Return what the write reports, with `seq` as the head after it."""
        rows = tuple((*row, seq) for row in self.rows)
        return Receipt((*self.columns, "seq"), rows, seq=seq, notes=tuple(self.notes), recorded=recorded)


class Session:
    """An open log, with its latest prefix."""

    def __init__(self, log: Log, progress: Progress | None, key: "PrivateKey | None" = None) -> None:
        self.log = log
        # It signs the commits of a governed ledger.
        self.key = key
        self.progress: Progress = progress or (lambda stage, done, total: None)
        self.indexed_log = IndexedLog(log, self.progress)
        # Made by the first feed of changes, and shared by the later ones.
        self.finder: Finder | None = None
        self.read_models: ReadModels | None = None

    def prefix(self) -> Prefix:
        """Return the log up to its latest commit."""
        return self.indexed_log.prefix()

    def prefix_from_log(self) -> Prefix:
        """Return the same log as `prefix`, in a form that no change to a read model can affect."""
        return self.indexed_log.prefix_from_log()

    def attributed(self, write: Write) -> Write:
        """Return the write with its recorded actor, who in a governed ledger is the key's owner."""
        gate = self._gate(self.prefix(), write)
        return evolve(write, actor=gate.actor) if gate else write

    def _gate(self, prefix: Prefix, write: Write, events: Sequence[Event] = ()) -> "CommitGate | None":
        governing = next((each for each in events if isinstance(each, LedgerGoverned)), None)
        if not (governing or is_governed(prefix)):
            return None
        from indexledger._commands.governance.gate import CommitGate

        return CommitGate(self.log, prefix, self.key, write.actor, governing)

    def commit(
        self, decide: Callable[[Prefix, Instant], Decision], write: Write, *, trusts_index: bool = False
    ) -> Receipt:
        """Record the events that `decide` chooses, as one commit.

        `decide` is given the log and the present instant. It is called again if another writer gets in first.
        It decides from the log alone, unless `trusts_index`, which suits a write that calculates nothing.
        In a governed ledger the events are checked against its rules, and signed or else proposed.
        """
        write.provenance()
        with ExitStack() as turn:
            for attempt in range(_MOST_ATTEMPTS):
                # A slow writer would lose to quick ones for ever, so after one loss they wait for it.
                if attempt == 1:
                    turn.enter_context(self.log.store.turn())
                prefix = self.indexed_log.prefix_from_index() if trusts_index else self.prefix_from_log()
                now = now_after(prefix)
                gate = self._gate(prefix, write)
                decision = decide(prefix, now)
                if gate := gate or self._gate(prefix, write, decision.events):
                    write = evolve(write, actor=gate.actor)
                    origin = write.provenance(decision.sources)
                    decision = decision.as_admitted(
                        gate.admit(decision.events, origin, decision.proposers, now)
                    )
                elif self.key:
                    decision = evolve(decision, notes=[*decision.notes, _NOT_SIGNED])
                if write.dry_run or not decision.events:
                    return decision.receipt(prefix.seq, recorded=False)
                try:
                    seq = self._append(decision, write, prefix, now, gate, has_turn=attempt > 0)
                    return decision.receipt(seq, recorded=True)
                except LostRaceError:
                    log_event("lost_race", seq=prefix.seq + 1, attempt=attempt)
                    self.progress(RETRYING, 0, 1)
        raise StorageError(f"other writers got in first {_MOST_ATTEMPTS} times in a row. Try again")

    def _append(
        self,
        decision: Decision,
        write: Write,
        prefix: Prefix,
        now: Instant,
        gate: "CommitGate | None",
        *,
        has_turn: bool,
    ) -> int:
        events = decision.events
        index = self.indexed_log.index_to_attest(prefix, events)
        if index:
            events = [*events, LogIndexed(now, index.count, index.digest)]
        provenance = write.provenance(decision.sources)
        rows = envelope.wrap(
            events,
            gate.origins(events, provenance, decision.proposers) if gate else provenance,
            prefix.head,
            now,
            lambda done: self.progress("Hashing", done, len(events)),
            gate.sign if gate else None,
        )
        if not has_turn:
            with self.log.store.turn():
                pass
        self.progress(COMMITTING, 0, 1)
        self.log.store.append(rows)
        if index:
            self.indexed_log.keep_attested(index)
        log_event("committed", first_seq=rows[0].seq, seq=rows[-1].seq, actor=provenance.actor)
        return rows[-1].seq


def now_after(prefix: Prefix) -> Instant:
    """Return the present instant. It is later than the head's, even if this machine's clock is behind."""
    return max(clock(), Instant(prefix.head.header.recorded_at + 1))


def refuse_if_sealed(prefix: Prefix, known_at: Instant, what: str) -> None:
    """Refuse a fact that is known within the sealed time. `what` names it in the message."""
    if prefix.sealed_through is not None and known_at <= prefix.sealed_through:
        raise ConflictError(
            f"{what} is known at {shown(known_at, prefix.zone)}, and the ledger is sealed through "
            f"{shown(prefix.sealed_through, prefix.zone)}. Record it with a later known_at"
        )


def _login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return f"uid {os.getuid()}"
